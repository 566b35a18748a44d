"""Keeps the archive tree: a folder for each exam.

archive/2024/03/05/<exam ID>/record/     the record, with its reports
                             received/   its bytes as they came, from its first change on
                             copy/       an e-SCP-ECG+ copy with the reports, if its format cannot hold them
                             pieces/, joined/   a study's later segments, and all of them as one
                             description.xml   the BED description, if it was read with one
                             analysis.npz      what RHMS found in it
                             filing.json       its patient, if it was reassigned, and its incident
                             receipt.json      when and from where it came, and its files' digests
"""

import json
import os
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PureWindowsPath
from typing import Any

from rhms.formats import joined
from rhms.record import Record, times
from rhms.storage import durable, filing
from rhms.storage.arrival import Arrival
from rhms.storage.durable import StorageError
from rhms.storage.entries import IdentityProblem
from rhms.storage.filing import Filing
from rhms.storage.incoming import ConfirmedFile, IncomingFiles, Placement

VERSION = 1

RECEIPT_FILE = "receipt.json"
_MARKED_READ_FILE = "marked-read.json"
_DESCRIPTION_FILE = "description.xml"
RECORD_FOLDER = "record"
RECEIVED_FOLDER = "received"
_COPY_FOLDER = "copy"
_SEGMENTS_FOLDER = "pieces"
JOINED_FOLDER = "joined"
_EXAM_SUBFOLDERS = (RECORD_FOLDER, RECEIVED_FOLDER, _COPY_FOLDER, JOINED_FOLDER, _SEGMENTS_FOLDER)
_UNDATED_FOLDER = "undated"

# These count the folders from the storage folder down to an exam's: archive/year/month/day/exam.
_DATED_DEPTH = 5
_UNDATED_DEPTH = 3
# A receipt that has no key "made_here" shows a merged incident by this source, where only RHMS writes.
_MERGED_INCIDENT_SOURCE = "archive/.rhms-*.tmp/incident.scp"


