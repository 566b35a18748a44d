"""Refused files, each kept beside its reason until it is tried again."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, count
from pathlib import Path, PurePosixPath

from rhms.record import times
from rhms.storage import durable
from rhms.storage.durable import StorageError

VERSION = 1

_SUFFIX = ".reason.json"


@dataclass(frozen=True)
class Rejection:
    path: Path
    name: str
    """Its path within the folder that it arrived in."""
    reason: str
    time: datetime | None
    source: Path | None = None
    missing: str | None = None
    """The linked file that it lacked."""


def _reason_path(path: Path) -> Path:
    return path.with_name(path.name + _SUFFIX)


class Rejected:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def keep(self, source: Path, name: str, reason: str, missing: str | None = None) -> Rejection:
        """Returns once a copy is durable. The same bytes under the same name are kept once."""
        stored = durable.portable_name(source.name)
        digest = durable.sha256(source)
        path = durable.unused_path(
            self._folder / (f"{stored}.file" if stored.endswith(_SUFFIX) else stored),
            is_taken=lambda path: path.exists() and durable.sha256(path) != digest,
        )
        time = times.now()
        details = {"name": name, "reason": reason, "time": times.iso(time), "source": str(source)}
        durable.copy(source, path)
        durable.write_json(_reason_path(path), VERSION, details | {"missing": missing})
        return Rejection(path, name, reason, time, source, missing)

    def names(self) -> list[str]:
        names = (path.name for path in self._folder.iterdir() if path.is_file())
        return sorted(name for name in names if not name.startswith(".") and not name.endswith(_SUFFIX))

    def all(self) -> list[Rejection]:
        """Newest first."""
        refusals = [self._refusal(self._folder / name) for name in self.names()]
        return sorted(refusals, key=lambda refusal: -refusal.time.timestamp() if refusal.time else 0)

    def retry(self, refusal: Rejection, inbox: Path) -> None:
        """Under the name that it came with: renamed, a header would still link the other one's samples."""
        parts = [durable.portable_name(part) for part in PurePosixPath(refusal.name).parts]
        folders = chain([inbox], (inbox / f"retry-{number}" for number in count(2)))
        targets = (folder.joinpath(*parts) for folder in folders)
        durable.copy(refusal.path, next(target for target in targets if not target.exists()))
        self.forget(refusal)

    def forget(self, refusal: Rejection) -> None:
        """For a file that is kept elsewhere."""
        refusal.path.unlink()
        _reason_path(refusal.path).unlink(missing_ok=True)

    @staticmethod
    def _refusal(path: Path) -> Rejection:
        with suppress(OSError, StorageError, KeyError, TypeError, ValueError):
            details = durable.read_json(_reason_path(path), VERSION)
            time, source = times.from_iso(details["time"]), Path(details["source"])
            return Rejection(path, details["name"], details["reason"], time, source, details.get("missing"))
        return Rejection(path, path.name, "the reason was not recorded", None)
