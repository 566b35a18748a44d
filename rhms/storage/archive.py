"""The archive tree: a folder for each exam.

archive/2024/03/05/<exam ID>/record/     the record, with its reports
                             received/   its bytes as they came, from its first change on
                             copy/       an e-SCP-ECG+ copy with the reports, if its format cannot hold them
                             pieces/, joined/   a study's later pieces, and all of them as one
                             description.xml   the BED description, if it was read with one
                             analysis.npz      what RHMS found in it
                             filing.json       its patient, if it was reassigned, and its incident
                             receipt.json
"""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from rhms.formats import joined
from rhms.record import Record, WriteError, times
from rhms.storage import durable, filing
from rhms.storage.durable import StorageError
from rhms.storage.entries import IdentityProblem
from rhms.storage.filing import Filing

VERSION = 1

_RECEIPT, _RECORD, _RECEIVED, _MARKED_READ = "receipt.json", "record", "received", "marked-read.json"
_PIECES = "pieces"
_COPY, _JOINED, _DESCRIPTION, _UNDATED = "copy", "joined", "description.xml", "undated"


@dataclass(frozen=True)
class IncomingFiles:
    """A record's files where they arrived, the main one first."""

    path: Path
    digests: dict[str, str]
    """SHA-256 by path relative to the main file's folder."""
    late_parts: tuple[str, ...] = ()
    description: str = ""
    """The SHA-256 of its BED description: read with a corrected one, the same bytes are another exam.

    So are they from another sender, whose number stands here in its place.
    """

    @classmethod
    def of(cls, path: Path, record: Record) -> "IncomingFiles":
        digests = {name: durable.sha256(path.parent / name) for name in (path.name, *record.linked_files)}
        return cls(
            path,
            digests,
            (),
            durable.sha256(record.described_by) if record.described_by else record.sender or "",
        )

    @property
    def exam_id(self) -> str:
        """The same bytes get the same ID, which is what makes taking a file twice harmless."""
        return hashlib.sha256("".join([*self.digests.values(), self.description]).encode()).hexdigest()[:20]

    def copy_into(self, folder: Path) -> dict[str, str]:
        """Returns the digests by the names that the files now have, the main one first."""
        names = {name: name for name in self.digests} | {
            self.path.name: durable.portable_name(self.path.name)
        }
        for name, stored_name in names.items():
            self.copy(name, folder / stored_name)
        return {names[name]: digest for name, digest in self.digests.items()}

    def copy(self, name: str, target: Path) -> None:
        if durable.copy(self.path.parent / name, target) != self.digests[name]:
            target.unlink()
            raise StorageError(self.path, "the file changed while it was being archived")


class Placement(NamedTuple):
    """Under whom an exam is filed as it arrives."""

    patient_key: str
    doubt: IdentityProblem | None = None
    recognised: Filing | None = None


