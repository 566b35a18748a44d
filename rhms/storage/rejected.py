"""Keeps each rejected file beside its reason, until it is tried again. The JSON keys are a stored format."""

import hashlib
import itertools
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import Any

from rhms.record import times
from rhms.storage import durable, unfinished
from rhms.storage.arrival import Arrival
from rhms.storage.durable import StorageError

VERSION = 1

_REASON_SUFFIX = ".reason.json"
_UNKNOWN_REASON = "the reason was not recorded"


@dataclass(frozen=True)
class Question:
    """Names what a rejected file may belong with. Only a person can say whether it does."""

    file_names: tuple[str, ...] = ()
    exam_ids: tuple[str, ...] = ()
    is_alarm: bool = False
    """This is true if the file is a header that would raise an alarm."""


@dataclass(frozen=True)
class Rejection:
    """Describes a file that could not be taken in, and the reason."""

    path: Path
    name: str
    """This was its path within the folder that it arrived in."""
    reason: str
    time: datetime | None
    source: Path | None = None
    missing_file: str | None = None
    """It lacked this linked file."""
    arrival: Arrival = field(default_factory=Arrival)
    question: Question | None = None


def _reason_path(path: Path) -> Path:
    return path.with_name(path.name + _REASON_SUFFIX)


class RejectedFolder:
    """Keeps the files that could not be read in `rejected/`, each with its reason."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def keep(self, file: Rejection) -> Rejection:
        """Store a durable copy with its reason. The same bytes under the same name are kept once."""
        digest = durable.sha256(file.path)

        def holds_other_bytes(path: Path) -> bool:
            return path.exists() and durable.sha256(path) != digest

        path = durable.unused_path(self._folder / _stored_name(file.path), is_taken=holds_other_bytes)
        rejection = replace(file, path=path)
        # The reason comes first, since a window lists the file as soon as it is there.
        self.update(rejection)
        durable.copy(file.path, path)
        return rejection

    def update(self, rejection: Rejection) -> None:
        """Store the reason of a rejected file."""
        durable.write_json(_reason_path(rejection.path), VERSION, _to_json(rejection))

    def still_has(self, rejection: Rejection) -> bool:
        """Return whether the file is still here, and no other has taken its name."""
        stored = _read_rejection(rejection.path)
        return rejection.path.exists() and (stored.time, stored.arrival) == (
            rejection.time,
            rejection.arrival,
        )

    def names(self) -> list[str]:
        names = (path.name for path in self._folder.iterdir() if path.is_file())
        return sorted(
            name for name in names if not name.startswith(".") and not name.endswith(_REASON_SUFFIX)
        )

    def all(self) -> list[Rejection]:
        """Return the rejections, newest first."""
        rejections = [_read_rejection(self._folder / name) for name in self.names()]
        return sorted(rejections, key=_timestamp, reverse=True)

    def copy_to_inbox(self, rejection: Rejection, inbox: Path) -> None:
        """Copy a file back into the inbox, or into a subfolder if its name is taken there.

        It keeps the name that it came with. A renamed header would still link the other one's samples.
        A note keeps when it first came, so that it does not pass for having come with its new neighbours.
        """
        target = free_place_in(inbox, rejection.name)
        content = _to_json(rejection) | {"sha256": durable.sha256(rejection.path)}
        durable.write_json(self._retry_note_path(target), VERSION, content)
        try:
            durable.copy(rejection.path, target)
        except OSError:
            if not target.exists():
                self.forget_retry(target)
            raise

    def move_to_inbox(self, file: Rejection, target: Path) -> None:
        """Do as `copy_to_inbox` does with a file that its sender may still be writing into."""
        content = _to_json(file) | {"sha256": None, "inode": file.path.stat().st_ino}
        durable.write_json(self._retry_note_path(target), VERSION, content)
        durable.move(file.path, target)

    def remove_if_part_of(self, name: str, whole: Path) -> bool:
        """Delete a rejected file if it holds nothing that a later state of it lacks, and say if it was so."""
        rejection = _read_rejection(self._folder / name)
        is_part = rejection.path.is_file() and unfinished.is_part_of(rejection.path, whole)
        if is_part:
            self.remove(rejection)
        return is_part

    def earlier_states_of(self, path: Path, source: Path) -> list[Rejection]:
        """Return what was rejected of a file while it was unfinished. `source` is where it first arrived."""
        paths = itertools.takewhile(Path.exists, durable.numbered_paths(self._folder / _stored_name(path)))
        return [
            rejection
            for rejection in map(_read_rejection, paths)
            if rejection.source == source and unfinished.is_earlier_state_of(rejection.path, path)
        ]

    def retried_as(self, path: Path) -> Rejection | None:
        """Return how a file in the inbox was rejected before, if it was copied back there."""
        note_path = self._retry_note_path(path)
        if not note_path.exists():
            return None
        try:
            content = durable.read_json(note_path, VERSION)
            if content["sha256"] is None:
                is_same_file = content["inode"] == path.stat().st_ino
            else:
                is_same_file = content["sha256"] == durable.sha256(path)
            return _from_json(path, content) if is_same_file else None
        except (StorageError, KeyError, TypeError, ValueError):
            return Rejection(path, path.name, _UNKNOWN_REASON, None)

    def forget_retry(self, path: Path) -> None:
        """Delete what `copy_to_inbox` noted about a file, once it has left the inbox."""
        note_path = self._retry_note_path(path)
        if note_path.exists():  # Most files have none, and those need no write to the disk.
            note_path.unlink(missing_ok=True)

    def remove(self, rejection: Rejection) -> None:
        """Delete a rejected file and its reason, once the file is kept elsewhere."""
        rejection.path.unlink(missing_ok=True)
        _reason_path(rejection.path).unlink(missing_ok=True)

    def _retry_note_path(self, path_in_inbox: Path) -> Path:
        # The path counts from the storage folder, which each station may have in another place.
        root = self._folder.parent
        name = path_in_inbox.relative_to(root) if path_in_inbox.is_relative_to(root) else path_in_inbox
        digest = hashlib.sha256(os.fsencode(name.as_posix().casefold())).hexdigest()
        return self._folder / f".retried-{digest}.json"


def free_place_in(inbox: Path, name: str) -> Path:
    """Return a path for a file that is put back under its name, in a subfolder if that name is taken."""
    parts = [durable.portable_name(part) for part in PurePosixPath(name).parts]
    folder = inbox
    for number in itertools.count(2):
        subfolders = [folder.joinpath(*parts[:depth]) for depth in range(1, len(parts))]
        # A folder that the inbox only links to is not ours to write into.
        is_blocked = any(each.is_symlink() or each.is_file() for each in subfolders)
        if not is_blocked and not os.path.lexists(folder.joinpath(*parts)):
            break
        folder = inbox / f"retry-{number}"
    return folder.joinpath(*parts)


def _stored_name(path: Path) -> str:
    name = durable.portable_name(path.name)
    # It must not be taken for another file's reason.
    return f"{name}.file" if name.endswith(_REASON_SUFFIX) else name


def _to_json(rejection: Rejection) -> dict[str, object]:
    content: dict[str, object] = {
        "name": rejection.name,
        "reason": rejection.reason,
        "time": times.iso(rejection.time),
        "source": str(rejection.source or ""),
        "missing": rejection.missing_file,
    }
    if rejection.arrival.time:
        content["arrival"] = rejection.arrival.to_json()
    if question := rejection.question:
        content["may_belong_with"] = {
            "files": question.file_names,
            "exams": question.exam_ids,
            "alarm": question.is_alarm,
        }
    return content


def _from_json(path: Path, content: Mapping[str, Any]) -> Rejection:
    time = times.from_iso(content["time"])
    question = None
    if partners := content.get("may_belong_with"):
        question = Question(tuple(partners["files"]), tuple(partners["exams"]), bool(partners["alarm"]))
    return Rejection(
        path=path,
        name=content["name"],
        reason=content["reason"],
        time=time,
        source=Path(content["source"]) if content["source"] else None,
        missing_file=content.get("missing"),
        arrival=Arrival.from_json(content["arrival"]) if "arrival" in content else Arrival(time),
        question=question,
    )


def _read_rejection(path: Path) -> Rejection:
    with suppress(OSError, StorageError, KeyError, TypeError, ValueError):
        return _from_json(path, durable.read_json(_reason_path(path), VERSION))
    return Rejection(path, path.name, _UNKNOWN_REASON, None)


def _timestamp(rejection: Rejection) -> float:
    return rejection.time.timestamp() if rejection.time else 0
