"""`rhms print`."""

from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rhms.analysis import analyse
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.cli.files import Files
from rhms.cli.output import OK, fraction, say
from rhms.clinic.policy import Policy
from rhms.clinic.reading.reporting import check_exportable
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.clinic.session import Session
from rhms.gui.preflight import check_libraries
from rhms.paper.display_record import DisplayRecord
from rhms.paper.overlay_layout import Overlay
from rhms.paper.settings import Layout, PaperSettings
from rhms.record import FileError, RhmsError, UnknownLeadError
from rhms.storage.audit import Action
from rhms.storage.home import Home
from rhms.storage.this_computer import default_root


def run(arguments: Namespace) -> int:
    target = Path(arguments.output)
    record = (files := Files(arguments)).release(arguments.file, Action.PRINT, to=target.absolute())
    check_exportable(record, Path(arguments.file))
    signal = record.signal
    start_s = signal.start_s if arguments.start is None else arguments.start
    if not signal.start_s <= start_s < signal.end_s:
        raise FileError(arguments.file, f"the recording runs from {signal.start_s:g} to {signal.end_s:g} s")
    try:
        leads = (
            tuple(signal.find_lead(name) for name in arguments.leads.split(",")) if arguments.leads else ()
        )
    except UnknownLeadError as error:
        raise FileError(arguments.file, str(error)) from error
    layout = Layout.CHOSEN if leads else Layout(arguments.layout)
    settings = PaperSettings(layout, arguments.speed, arguments.gain, leads, arguments.cabrera)
    with fraction("analysed") as progress:
        reviewed = ReviewedExam(record, record.annotations, analyse(signal, progress=progress))

    check_libraries(x11=False)
    from rhms.paper.painter import output, printouts
    from rhms.paper.painter.page import PaperSize, with_letterhead
    from rhms.paper.painter.summary_pages import summary_pages

    _application = output.start_without_window()
    exhibit = DisplayRecord(record, settings, record.median_beat or reviewed.median_beat)
    size = PaperSize[arguments.paper.upper()]
    if arguments.summary:
        pages = summary_pages(
            reviewed, settings if leads else replace(settings, chosen_leads=PaperSettings.chosen_leads), size
        )
    else:
        subject = printouts.PrintedExam(exhibit, reviewed, [Overlay.ANNOTATIONS], start_s)
        pages = printouts.report_pages(subject, size, QtcFormula.FRIDERICIA, arguments.seconds)
    for path in output.save(
        with_letterhead(pages, _clinic_name(files.session(arguments.file), arguments.home)), target
    ):
        say(f"{path}: written.")
    return OK


def _clinic_name(session: Session | None, home: Path | None) -> str:
    """Of the file's own clinic, or else of this computer's. None is created for it."""
    if session:
        return session.settings.clinic_name()
    with suppress(RhmsError, OSError):
        if Home.is_at(root := (home or default_root()).expanduser()):
            return Policy.load(Home(root)).clinic_name
    return ""