@dataclass(frozen=True)
class ArchivedExam:
    folder: Path
    exam_id: str
    patient_key: str
    received: datetime
    file_name: str
    digests: Mapping[str, str]
    """Of its files as received, by name."""
    late_parts: tuple[str, ...] = ()
    """Files that did not come with the others, and were matched by their names alone."""
    doubt: IdentityProblem | None = None
    recognised: Filing = Filing()  # noqa: RUF009
    """Its patient, if that was known only from the number that it came from."""

    @classmethod
    def at(cls, folder: Path) -> "ArchivedExam":
        receipt = durable.read_json(folder / _RECEIPT, VERSION)
        try:
            name, digests = receipt["file"], dict(receipt["sha256"])
            return cls(
                folder,
                receipt["exam_id"],
                receipt["patient_key"],
                datetime.fromisoformat(receipt["received"]),
                name,
                {name: digests[name]} | digests,
                tuple(receipt.get("late_parts", ())),
                IdentityProblem(receipt["doubt"]) if receipt.get("doubt") else None,
                Filing(**receipt.get("recognised") or {}),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise StorageError(folder / _RECEIPT, "the file is damaged") from error

    @classmethod
    def holding(cls, path: Path) -> "ArchivedExam | None":
        """The exam that a file belongs to, in this archive or any other."""
        for folder in path.resolve().parents:
            if (
                folder.name in (_RECORD, _RECEIVED, _COPY, _JOINED, _PIECES)
                and (folder.parent / _RECEIPT).is_file()
            ):
                return cls.at(folder.parent)
        return None

    @property
    def home_root(self) -> Path:
        """Where the home folder is, unless the exam has been copied out of it."""
        return self.folder.parents[: 3 if self.folder.parent.name == _UNDATED else 5][-1]

    @property
    def sha256(self) -> str:
        """Of the main file as received."""
        return self.digests[self.file_name]

    @property
    def path(self) -> Path:
        """The file that reads as the whole exam."""
        return self.joined_path if self.is_joined else self.report_path

    @property
    def report_path(self) -> Path:
        """The file that is saved into."""
        return self.copy_path if self.has_copy else self.original_path

    @property
    def joined_path(self) -> Path:
        return self.folder / _JOINED / joined.STATE

    @property
    def is_joined(self) -> bool:
        return self.joined_path.exists()

    @property
    def pieces_path(self) -> Path:
        return self.folder / _PIECES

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
    def filing_path(self) -> Path:
        return self.folder / "filing.json"

    @property
    def filing(self) -> Filing:
        decided = filing.read(self.filing_path, Filing)
        return decided if decided.patient_key else replace(self.recognised, incident=decided.incident)

    @property
    def marked_read_path(self) -> Path:
        return self.folder / _MARKED_READ

    def mark_read(self, reader: str, check: Callable[[Path], object]) -> None:
        durable.write_json(
            self.marked_read_path, VERSION, {"by": reader, "time": times.iso(times.now())}, check
        )

    def as_received(self, name: str) -> Path:
        """Where the bytes of one of its files are kept as they came."""
        return self.received_path if name == self.file_name else self.original_path.parent / name

    def set_received_aside(self) -> None:
        """To be called before the record is changed."""
        if self.received_path == self.original_path:
            durable.make_folder((kept := self.folder / _RECEIVED / self.file_name).parent)
            try:  # A save never writes in place, so the old bytes need only a second name.
                os.link(self.original_path, kept)
                durable.sync_folder(kept.parent)
            except OSError:
                durable.copy(self.original_path, kept)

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
        """Also those that have lost their receipts."""
        for pattern in ("[0-9]*/*/*/*", f"{_UNDATED}/*"):
            yield from (path for path in self.root.glob(pattern) if path.is_dir())

    def receipt_path(self, parcel: IncomingFiles, record: Record) -> Path:
        """It exists once the exam is here."""
        return self._day(record) / parcel.exam_id / _RECEIPT

    def find(self, path: Path, record: Record) -> ArchivedExam | None:
        """The exam that a file outside the archive was stored as, under the same name."""
        day, name = self._day(record), durable.portable_name(path.name)
        # Hashing a long record takes seconds, so its name is looked for first.
        if not any((folder / _RECORD / name).exists() for folder in day.glob("*")):
            return None
        folder = day / IncomingFiles.of(path, record).exam_id
        return ArchivedExam.at(folder) if folder.exists() else None

    @contextmanager
    def staged(self, parcel: IncomingFiles, record: Record) -> Iterator[Callable[[Placement], ArchivedExam]]:
        """Copies the files, which may be slow, and gives the quick step that files them under a patient.

        The exam appears whole or not at all.
        """
        folder, staging = self._day(record) / parcel.exam_id, self._staging(parcel.exam_id)

        def file_under(placement: Placement) -> ArchivedExam:
            receipt = {
                "exam_id": parcel.exam_id,
                "patient_key": placement.patient_key,
                "doubt": placement.doubt,
                "recognised": placement.recognised and asdict(placement.recognised),
                "received": times.iso(times.now()),
                "source": str(parcel.path),
                "file": next(iter(digests)),
                "sha256": digests,
                "late_parts": parcel.late_parts,
            }
            durable.write_json(staging / _RECEIPT, VERSION, receipt)
            durable.make_folder(folder.parent)
            durable.patiently(lambda: staging.rename(folder))
            durable.sync_folder(folder.parent)
            return ArchivedExam.at(folder)

        self.drop_staged(parcel.exam_id)
        try:
            staging.mkdir()  # Never its parents: they are missing only if the share is.
            digests = parcel.copy_into(staging / _RECORD)
            if record.described_by:
                durable.copy(record.described_by, staging / _DESCRIPTION)
            yield file_under
        finally:
            self.drop_staged(parcel.exam_id)

    def drop_staged(self, exam_id: str) -> None:
        shutil.rmtree(self._staging(exam_id), ignore_errors=True)

    def made_whole(self, exam: ArchivedExam, parcel: IncomingFiles) -> ArchivedExam:
        """A repeat is only dropped once the archive is seen to hold its bytes; if not, it mends them."""
        for name, digest in parcel.digests.items():
            kept = exam.as_received(exam.file_name if name == parcel.path.name else name)
            if kept.exists() and durable.sha256(kept) != digest:
                kept.rename(durable.unused_path(exam.folder / f"altered-{kept.name}"))
            if not kept.exists():
                parcel.copy(name, kept)
        return exam

    def _staging(self, exam_id: str) -> Path:
        return self.root / f".{exam_id}.tmp"

    def _day(self, record: Record) -> Path:
        return self.root / (f"{record.acquired:%Y/%m/%d}" if record.acquired else _UNDATED)
