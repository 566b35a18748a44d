"""Decides which of a record's signatures count in this clinic.

Anybody can write "confirmed" into a file. Only RHMS writes into the archive, and it keeps each file as it
came. So a report was signed here if it was added to the file since. That needs neither database, and so it
holds after a rebuild and after a restore.
"""

from collections import Counter
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from rhms import formats
from rhms.record import Disowned, ReadError, Record, Report, ReportStatus, times
from rhms.storage import exam_records
from rhms.storage.archive import ArchivedExam
from rhms.storage.audit import IS_REASSIGNED_DETAIL, AuditAction, AuditLog
from rhms.storage.filing import Filing

_CACHED_FILES = 256


def checked_in_archive(record: Record, archived: ArchivedExam, filing: Filing) -> Record:
    """Return the record with each signature disowned that it came with, or that is for another patient."""
    if not any(report.has_signature for report in record.reports):
        return record
    received_count = _received_report_count(record, archived)
    reports = []
    for index, report in enumerate(record.reports):
        if report.has_signature and index < filing.withdrawn_report_count:
            reports.append(_withdrawn(report, is_outside=index < received_count))
        elif report.has_signature and index < received_count:
            reports.append(replace(report, disowned=Disowned.OUTSIDE))
        else:
            reports.append(report)
    return _with_reports(record, reports)


def checked_in_loose_file(record: Record, exam_key: str, audit_log: AuditLog) -> Record:
    """Return the record with each signature disowned that the audit log does not show to be this clinic's."""
    if not any(report.has_signature for report in record.reports):
        return record
    saves = [entry.parsed_details for entry in audit_log.of_exam(exam_key, AuditAction.CHANGE)]
    unmatched_saves = Counter((save.get("author"), save.get("report"), save.get("signed")) for save in saves)
    newest_first = []
    for report in reversed(record.reports):
        # An entry from before the log held the time of signing matches by the author and the status alone.
        keys = [(report.author, report.status, time) for time in (times.iso(report.time), None)]
        matching_key = next((key for key in keys if unmatched_saves[key] > 0), None)
        if matching_key:
            unmatched_saves[matching_key] -= 1
        is_outside = report.has_signature and matching_key is None
        newest_first.append(replace(report, disowned=Disowned.OUTSIDE) if is_outside else report)
    return _with_reports(record, newest_first[::-1])


def with_warning_of_old_move(record: Record, exam_id: str, filing: Filing, audit_log: AuditLog) -> Record:
    """Warn if the first release moved the exam after its report was signed. That ended no signature."""
    if filing.patient_key is None or filing.move_count or record.signed_report is None:
        return record
    is_moved_since_signing = False
    for entry in audit_log.of_exam(exam_id, AuditAction.CHANGE, AuditAction.FILING):
        details = entry.parsed_details
        if details.get("report"):
            is_moved_since_signing = False
        elif details.get(IS_REASSIGNED_DETAIL) and "from_patient" not in details:
            is_moved_since_signing = True
    if not is_moved_since_signing:
        return record
    warning = "Its report was signed for another patient, before the exam was moved to this one."
    return replace(record, warnings=(warning, *record.warnings))


def is_signed_here(record: Record) -> bool | None:
    """Return whether the latest confirmed report was signed in this clinic, or None if there is none."""
    for report in reversed(record.reports):
        if report.has_signature and report.covers_all and report.status is ReportStatus.CONFIRMED:
            return report.is_signed
    return None


def _withdrawn(report: Report, *, is_outside: bool) -> Report:
    """The status goes too, so that no export says that the report is confirmed for the new patient."""
    disowned = Disowned.OUTSIDE if is_outside else Disowned.OTHER_PATIENT
    return replace(report, status=ReportStatus.UNCONFIRMED, disowned=disowned)


def _with_reports(record: Record, reports: list[Report]) -> Record:
    return record if tuple(reports) == record.reports else replace(record, reports=tuple(reports))


def _received_report_count(record: Record, archived: ArchivedExam) -> int:
    """Return how many of the record's reports it came with. A save puts its report after all the others."""
    if archived.is_made_here:
        return 0
    if archived.has_copy:
        return len(exam_records.read_original(archived).reports)
    if archived.received_path == archived.original_path:
        return len(record.reports)
    try:
        return _count_reports(archived.received_path, archived.sha256)
    except ReadError:  # `rhms verify` reports that file. Meanwhile no signature is trusted.
        return len(record.reports)


@lru_cache(maxsize=_CACHED_FILES)
def _count_reports(path: Path, _sha256: str) -> int:
    return formats.count_reports(path)
