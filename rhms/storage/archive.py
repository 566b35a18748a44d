"""The archive tree: a folder for each exam.

archive/2024/03/05/<exam ID>/record/     the record, with its reports
                             received/   its bytes as they came, from its first change on
                             copy/       an e-SCP-ECG+ copy with the reports, if its format cannot hold them
                             description.xml   the BED description, if it was read with one
                             analysis.npz      what RHMS found in it
                             receipt.json
"""

import hashlib
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from rhms.record import Record, WriteError, times
from rhms.storage import durable
from rhms.storage.durable import StorageError
from rhms.storage.home import locked

VERSION = 1

_RECEIPT, _RECORD, _RECEIVED, _MARKED_READ = "receipt.json", "record", "received", "marked-read.json"
_COPY, _DESCRIPTION = "copy", "description.xml"


@dataclass(frozen=True)
class Parcel:
    """A record's files where they arrived, the main one first."""

    path: Path
    digests: dict[str, str]
    """SHA-256 by path relative to the main file's folder."""
    late_parts: tuple[str, ...] = ()
    description: str = ""
    """The SHA-256 of its BED description: read with a corrected one, the same bytes are another exam."""

    @classmethod
    def of(cls, path: Path, record: Record) -> "Parcel":
        digests = {name: durable.sha256(path.parent / name) for name in (path.name, *record.linked_files)}
        return cls(path, digests, (), durable.sha256(record.described_by) if record.described_by else "")

    @property
    def exam_id(self) -> str:
        """The same bytes get the same ID, which is what makes taking a file twice harmless."""
        return hashlib.sha256("".join([*self.digests.values(), self.description]).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class ArchivedExam:
    folder: Path
    exam_id: str
    patient_key: str
    received: datetime
    file_name: str
    sha256: str
    """Of the main file as received."""
    late_parts: tuple[str, ...] = ()
    """Files that did not come with the others, and were matched by their names alone."""

    @classmethod
    def at(cls, folder: Path) -> "ArchivedExam":
        receipt = durable.read_json(folder / _RECEIPT, VERSION)
        try:
            name = receipt["file"]
            received = datetime.fromisoformat(receipt["received"])
            digest, late = receipt["sha256"][name], tuple(receipt.get("late_parts", ()))
            return cls(folder, receipt["exam_id"], receipt["patient_key"], received, name, digest, late)
        except (KeyError, TypeError, ValueError) as error:
            raise StorageError(folder / _RECEIPT, "the file is damaged") from error

    @classmethod
    def holding(cls, path: Path) -> "ArchivedExam | None":
        """The exam that a file belongs to, in this archive or any other."""
        folder = path.resolve().parent
        is_archived = folder.name in (_RECORD, _RECEIVED, _COPY) and (folder.parent / _RECEIPT).is_file()
        return cls.at(folder.parent) if is_archived else None

    @property
    def path(self) -> Path:
        """The file that has the reports."""
        return self.copy_path if self.has_copy else self.original_path

    @property
    def original_path(self) -> Path:
        return self.folder / _RECORD / self.file_name

    @property
    def copy_path(self) -> Path:
        return self.folder / _COPY / f"{Path(self.file_name).stem}.scp"

    @property
    def has_copy(self) -> bool:
        return self.copy_path.exists()

    @property
    def description_path(self) -> Path:
        return self.folder / _DESCRIPTION

    @property
    def analysis_path(self) -> Path:
        return self.folder / "analysis.npz"

    @property
    def received_path(self) -> Path:
        kept = self.folder / _RECEIVED / self.file_name
        return kept if kept.exists() else self.original_path

    @property
    def is_marked_read(self) -> bool:
        return (self.folder / _MARKED_READ).exists()

    def mark_read(self, reader: str) -> None:
        durable.write_json(
            self.folder / _MARKED_READ, VERSION, {"by": reader, "time": times.iso(times.now())}
        )

    def locked(self) -> AbstractContextManager[None]:
        """Keeps other writers of the record, and of its catalogue entry, out."""
        return locked(self.folder / "record.lock")

    def set_received_aside(self) -> None:
        """To be called before the record is changed."""
        if self.received_path == self.original_path:
            durable.copy(self.original_path, self.folder / _RECEIVED / self.file_name)

    def has_part(self, source: Path) -> bool:
        kept = self.original_path.with_name(source.name)
        return kept.exists() and durable.sha256(kept) == durable.sha256(source)

    def add_part(self, source: Path, fits: Callable[[], bool]) -> bool:
        """A file of the record that came after the others. `fits` judges the record with it in place."""
        receipt = durable.read_json(self.folder / _RECEIPT, VERSION)
        target, is_added = self.original_path.with_name(source.name), False
        try:
            receipt["sha256"][source.name] = durable.copy(source, target)
            if fits():
                late = [*receipt.get("late_parts", ()), source.name]
                durable.write_json(self.folder / _RECEIPT, VERSION, receipt | {"late_parts": late})
                is_added = True
        finally:
            if not is_added:
                target.unlink(missing_ok=True)
        return is_added


def check_outside_archives(path: Path) -> None:
    """Of a file that is about to be written."""
    if ArchivedExam.holding(path):
        raise WriteError(path, "this place is in an archive, where only the storage unit writes")


class Archive:
    def __init__(self, root: Path) -> None:
        self.root = root

    def folders(self) -> Iterator[Path]:
        for pattern in ("[0-9]*/*/*/*", "undated/*"):
            yield from (receipt.parent for receipt in self.root.glob(f"{pattern}/{_RECEIPT}"))

    def find(self, path: Path, record: Record) -> ArchivedExam | None:
        """The exam that a file outside the archive was stored as, under the same name."""
        day, name = self._day(record), durable.portable_name(path.name)
        # Hashing a long record takes seconds, so its name is looked for first.
        if not any((folder / _RECORD / name).exists() for folder in day.glob("*")):
            return None
        folder = day / Parcel.of(path, record).exam_id
        return ArchivedExam.at(folder) if folder.exists() else None

    def store(self, parcel: Parcel, record: Record, patient_key: Callable[[], str]) -> ArchivedExam:
        """Returns once the parcel's bytes are durable here, whether or not they were before."""
        folder = self._day(record) / parcel.exam_id
        if folder.exists():
            return self._made_whole(ArchivedExam.at(folder), parcel)

        # The exam appears whole or not at all. What a crash leaves here is replaced by the next attempt.
        staging = self.root / f".{parcel.exam_id}.tmp"
        shutil.rmtree(staging, ignore_errors=True)
        names = {name: name for name in parcel.digests} | {
            parcel.path.name: durable.portable_name(parcel.path.name)
        }
        try:
            for name, stored_name in names.items():
                self._copy(parcel, name, staging / _RECORD / stored_name)
            if record.described_by:
                durable.copy(record.described_by, staging / _DESCRIPTION)
            receipt = {
                "exam_id": parcel.exam_id,
                "patient_key": patient_key(),
                "received": times.iso(times.now()),
                "source": str(parcel.path),
                "file": names[parcel.path.name],
                "sha256": {names[name]: digest for name, digest in parcel.digests.items()},
                "late_parts": parcel.late_parts,
            }
            durable.write_json(staging / _RECEIPT, VERSION, receipt)
            durable.make_folder(folder.parent)
            staging.rename(folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        durable.sync_folder(folder.parent)
        return ArchivedExam.at(folder)

    def _day(self, record: Record) -> Path:
        return self.root / (f"{record.acquired:%Y/%m/%d}" if record.acquired else "undated")

    def _made_whole(self, exam: ArchivedExam, parcel: Parcel) -> ArchivedExam:
        """A repeat is only dropped once the archive is seen to hold its bytes; if not, it mends them."""
        for name, digest in parcel.digests.items():
            kept = exam.received_path if name == parcel.path.name else exam.original_path.parent / name
            if kept.exists() and durable.sha256(kept) != digest:
                kept.rename(durable.unused_path(exam.folder / f"altered-{kept.name}"))
            if not kept.exists():
                self._copy(parcel, name, kept)
        return exam

    @staticmethod
    def _copy(parcel: Parcel, name: str, target: Path) -> None:
        if durable.copy(parcel.path.parent / name, target) != parcel.digests[name]:
            target.unlink()
            raise StorageError(parcel.path, "the file changed while it was being archived")
