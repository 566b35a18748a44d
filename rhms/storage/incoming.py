"""Describes a record's files on their way into the archive, and the patient whom they are filed under."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from rhms.record import Record, times
from rhms.storage import durable
from rhms.storage.arrival import Arrival
from rhms.storage.durable import StorageError
from rhms.storage.entries import IdentityProblem
from rhms.storage.filing import Filing

_EXAM_ID_LENGTH = 20


class ConfirmedFile(NamedTuple):
    """Names a file that was joined to a record on a person's word, and says who gave it and when."""

    name: str
    by: str
    time: datetime

    def to_json(self) -> dict[str, object]:
        return {"file": self.name, "by": self.by, "time": times.iso(self.time)}

    @classmethod
    def from_json(cls, content: Mapping[str, str]) -> "ConfirmedFile":
        return cls(content["file"], content["by"], datetime.fromisoformat(content["time"]))


@dataclass(frozen=True)
class IncomingFiles:
    """Holds a record's files in the place where they arrived."""

    path: Path
    """This is the main file."""
    digests: dict[str, str]
    """This gives each file's SHA-256 by its path relative to the main file's folder, the main file first."""
    variant: str = ""
    """This is what makes the same bytes another exam: the SHA-256 of the BED description that they were
    read with, which may have been corrected, or else the phone number of their sender.
    """
    is_made_here: bool = False
    """This is true if this clinic made the record itself, as it does when it merges an incident."""
    source: Path | None = None
    """This is where the main file first arrived, if it has been among the rejected files since."""
    arrivals: tuple[Arrival, ...] = ()
    """These say when the files came, if a further one may yet come with them."""
    confirmed_files: tuple[ConfirmedFile, ...] = ()
    looks_unfilled: bool = False
    """This is true if zeros in the files may be a part that a stalled copy has not written."""

    @classmethod
    def from_record(cls, path: Path, record: Record) -> "IncomingFiles":
        """Hash the files of the record that was read from `path`."""
        digests = {name: durable.sha256(path.parent / name) for name in (path.name, *record.linked_files)}
        if record.bed_description:
            return cls(path, digests, variant=durable.sha256(record.bed_description))
        return cls(path, digests, variant=record.sender or "")

    @property
    def exam_id(self) -> str:
        """The same bytes get the same ID, which is what makes taking a file twice harmless."""
        identity = "".join([*self.digests.values(), self.variant])
        return hashlib.sha256(identity.encode()).hexdigest()[:_EXAM_ID_LENGTH]

    def copy_into(self, folder: Path) -> dict[str, str]:
        """Copy all the files, and return their digests by their new names, the main file first."""
        stored_digests = {}
        for name, digest in self.digests.items():
            # A linked file keeps its name, by which the main file refers to it.
            stored_name = durable.portable_name(name) if name == self.path.name else name
            self.copy(name, folder / stored_name)
            stored_digests[stored_name] = digest
        return stored_digests

    def copy(self, name: str, target: Path) -> None:
        """Copy one of the files, and check that it still has the bytes that were hashed."""
        if durable.copy(self.path.parent / name, target) != self.digests[name]:
            target.unlink()
            raise StorageError(self.path, "the file changed while it was being archived")


class Placement(NamedTuple):
    """Describes the patient that an exam is filed under as it arrives."""

    patient_key: str
    identity_problem: IdentityProblem | None = None
    matched_by_phone: Filing | None = None
