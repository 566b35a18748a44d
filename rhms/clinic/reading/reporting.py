"""The rules for writing a report into a record."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rhms.formats import Amendment
from rhms.record import Access, Measurement, Record, Report, ReportStatus, RhmsError, WriteError, times
from rhms.storage import record_files
from rhms.storage.archive import ArchivedExam

MAX_TEXT_LETTERS = 100_000
MAX_AUTHOR_LETTERS = 200


class ReportError(RhmsError):
    """A report lacks something that it needs."""


def sign(
    text: str,
    author: str,
    *,
    confirm: bool,
    heart_rate_bpm: float | None = None,
    axis_deg: float | None = None,
    measurements: tuple[Measurement, ...] = (),
) -> Report:
    author = " ".join(author.split())
    if not author:
        raise ReportError("A report needs its author's name.")
    if not text.strip():
        raise ReportError("A report needs some text.")
    if len(text) > MAX_TEXT_LETTERS or len(author) > MAX_AUTHOR_LETTERS:
        raise ReportError(
            f"A report can have {MAX_TEXT_LETTERS:,} characters, and a name {MAX_AUTHOR_LETTERS}."
        )
    if not (0 <= (heart_rate_bpm or 0) <= 400 and abs(axis_deg or 0) <= 180):
        raise ReportError("The rate lies from 0 to 400 a minute, and the axis from -180° to 180°.")
    try:
        (text + author).encode()
    except UnicodeEncodeError as error:
        raise ReportError("The report has bytes that are not text in this system's encoding.") from error
    status = ReportStatus.CONFIRMED if confirm else ReportStatus.PRELIMINARY
    return Report(text, author, times.now(), status, heart_rate_bpm, axis_deg, measurements)


def has_confirmed_report(record: Record) -> bool:
    """Return whether a named physician has confirmed a report on the whole record."""
    report = record.signed_report
    return report is not None and report.is_confirmed


def check_exportable(record: Record, path: Path) -> None:
    if record.access is Access.LOCKED:
        raise WriteError(
            path, "the sender marked the record as locked (tag 210), so it is not copied or printed"
        )


def why_unchangeable(record: Record) -> str | None:
    if record.access is Access.READ_WRITE:
        return None
    return (
        f"the sender marked this record as {record.access} (e-SCP-ECG+ tag 210), so RHMS does not change it"
    )


def check_is_shown(on_disk: Record, shown: Record, path: Path) -> None:
    if not on_disk.is_same_exam(shown):
        raise WriteError(path, "the file now holds another exam than the one shown, so nothing was saved")


def _check_nobody_reported(on_disk: Record, shown: Record, report: Report | None, path: Path) -> None:
    """A report must not take the place of a colleague's that its author has not seen."""
    theirs = on_disk.signed_report
    seen = [replace(each, covers_all=True) for each in shown.reports]
    if report and theirs and theirs.author != report.author and theirs not in seen:
        raise WriteError(path, f"{theirs.author} has saved a report since you opened the exam; read it first")


def save(
    path: Path, amendment: Amendment, shown: Record, announce: Callable[[Path], None] = lambda _: None
) -> Record:
    """`shown` is the record that the author looked at; the file has to be that one still."""

    def approve(on_disk: Record) -> None:
        if reason := why_unchangeable(on_disk):
            raise WriteError(path, reason)
        check_is_shown(on_disk, shown, path)
        _check_nobody_reported(on_disk, shown, amendment.report, path)

    return record_files.amend(path, amendment, approve, announce)


def check_is_loose(path: Path) -> None:
    if ArchivedExam.holding(path):
        raise WriteError(path, "the file is in an archive, where only a user who has signed in there reports")


def save_outside_archive(path: Path, amendment: Amendment, shown: Record) -> Record:
    check_is_loose(path)
    return save(path, amendment, shown)
