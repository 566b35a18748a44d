"""Checks and signs a report, and saves it into a record."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from rhms.formats import Amendment
from rhms.record import Access, Measurement, Record, Report, ReportStatus, RhmsError, WriteError, times
from rhms.storage import record_files
from rhms.storage.archive import ArchivedExam

MAX_AUTHOR_CHARACTERS = 200
MAX_REASON_CHARACTERS = 200

_MAX_TEXT_CHARACTERS = 100_000
_MAX_RATE_BPM = 400
_MAX_AXIS_DEG = 180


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
    own_figures: tuple[str, ...] | None = None,
    amendment_reason: str = "",
) -> Report:
    """Return a report that is signed at this moment, or raise `ReportError` if it lacks something."""
    author = " ".join(author.split())
    amendment_reason = " ".join(amendment_reason.split())
    _check_texts(text, author, amendment_reason)
    _check_figures(heart_rate_bpm, axis_deg)
    status = ReportStatus.CONFIRMED if confirm else ReportStatus.PRELIMINARY
    return Report(
        text=text,
        author=author,
        time=times.now(),
        status=status,
        heart_rate_bpm=heart_rate_bpm,
        axis_deg=axis_deg,
        measurements=measurements,
        amendment_reason=amendment_reason or None,
        own_figures=own_figures,
    )


def _check_texts(text: str, author: str, amendment_reason: str) -> None:
    if not author:
        raise ReportError("A report needs its author's name.")
    if not text.strip():
        raise ReportError("A report needs some text.")
    if len(text) > _MAX_TEXT_CHARACTERS or len(author) > MAX_AUTHOR_CHARACTERS:
        raise ReportError(
            f"A report can have at most {_MAX_TEXT_CHARACTERS:,} characters, "
            f"and a name at most {MAX_AUTHOR_CHARACTERS}."
        )
    if len(amendment_reason) > MAX_REASON_CHARACTERS:
        raise ReportError(f"The reason for an amendment can have at most {MAX_REASON_CHARACTERS} characters.")
    try:
        (text + author + amendment_reason).encode()
    except UnicodeEncodeError as error:
        raise ReportError("The report has bytes that are not text in this system's encoding.") from error


def _check_figures(heart_rate_bpm: float | None, axis_deg: float | None) -> None:
    is_rate_possible = heart_rate_bpm is None or 0 <= heart_rate_bpm <= _MAX_RATE_BPM
    is_axis_possible = axis_deg is None or abs(axis_deg) <= _MAX_AXIS_DEG
    if not (is_rate_possible and is_axis_possible):
        raise ReportError(
            f"The rate must be from 0 to {_MAX_RATE_BPM} bpm, "
            f"and the axis from -{_MAX_AXIS_DEG}° to {_MAX_AXIS_DEG}°."
        )


def has_confirmed_report(record: Record) -> bool:
    """Return whether a named physician has confirmed a report on the whole record."""
    report = record.signed_report
    return report is not None and report.is_confirmed


def disowned_report(record: Record) -> Report | None:
    """Return the latest report whose signature does not count here, unless another one's does."""
    if record.signed_report:
        return None
    return next((report for report in reversed(record.reports) if report.disowned), None)


def check_exportable(record: Record, path: Path) -> None:
    """Raise `WriteError` if the sender has locked the record, which e-SCP-ECG+ does with tag 210."""
    if record.access is Access.LOCKED:
        raise WriteError(path, "this exam was locked by its sender, so it cannot be exported or printed")


def why_unchangeable(record: Record) -> str | None:
    """Return why the sender's protection (tag 210) forbids saving into the record, or None if it does not."""
    if record.access is Access.READ_WRITE:
        return None
    if record.access is Access.LOCKED:
        return "this exam was locked by its sender, so RHMS does not change it"
    return "this exam was made read-only by its sender, so RHMS does not change it"


def check_is_same_exam(on_disk: Record, shown: Record, path: Path) -> None:
    """Raise `WriteError` unless the file still holds the exam that the user was shown."""
    if not on_disk.is_same_exam(shown):
        raise WriteError(path, "the file now holds another exam than the one shown, so nothing was saved")


def _check_no_unseen_report(on_disk: Record, shown: Record, report: Report, path: Path) -> None:
    """Raise `WriteError` if the report would take the place of a colleague's that its author has not seen."""
    latest = on_disk.signed_report
    if latest is None or latest.author == report.author:
        return
    seen_reports = [replace(shown_report, covers_all=True) for shown_report in shown.reports]
    if latest not in seen_reports:
        raise WriteError(path, f"{latest.author} has saved a report since you opened the exam; read it first")


def save(
    path: Path, amendment: Amendment, shown: Record, before_rename: Callable[[Path], None] = lambda _: None
) -> Record:
    """Save the amendment into the file, and return the record as saved.

    `shown` is the record that the author looked at. The file must still hold that exam.
    """

    def check_may_save(on_disk: Record) -> None:
        if reason := why_unchangeable(on_disk):
            raise WriteError(path, reason)
        check_is_same_exam(on_disk, shown, path)
        if amendment.report:
            _check_no_unseen_report(on_disk, shown, amendment.report, path)

    return record_files.amend(path, amendment, check_may_save, before_rename)


def check_is_outside_archive(path: Path) -> None:
    """Raise `WriteError` if the file lies in an archive."""
    if ArchivedExam.containing(path):
        raise WriteError(path, "the file is in an archive, where only a signed-in user can save a report")


def save_outside_archive(path: Path, amendment: Amendment, shown: Record) -> Record:
    check_is_outside_archive(path)
    return save(path, amendment, shown)
