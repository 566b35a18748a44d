"""`rhms print` writes an exam's printed report, or a Holter's summary, as a PDF or as pictures."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from rhms.analysis import analyse
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.cli.input_files import InputFiles
from rhms.cli.output import OK, progress_bar, say
from rhms.clinic.policy import Policy
from rhms.clinic.reading.reporting import check_exportable
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.clinic.station import Station
from rhms.gui.preflight import check_libraries
from rhms.paper.display_record import DisplayRecord
from rhms.paper.overlay_layout import Overlay
from rhms.paper.settings import Layout, PaperSettings
from rhms.record import FileError, Record, RhmsError, Signal, UnknownLeadError
from rhms.storage.audit import AuditAction
from rhms.storage.folder import StorageFolder
from rhms.storage.station_settings import configured_storage_root

if TYPE_CHECKING:
    from rhms.paper.painter.page import Page, PaperSize


def run(arguments: Namespace) -> int:
    target = Path(arguments.output)
    files = InputFiles(arguments)
    with files.releasing(arguments.file, AuditAction.PRINT, to=target.absolute()) as record:
        if session := files.session_for(arguments.file):
            written_paths = _print(record, session.settings.clinic_name(), arguments)
        else:
            written_paths = _print(*_with_this_computers_clinic(record, arguments), arguments)
    for path in written_paths:
        say(f"{path}: written.")
    return OK


def _print(record: Record, clinic_name: str, arguments: Namespace) -> list[Path]:
    check_exportable(record, Path(arguments.file))
    start_s = _start_s(record.signal, arguments)
    settings = _paper_settings(record.signal, arguments)
    with progress_bar("analysed") as progress:
        findings = analyse(record.signal, progress=progress)
        reviewed = ReviewedExam(record, record.annotations, findings)

    # Qt is imported only after this check, which names any system library that Qt would fail on.
    check_libraries(x11=False)
    from rhms.paper.painter import output
    from rhms.paper.painter.page import with_letterhead

    _application = output.start_without_window()  # Qt can draw text only while this object lives.
    if arguments.summary:
        pages = _summary_pages(reviewed, settings, arguments)
    else:
        pages = _report_pages(reviewed, settings, start_s, arguments)
    return output.save(with_letterhead(pages, clinic_name), Path(arguments.output))


def _start_s(signal: Signal, arguments: Namespace) -> float:
    start_s: float = signal.start_s if arguments.start is None else arguments.start
    if not signal.start_s <= start_s < signal.end_s:
        raise FileError(arguments.file, f"the recording runs from {signal.start_s:g} to {signal.end_s:g} s")
    return start_s


def _paper_settings(signal: Signal, arguments: Namespace) -> PaperSettings:
    lead_names = arguments.leads.split(",") if arguments.leads else []
    try:
        leads = tuple(signal.find_lead(name) for name in lead_names)
    except UnknownLeadError as error:
        raise FileError(arguments.file, str(error)) from error
    layout = Layout.CHOSEN if leads else Layout(arguments.layout)
    return PaperSettings(layout, arguments.speed, arguments.gain, leads, arguments.cabrera)


def _report_pages(
    reviewed: ReviewedExam, settings: PaperSettings, start_s: float, arguments: Namespace
) -> "list[Page]":
    from rhms.paper.painter import printouts

    record = reviewed.record
    display_record = DisplayRecord(record, settings, reviewed.preferred_median_beat, reviewed.reversal)
    exam = printouts.PrintedExam(display_record, reviewed, [Overlay.ANNOTATIONS], start_s)
    return printouts.report_pages(exam, _paper_size(arguments), QtcFormula.FRIDERICIA, arguments.seconds)


def _summary_pages(reviewed: ReviewedExam, settings: PaperSettings, arguments: Namespace) -> "list[Page]":
    from rhms.paper.painter.summary_pages import summary_pages

    if not settings.chosen_leads:  # Without `--leads`, the summary's strips show the default ones.
        settings = replace(settings, chosen_leads=PaperSettings.chosen_leads)
    return summary_pages(reviewed, settings, _paper_size(arguments))


def _paper_size(arguments: Namespace) -> "PaperSize":
    from rhms.paper.painter.page import PaperSize

    return PaperSize[arguments.paper.upper()]


def _with_this_computers_clinic(record: Record, arguments: Namespace) -> tuple[Record, str]:
    """Return a loose file's record and the clinic's name, if there is one. No storage folder is created.

    A page with a clinic's name on it counts only the signatures that were made there.
    """
    with suppress(RhmsError, OSError):
        root = (arguments.home or configured_storage_root()).expanduser()
        clinic_name = Policy.load(StorageFolder(root)).clinic_name if StorageFolder.exists_at(root) else ""
        if clinic_name:
            return Station(root).exams.loose_exam(Path(arguments.file), record).record, clinic_name
    return record, ""
