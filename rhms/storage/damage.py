"""Finds the files of an archive that are not what the receipts and the audit log say they are.

The same check serves the clinic's own archive, a backup as it is made, and a backup as it is restored.
"""

import os
import sys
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
from rhms.storage.archive import RECEIPT_FILE, Archive, ArchivedExam, has_intact_receipt
from rhms.storage.audit import IS_ACCEPTED_DETAIL, SEGMENT_DETAIL, AuditAction, AuditEntry, AuditLog
from rhms.storage.filing import MERGES_KEY, PatientMerges
from rhms.storage.folder import ARCHIVE_FOLDER, JOURNAL_FOLDER, POLICY_FILE, STATEMENTS_FILE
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


def _unless_forbidden(damage: Damage) -> Damage:
    """A file that this account may not read may be sound, so nothing must take its place."""
    try:
        os.close(os.open(damage.path, os.O_RDONLY))
    except PermissionError:
        return Damage(damage.path, f"{damage.path} cannot be checked, since this account may not read it.")
    except OSError:
        pass
    return damage


def _reading_error(read: Callable[[Path], object], path: Path) -> RhmsError | OSError | None:
    try:
        read(path)
    except (RhmsError, OSError) as error:
        return error
    return None


class DamageFinder:
    """Checks the archive of a storage folder, or of a copy of one, against an audit log."""

    def __init__(self, root: Path, audit_log: AuditLog, digest_of: DigestOf = digest_if_readable) -> None:
        self._root = root
        self._archive_root = root / ARCHIVE_FOLDER
        self._journal = Journal(root, root / JOURNAL_FOLDER)
        self._audit_log = audit_log
        self._digest_of = digest_of

    def missing_exam_ids(self) -> list[str]:
        """Return the exams that were received, are not in the archive, and are not on record as lost."""
        # What is expected is gathered first, so that an exam that arrives meanwhile does not seem lost.
        exam_ids = self._audit_log.received_exam_ids() - self._archived_ids()
        return sorted(exam_id for exam_id in exam_ids if not self._has_just_been_replaced(exam_id))

    def lost_exam_ids(self) -> list[str]:
        """Return the exams that are on record as lost, and whose loss no administrator has accepted."""
        is_accepted = {}
        for entry in self._audit_log.of_action(AuditAction.LOST):
            is_accepted[str(entry.exam_id)] = IS_ACCEPTED_DETAIL in entry.parsed_details
        exam_ids = {exam_id for exam_id in is_accepted if not is_accepted[exam_id]}
        return sorted(exam_ids - self._archived_ids()) if exam_ids else []

    def in_exam(self, folder: Path) -> list[Damage]:
        actions = (AuditAction.RECEIVED, AuditAction.CHANGE, AuditAction.FILING, AuditAction.MARK_READ)
        history = ExamHistory(self._audit_log.of_exam(folder.name, *actions))

        def check_receipt(path: Path) -> None:
            receipt = ArchivedExam.load(path.parent)
            if receipt.exam_id != folder.name or history.received_digest not in (None, receipt.sha256):
                raise FileError(folder, "its receipt does not agree with the audit log")
            if not has_intact_receipt(path.parent):
                raise FileError(folder, "its receipt is not as it was written")

        found = list(unreadable(folder / RECEIPT_FILE, check_receipt))
        if not found:
            archived = ArchivedExam.load(folder)
            found = [
                *self._in_record(archived, history),
                *self._in_decision(archived.filing_path, history, AuditAction.FILING),
                *self._in_decision(archived.marked_read_path, history, AuditAction.MARK_READ),
                *self._in_segments(archived, history),
            ]
        return self._certain(found, folder.name)

    def in_heart_rates_and_settings(self) -> list[Damage]:
        """Check the files that no lock guards."""
        found = self._in_heart_rates()
        for name in (POLICY_FILE, STATEMENTS_FILE):
            if (self._root / name).exists():
                found += unreadable(self._root / name, partial(durable.read_json, newest_version=sys.maxsize))
        return found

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
        return self._certain(damage, MERGES_KEY)

    def _in_heart_rates(self) -> list[Damage]:
        damage = []
        for path in HeartRateArchive(self._archive_root).paths():
            digest = heart_rates.digest_in_name(path)
            if not (self._digest_of(path) or "").startswith(digest):
                damage.append(Damage(path, f"{path} is not as it was received.", [has_digest(digest)]))
        return damage

    def _certain(self, found: list[Damage], journal_key: str) -> list[Damage]:
        """Leave out a file that has just been changed ahead of the audit log, and mark the forbidden."""
        change = self._applied_change(journal_key) if found else None
        changed_file = change.file if change and change.sha256 else None
        return [_unless_forbidden(damage) for damage in found if damage.path != changed_file]

    def _has_just_been_replaced(self, exam_id: str) -> bool:
        change = self._applied_change(exam_id)
        if change and change.is_removal:
            return True
        entries = self._audit_log.of_exam(exam_id, AuditAction.RECEIVED, AuditAction.REPLACED)
        return bool(entries) and entries[-1].action == AuditAction.REPLACED

    def _applied_change(self, journal_key: str) -> JournalEntry | None:
        with suppress(RhmsError, OSError):
            change = self._journal.read(journal_key)
            return change if change and change.is_applied() else None
        return None

    def _archived_ids(self) -> set[str]:
        return {folder.name for folder in Archive(self._archive_root).exam_folders()}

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