@dataclass(frozen=True)
class ArchivedExam:
    """Describes one exam's folder in the archive: what its receipt says, and where each of its files is."""

    folder: Path
    exam_id: str
    patient_key: str
    received_at: datetime
    file_name: str
    digests: Mapping[str, str]
    """This gives the SHA-256 of each file as it was received, by name."""
    late_files: tuple[str, ...] = ()
    """These files did not come with the others, and an earlier release matched them by their names alone."""
    identity_problem: IdentityProblem | None = None
    matched_by_phone: Filing = Filing()  # noqa: RUF009
    """This names its patient, if that was known only from the phone number that it came from."""
    is_made_here: bool = False
    """This is true if this clinic made the record itself, so that the reports that it came with are ours."""
    arrivals: tuple[Arrival, ...] = ()
    """These say when its files came, if it was archived without its annotation file."""
    confirmed_files: tuple[ConfirmedFile, ...] = ()
    looks_unfilled: bool = False
    fuller_copy_id: str | None = None
    """This names the exam that has the whole of the file of which this one has a part."""

    @classmethod
    def load(cls, folder: Path) -> "ArchivedExam":
        """Read the receipt in an exam's folder. `_write_receipt` writes the same keys."""
        receipt = durable.read_json(folder / RECEIPT_FILE, VERSION)
        try:
            file_name = receipt["file"]
            digests = dict(receipt["sha256"])
            # This class of path understands the separators of every system.
            is_merged_incident = PureWindowsPath(receipt.get("source", "")).match(_MERGED_INCIDENT_SOURCE)
            return cls(
                folder=folder,
                exam_id=receipt["exam_id"],
                patient_key=receipt["patient_key"],
                received_at=datetime.fromisoformat(receipt["received"]),
                file_name=file_name,
                digests={file_name: digests[file_name]} | digests,  # The main file comes first.
                late_files=tuple(receipt.get("late_parts", ())),
                identity_problem=IdentityProblem(receipt["doubt"]) if receipt.get("doubt") else None,
                matched_by_phone=Filing.from_json(dict(receipt.get("recognised") or {})),
                is_made_here=bool(receipt.get("made_here", is_merged_incident)),
                arrivals=tuple(map(Arrival.from_json, receipt.get("arrivals", ()))),
                confirmed_files=tuple(map(ConfirmedFile.from_json, receipt.get("confirmed_parts", ()))),
                looks_unfilled=bool(receipt.get("unfilled")),
                fuller_copy_id=receipt.get("fuller_copy"),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise StorageError(folder / RECEIPT_FILE, "the file is damaged") from error

    @classmethod
    def containing(cls, path: Path) -> "ArchivedExam | None":
        """Return the exam that a file belongs to, in this archive or any other."""
        for folder in path.resolve().parents:
            if folder.name in _EXAM_SUBFOLDERS and (folder.parent / RECEIPT_FILE).is_file():
                return cls.load(folder.parent)
        return None

    @property
    def storage_root(self) -> Path:
        """The storage folder that the exam is in, unless it has been copied out of it."""
        depth = _UNDATED_DEPTH if self.folder.parent.name == _UNDATED_FOLDER else _DATED_DEPTH
        return self.folder.parents[:depth][-1]

    @property
    def receipt_path(self) -> Path:
        return self.folder / RECEIPT_FILE

    @property
    def sha256(self) -> str:
        """The digest of the main file as it was received."""
        return self.digests[self.file_name]

    @property
    def path(self) -> Path:
        """The file that reads as the whole exam."""
        return self.joined_path if self.is_joined else self.report_path

    @property
    def report_path(self) -> Path:
        """The file that reports and annotations are saved into."""
        return self.copy_path if self.has_copy else self.original_path

    @property
    def joined_path(self) -> Path:
        return self.folder / JOINED_FOLDER / joined.STATE_FILE

    @property
    def is_joined(self) -> bool:
        """Whether it is a study that has been joined from several segments."""
        return self.joined_path.exists()

    @property
    def segments_folder(self) -> Path:
        return self.folder / _SEGMENTS_FOLDER

    @property
    def original_path(self) -> Path:
        return self.folder / RECORD_FOLDER / self.file_name

    @property
    def copy_path(self) -> Path:
        return self.folder / _COPY_FOLDER / f"{Path(self.file_name).stem}.scp"

    @property
    def has_copy(self) -> bool:
        return self.copy_path.exists()

    @property
    def description_path(self) -> Path:
        return self.folder / _DESCRIPTION_FILE

    @property
    def analysis_path(self) -> Path:
        return self.folder / "analysis.npz"

    @property
    def preserved_path(self) -> Path:
        """The place where the main file's bytes as they came are set aside, once the record is changed."""
        return self.folder / RECEIVED_FOLDER / self.file_name

    @property
    def received_path(self) -> Path:
        """The file that has the main file's bytes as they came."""
        return self.preserved_path if self.preserved_path.exists() else self.original_path

    @property
    def filing_path(self) -> Path:
        return self.folder / "filing.json"

    @property
    def filing(self) -> Filing:
        """The patient that a person reassigned it to, or else the one recognised by phone number."""
        decision = filing.read(self.filing_path, Filing)
        if decision.patient_key:
            return decision
        return decision.with_patient_of(self.matched_by_phone)

    @property
    def marked_read_path(self) -> Path:
        return self.folder / _MARKED_READ_FILE

    @property
    def is_marked_read(self) -> bool:
        """Whether a physician has marked it as read since it was last moved to another patient."""
        if not self.marked_read_path.exists():
            return False
        move_count = self.filing.move_count
        if move_count == 0:
            return True
        return bool(durable.read_json(self.marked_read_path, VERSION).get("moves") == move_count)

    def mark_read(self, reader: str, check: Callable[[Path], object]) -> None:
        """Record that a physician has read an exam whose record cannot take a report."""
        content = {"by": reader, "time": times.iso(times.now()), "moves": self.filing.move_count}
        durable.write_json(self.marked_read_path, VERSION, content, check)

    def set_apart(self, patient_key: str, problem: IdentityProblem, check: Callable[[Path], object]) -> None:
        """File the exam under another patient key, with a problem for a person to resolve."""
        receipt = durable.read_json(self.receipt_path, VERSION)
        changes = {
            "patient_key": patient_key,
            "doubt": problem,
            "separated_from": self.patient_key,
        }
        _store_receipt(self.folder, receipt | changes, check)

    def note_fuller_copy(self, exam_id: str) -> None:
        receipt = durable.read_json(self.receipt_path, VERSION)
        _store_receipt(self.folder, receipt | {"fuller_copy": exam_id})

    def received_path_of(self, name: str) -> Path:
        """Return where the bytes of one of its files are kept as they came."""
        return self.received_path if name == self.file_name else self.original_path.parent / name

    def preserve_received_file(self) -> None:
        """Preserve the main file's bytes as they came. Call this before the record is changed."""
        if self.received_path != self.original_path:
            return
        preserved = self.preserved_path
        durable.make_folder(preserved.parent)
        try:  # A save never writes in place, so the old bytes need only a second name.
            os.link(self.original_path, preserved)
            durable.sync_folder(preserved.parent)
        except OSError:
            durable.copy(self.original_path, preserved)

    def has_file(self, source: Path) -> bool:
        """Return whether the record has a file with this name and these bytes."""
        stored = self.original_path.with_name(source.name)
        is_in_receipt = source.name in self.digests
        return is_in_receipt and stored.exists() and durable.sha256(stored) == durable.sha256(source)

    def add_late_file(self, source: Path, name: str, confirmed_files: Iterable[ConfirmedFile]) -> None:
        """Add a file of the record that came after the others."""
        receipt = durable.read_json(self.receipt_path, VERSION)
        target = self.original_path.with_name(name)
        try:
            receipt["sha256"][name] = durable.copy(source, target)
            _note_confirmed_files(receipt, confirmed_files)
            _store_receipt(self.folder, receipt)
        except BaseException:
            target.unlink(missing_ok=True)
            raise

    def add_confirmed_files(self, confirmed_files: Iterable[ConfirmedFile]) -> None:
        """Note that a person joined these files of one of the study's later segments."""
        receipt = durable.read_json(self.receipt_path, VERSION)
        _note_confirmed_files(receipt, confirmed_files)
        _store_receipt(self.folder, receipt)


def _note_confirmed_files(receipt: dict[str, Any], confirmed_files: Iterable[ConfirmedFile]) -> None:
    for confirmed in confirmed_files:
        receipt.setdefault("confirmed_parts", []).append(confirmed.to_json())


def _write_receipt(folder: Path, files: IncomingFiles, digests: dict[str, str], placement: Placement) -> None:
    """Write an exam's receipt, whose keys are a stored format."""
    receipt: dict[str, object] = {
        "exam_id": files.exam_id,
        "patient_key": placement.patient_key,
        "doubt": placement.identity_problem,
        "recognised": placement.matched_by_phone.to_json() if placement.matched_by_phone else None,
        "received": times.iso(times.now()),
        "source": str(files.source or files.path),
        "file": next(iter(digests)),
        "sha256": digests,
        "late_parts": [],
        "made_here": files.is_made_here,
    }
    if files.looks_unfilled:
        receipt["unfilled"] = True
    if files.arrivals:
        receipt["arrivals"] = [arrival.to_json() for arrival in files.arrivals]
    _note_confirmed_files(receipt, files.confirmed_files)
    _store_receipt(folder, receipt)


def _store_receipt(
    folder: Path, receipt: dict[str, Any], check: Callable[[Path], object] | None = None
) -> None:
    durable.write_json(folder / RECEIPT_FILE, VERSION, receipt | {"checksum": _checksum(receipt)}, check)


def _checksum(receipt: Mapping[str, object]) -> int:
    content = {key: value for key, value in receipt.items() if key not in ("version", "checksum")}
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


def has_intact_receipt(folder: Path) -> bool:
    """Return whether an exam's receipt is as it was written. One of the first release cannot show that."""
    receipt = durable.read_json(folder / RECEIPT_FILE, VERSION)
    return receipt.get("checksum") in (None, _checksum(receipt))


class Archive:
    """Finds exams in the tree of exam folders, and adds new ones."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def exam_folders(self) -> Iterator[Path]:
        """Yield every exam's folder, including those that have lost their receipts."""
        for pattern in ("[0-9]*/*/*/*", f"{_UNDATED_FOLDER}/*"):
            yield from (path for path in self.root.glob(pattern) if path.is_dir())

    def receipt_path(self, files: IncomingFiles, record: Record) -> Path:
        """Return the path of the receipt, which exists once the exam has been archived."""
        return self._day_folder(record) / files.exam_id / RECEIPT_FILE

    def find(self, path: Path, record: Record) -> ArchivedExam | None:
        """Return the exam that a file outside the archive was stored as, under the same name."""
        day_folder = self._day_folder(record)
        name = durable.portable_name(path.name)
        # Hashing a long record takes seconds, so its name is looked for first.
        if not any((folder / RECORD_FOLDER / name).exists() for folder in day_folder.glob("*")):
            return None
        folder = day_folder / IncomingFiles.from_record(path, record).exam_id
        return ArchivedExam.load(folder) if folder.exists() else None

    @contextmanager
    def stage(self, files: IncomingFiles, record: Record) -> Iterator[Callable[[Placement], ArchivedExam]]:
        """Copy the files, which may be slow, and give the quick step that files them under a patient.

        The exam appears whole or not at all.
        """
        folder = self._day_folder(record) / files.exam_id
        staging = self._staging_folder(files.exam_id)

        def file_under(placement: Placement) -> ArchivedExam:
            _write_receipt(staging, files, digests, placement)
            durable.move(staging, folder)
            return ArchivedExam.load(folder)

        self.remove_staged(files.exam_id)
        try:
            staging.mkdir()  # Its parents are never made: they are missing only if the share is.
            digests = files.copy_into(staging / RECORD_FOLDER)
            if record.bed_description:
                durable.copy(record.bed_description, staging / _DESCRIPTION_FILE)
            yield file_under
        finally:
            self.remove_staged(files.exam_id)

    def remove(self, exam: ArchivedExam) -> None:
        """Take an exam out of the archive in one step, and then delete its files."""
        self.remove_staged(exam.exam_id)
        durable.move(exam.folder, self._staging_folder(exam.exam_id))
        durable.sync_folder(exam.folder.parent)
        self.remove_staged(exam.exam_id)

    def remove_staged(self, exam_id: str) -> None:
        """Remove what an unfinished attempt to archive or to remove this exam has left."""
        shutil.rmtree(self._staging_folder(exam_id), ignore_errors=True)

    def repair_from_duplicate(self, exam: ArchivedExam, duplicate: IncomingFiles) -> ArchivedExam:
        """Replace an exam's missing or altered files from a duplicate, which may then be dropped."""
        for name, digest in duplicate.digests.items():
            stored_name = exam.file_name if name == duplicate.path.name else name
            stored = exam.received_path_of(stored_name)
            if stored.exists() and durable.sha256(stored) != digest:
                durable.move(stored, durable.unused_path(exam.folder / f"altered-{stored.name}"))
            if not stored.exists():
                duplicate.copy(name, stored)
        return exam

    def _staging_folder(self, exam_id: str) -> Path:
        return self.root / f".{exam_id}.tmp"

    def _day_folder(self, record: Record) -> Path:
        if record.acquired is None:
            return self.root / _UNDATED_FOLDER
        return self.root / f"{record.acquired:%Y/%m/%d}"
