"""Tells the reader what their colleagues are doing."""

from collections.abc import Callable

from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.services.handovers import HandoverService
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.controllers.exam_loader import ExamLoader
from rhms.gui.notices import Notices
from rhms.gui.panels.banner import Banner
from rhms.gui.tasks import TaskQueue
from rhms.i18n import tr
from rhms.paper.painter import captions
from rhms.record import Report
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import Handover

_MAX_REPORT_CHARACTERS = 600


class ColleagueNotices:
    """Shows who else has the exam open, who has just reported on it, and what was handed to this user."""

    def __init__(
        self,
        handovers: HandoverService,
        loader: ExamLoader,
        drafts: DraftController,
        notices: Notices,
        banner: Banner,
        tasks: TaskQueue,
        *,
        show_error: Callable[[Exception], object],
    ) -> None:
        self._handovers = handovers
        self._loader = loader
        self._drafts = drafts
        self._notices = notices
        self._banner = banner
        self._tasks = tasks
        self._show_error = show_error
        self._snapshot = ClinicSnapshot()

    def show_snapshot(self, snapshot: ClinicSnapshot) -> None:
        self._snapshot = snapshot
        self.show_other_readers()
        new_handovers = self._handovers.unseen(snapshot)
        if new_handovers:
            self._notices.handover.show_text(self._handover_text(new_handovers))
        else:
            self._notices.handover.hide()

    def show_other_readers(self) -> None:
        if exam := self._loader.exam:
            self._banner.show_colleagues(exam, self._snapshot)

    def show_new_report(self, report: Report) -> None:
        """Quote a report that someone else has just saved on the open exam."""
        exam = self._loader.exam
        if exam is None or report.author == self._drafts.author:
            return
        patient_name = captions.patient_name(exam.record)
        excerpt = " ".join(report.text[:_MAX_REPORT_CHARACTERS].split())
        message = tr("{0} has just saved a report on {1}: {2}").format(report.author, patient_name, excerpt)
        self._notices.colleague_report.show_text(message)

    def open_handover(self) -> None:
        """Mark the hand-over that is shown as seen, and open its exam."""
        if new_handovers := self._handovers.unseen(self._snapshot):
            handover = new_handovers[0]
            self._tasks.start(
                lambda _job: self._handovers.receive(handover), self._open_entry, self._show_error
            )

    def _open_entry(self, entry: CatalogueEntry | None) -> None:
        if entry:
            self._loader.open(entry.path)

    def _handover_text(self, handovers: list[Handover]) -> str:
        """Return a sentence about the first hand-over, with its note and the number of the others."""
        first, *others = handovers
        sender = self._snapshot.user_name(first.sender)
        if first.is_patient:
            headline = tr("{0} has handed you a patient.").format(sender)
        else:
            headline = tr("{0} has handed you an exam.").format(sender)
        others_text = tr("({0} more)").format(len(others)) if others else ""
        return " ".join([headline, first.note, others_text])
