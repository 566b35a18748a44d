"""Finds the files of an archive that are not what the receipts and the audit log say they are.

The same check serves the clinic's own archive, a backup as it is made, and a backup as it is restored.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from rhms import formats
from rhms.record import FileError, RhmsError
from rhms.record.errors import error_message
from rhms.storage import durable, exam_records, heart_rates, studies
from rhms.storage.archive import RECEIPT_FILE, Archive, ArchivedExam
from rhms.storage.audit import SEGMENT_DETAIL, AuditAction, AuditEntry, AuditLog
from rhms.storage.filing import PatientMerges
from rhms.storage.heart_rates import HeartRateArchive
from rhms.storage.journal import Journal, JournalEntry

FileTest = Callable[[Path], bool]
"""This says whether a file would do in a damaged one's place."""
DigestOf = Callable[[Path], str | None]
"""This gives a file's SHA-256, or None if the file is not there or cannot be read."""


@dataclass(frozen=True)
class Damage:
    """Describes one file that is missing, or is not as it should be."""

    path: Path
    text: str
    """This is a sentence that names the exam's folder or the file."""
    versions: Sequence[FileTest] = ()
    """The first accepts the file as it should be, and each further one an earlier version of it."""
    action: AuditAction | None = None
    """This is set for a file that people change. The audit log records each change under this action."""
    details: dict[str, Any] = field(default_factory=dict)
    """These are what such an entry has to say, besides the file's digest."""


def digest_if_readable(path: Path) -> str | None:
    try:
        return durable.sha256(path)
    except OSError:
        return None


def has_digest(digest: str) -> FileTest:
    """Return a test for a file's SHA-256, or for the first letters of it."""
    return lambda path: (digest_if_readable(path) or "").startswith(digest)


def can_be_read_by(read: Callable[[Path], object]) -> FileTest:
    """Return a test for a file whose digest is recorded nowhere."""
    return lambda path: _reading_error(read, path) is None


def unreadable(path: Path, read: Callable[[Path], object]) -> Iterator[Damage]:
    """Yield the damage of a file whose digest is recorded nowhere, if `read` fails on it."""
    if error := _reading_error(read, path):
        yield Damage(path, error_message(error), [can_be_read_by(read)])


def _reading_error(read: Callable[[Path], object], path: Path) -> RhmsError | OSError | None:
    try:
        read(path)
    except (RhmsError, OSError) as error:
        return error
    return None


