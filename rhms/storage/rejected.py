"""Keeps each rejected file beside its reason, until it is tried again. The JSON keys are a stored format."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePosixPath

from rhms.record import times
from rhms.storage import durable
from rhms.storage.durable import StorageError

VERSION = 1

_REASON_SUFFIX = ".reason.json"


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


def _reason_path(path: Path) -> Path:
    return path.with_name(path.name + _REASON_SUFFIX)


class RejectedFolder:
    """Keeps the files that could not be read in `rejected/`, each with its reason."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def add(self, source: Path, name: str, reason: str, missing_file: str | None = None) -> Rejection:
        """Store a durable copy with its reason. The same bytes under the same name are kept once."""
        stored_name = durable.portable_name(source.name)
        if stored_name.endswith(_REASON_SUFFIX):  # It must not be taken for another file's reason.
            stored_name += ".file"
        digest = durable.sha256(source)

        def holds_other_bytes(path: Path) -> bool:
            return path.exists() and durable.sha256(path) != digest

        path = durable.unused_path(self._folder / stored_name, is_taken=holds_other_bytes)
        time = times.now()
        content = {
            "name": name,
            "reason": reason,
            "time": times.iso(time),
            "source": str(source),
            "missing": missing_file,
        }
        durable.copy(source, path)
        durable.write_json(_reason_path(path), VERSION, content)
        return Rejection(path, name, reason, time, source, missing_file)

    def names(self) -> list[str]:
        names = (path.name for path in self._folder.iterdir() if path.is_file())
        return sorted(
            name for name in names if not name.startswith(".") and not name.endswith(_REASON_SUFFIX)
        )

    def all(self) -> list[Rejection]:
        """Return the rejections, newest first."""
        rejections = [_read_rejection(self._folder / name) for name in self.names()]
        return sorted(rejections, key=_timestamp, reverse=True)

    def retry(self, rejection: Rejection, inbox: Path) -> None:
        """Put a file back into the inbox, or into a subfolder if its name is taken there.

        It keeps the name that it came with. A renamed header would still link the other one's samples.
        """
        parts = [durable.portable_name(part) for part in PurePosixPath(rejection.name).parts]
        target = inbox.joinpath(*parts)
        number = 1
        while target.exists():
            number += 1
            target = inbox.joinpath(f"retry-{number}", *parts)
        durable.copy(rejection.path, target)
        self.remove(rejection)

    def remove(self, rejection: Rejection) -> None:
        """Delete a rejected file and its reason, once the file is kept elsewhere."""
        rejection.path.unlink()
        _reason_path(rejection.path).unlink(missing_ok=True)


def _read_rejection(path: Path) -> Rejection:
    with suppress(OSError, StorageError, KeyError, TypeError, ValueError):
        content = durable.read_json(_reason_path(path), VERSION)
        return Rejection(
            path=path,
            name=content["name"],
            reason=content["reason"],
            time=times.from_iso(content["time"]),
            source=Path(content["source"]),
            missing_file=content.get("missing"),
        )
    return Rejection(path, path.name, "the reason was not recorded", None)


def _timestamp(rejection: Rejection) -> float:
    return rejection.time.timestamp() if rejection.time else 0