class DamageFinder:
    """Checks the archive of a storage folder, or of a copy of one, against an audit log."""

    def __init__(self, root: Path, audit_log: AuditLog, digest_of: DigestOf = digest_if_readable) -> None:
        self._archive_root = root / "archive"
        self._journal = Journal(root, root / "journal")
        self._audit_log = audit_log
        self._digest_of = digest_of

    def missing_exam_ids(self) -> list[str]:
        """Return the exams that were received, and are not in the archive."""
        # What is expected is gathered first, so that an exam that arrives meanwhile does not seem lost.
        exam_ids = self._audit_log.received_exam_ids()
        exam_ids -= {folder.name for folder in Archive(self._archive_root).exam_folders()}
        return sorted(exam_id for exam_id in exam_ids if not self._has_just_been_replaced(exam_id))

    def in_exam(self, folder: Path) -> list[Damage]:
        try:
            archived = ArchivedExam.load(folder)
        except (RhmsError, OSError):
            return list(unreadable(folder / RECEIPT_FILE, lambda path: ArchivedExam.load(path.parent)))
        actions = (AuditAction.RECEIVED, AuditAction.CHANGE, AuditAction.FILING, AuditAction.MARK_READ)
        history = ExamHistory(self._audit_log.of_exam(folder.name, *actions))
        logged_digest = history.received_digest
        if archived.exam_id != folder.name or logged_digest not in (None, archived.sha256):

            def agrees(path: Path) -> bool:
                receipt = ArchivedExam.load(path.parent)
                return receipt.exam_id == folder.name and logged_digest in (None, receipt.sha256)

            text = f"{folder}: its receipt does not agree with the audit log."
            is_readable = can_be_read_by(agrees)
            return [Damage(archived.receipt_path, text, [lambda path: is_readable(path) and agrees(path)])]
        found = [
            *self._in_record(archived, history),
            *self._in_decision(archived.filing_path, history, AuditAction.FILING),
            *self._in_decision(archived.marked_read_path, history, AuditAction.MARK_READ),
            *self._in_segments(archived, history),
        ]
        return self._unless_announced(found)

    def in_merges(self) -> list[Damage]:
        merges = PatientMerges(self._archive_root)
        logged_digests: dict[str, list[str]] = {path.stem: [] for path in merges.folder.glob("[!.]*.json")}
        for entry in self._audit_log.of_action(AuditAction.FILING):
            details = entry.parsed_details
            if "patient" in details:
                logged_digests.setdefault(details["patient"], []).insert(0, str(details.get("sha256")))
        damage = []
        for patient_key, digests in logged_digests.items():
            path = merges.path(patient_key)
            if self._digest_of(path) != next(iter(digests), None):
                text = f"{path} is not as the audit log has it."
                versions = list(map(has_digest, digests))
                damage.append(Damage(path, text, versions, AuditAction.FILING, {"patient": patient_key}))
        return self._unless_announced(damage)

    def in_heart_rates(self) -> list[Damage]:
        damage = []
        for path in HeartRateArchive(self._archive_root).paths():
            digest = heart_rates.digest_in_name(path)
            if not (self._digest_of(path) or "").startswith(digest):
                damage.append(Damage(path, f"{path} is not as it was received.", [has_digest(digest)]))
        return damage

    def _unless_announced(self, found: list[Damage]) -> list[Damage]:
        """Leave out the files that the journal says have just been changed, ahead of the audit log."""
        if not found:
            return found
        announced_files = {change.file for change in self._applied_changes() if change.sha256}
        return [damage for damage in found if damage.path not in announced_files]

    def _has_just_been_replaced(self, exam_id: str) -> bool:
        if any(change.is_removal and change.file.name == exam_id for change in self._applied_changes()):
            return True
        entries = self._audit_log.of_exam(exam_id, AuditAction.RECEIVED, AuditAction.REPLACED)
        return entries[-1].action == AuditAction.REPLACED

    def _applied_changes(self) -> list[JournalEntry]:
        changes = []
        for key in self._journal.keys():  # noqa: SIM118
            with suppress(RhmsError, OSError):
                change = self._journal.read(key)
                if change and change.is_applied():
                    changes.append(change)
        return changes

    def _in_record(self, archived: ArchivedExam, history: "ExamHistory") -> Iterator[Damage]:
        saved_digests = history.saved_digests
        # Either file of a record that was saved into may be the one that is missing.
        is_saved_in_place = (
            bool(saved_digests)
            and not archived.has_copy
            and (
                archived.preserved_path.parent.exists()
                or self._digest_of(archived.original_path) in saved_digests
            )
        )
        for name, digest in archived.digests.items():
            is_preserved = is_saved_in_place and name == archived.file_name
            path = archived.preserved_path if is_preserved else archived.received_path_of(name)
            if self._digest_of(path) != digest:
                state = "is not as it was received" if path.exists() else "is missing"
                text = f"{archived.folder}: {path.parent.name}/{path.name} {state}."
                yield Damage(path, text, [has_digest(digest)])
        if archived.description_path.exists():
            yield from unreadable(archived.description_path, formats.BedDescription.load)

        if not saved_digests:
            yield from self._in_unsaved_record(archived)
            return
        path = archived.original_path if is_saved_in_place else archived.copy_path
        if self._digest_of(path) != saved_digests[0]:
            last_save = history.saves[-1]
            text = f"{archived.folder}: the record is not as {last_save.actor} saved it at {last_save.at}."
            digests = [*saved_digests, archived.sha256] if is_saved_in_place else saved_digests
            yield Damage(path, text, list(map(has_digest, digests)), AuditAction.CHANGE)

    def _in_unsaved_record(self, archived: ArchivedExam) -> Iterator[Damage]:
        """Check that the file that takes reports has gained none, since the audit log knows of no save."""
        if archived.has_copy:
            try:
                copy = formats.read(archived.copy_path)
                has_new_report = copy.signed_report and not exam_records.read_original(archived).signed_report
            except FileError:
                yield from unreadable(archived.copy_path, formats.read)
                return
            if has_new_report:
                text = f"{archived.folder}: its copy has a report that the audit log knows nothing of."
                yield Damage(archived.copy_path, text, action=AuditAction.CHANGE)
        elif archived.preserved_path.exists() and self._digest_of(archived.original_path) != archived.sha256:
            text = f"{archived.folder}: the record has been changed, and the audit log knows nothing of that."
            yield Damage(archived.original_path, text, action=AuditAction.CHANGE)

    def _in_decision(self, path: Path, history: "ExamHistory", action: AuditAction) -> Iterator[Damage]:
        """Check a file beside the record against the audit entry that last wrote it."""
        digests = history.decision_digests(action)
        if self._digest_of(path) != next(iter(digests), None):
            text = f"{path.parent}: {path.name} is not as the audit log has it."
            yield Damage(path, text, list(map(has_digest, digests)), action)

    def _in_segments(self, archived: ArchivedExam, history: "ExamHistory") -> Iterator[Damage]:
        logged_folders = map(partial(studies.segment_folder, archived), history.segment_ids)
        for folder in sorted({*logged_folders, *studies.segment_folders(archived)}):
            receipt_path = folder / studies.SEGMENT_RECEIPT_FILE
            is_receipt = can_be_read_by(lambda path: studies.segment_digests(path.parent))
            if not is_receipt(receipt_path):
                state = "has lost its receipt" if folder.exists() else "is missing"
                yield Damage(receipt_path, f"{archived.folder}: segment {folder.name} {state}.", [is_receipt])
                continue
            for name, digest in studies.segment_digests(folder).items():
                if self._digest_of(folder / name) != digest:
                    text = f"{archived.folder}: segment {folder.name} is not as it was received."
                    yield Damage(folder / name, text, [has_digest(digest)])


class ExamHistory:
    """Holds what the audit log says about one exam's files."""

    def __init__(self, entries: Sequence[AuditEntry]) -> None:
        self.received_digest: str | None = None
        self.saves: list[AuditEntry] = []
        """A save from before the last arrival is left out, since the exam was lost and sent again."""
        self.segment_ids: list[str] = []
        self._entries = entries
        for entry in entries:
            details = entry.parsed_details
            if SEGMENT_DETAIL in details:
                self.segment_ids.append(details[SEGMENT_DETAIL])
            elif entry.action == AuditAction.RECEIVED:
                self.received_digest = str(details.get("sha256"))
                self.saves = []
            elif entry.action == AuditAction.CHANGE:
                self.saves.append(entry)

    @property
    def saved_digests(self) -> list[str]:
        """The digests that the file with the reports has had, the newest first."""
        return [str(entry.parsed_details.get("sha256")) for entry in reversed(self.saves)]

    def decision_digests(self, action: AuditAction) -> list[str]:
        """Return the digests that the file of this kind of decision has had, the newest first."""
        all_details = [entry.parsed_details for entry in reversed(self._entries) if entry.action == action]
        # An entry that names a patient is about a merge, which has a file of its own.
        return [str(details.get("sha256")) for details in all_details if "patient" not in details]
