"""The bottom line: what the inbox and the analysis are doing, and what RHMS is not."""

from collections.abc import Callable

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QStatusBar, QWidget

from rhms.gui.reading.exam_loader import ExamLoader
from rhms.gui.shell.poller import IntakeState
from rhms.gui.widgets import Label, link, row
from rhms.i18n import tr

# Work that is over sooner than this would only make the bar flicker.
_SHOW_PROGRESS_AFTER_MS = 300


class Progress(QWidget):
    def __init__(self, cancel: Callable[[], object]) -> None:
        super().__init__()
        self.bar = QProgressBar(maximum=100, format=tr("Analysing %p%"))
        self.bar.setFixedSize(170, 16)
        self.cancel_button = link(tr("Cancel"), cancel)
        self.setLayout(row(self.bar, self.cancel_button))
        self._delay = QTimer(self, singleShot=True, interval=_SHOW_PROGRESS_AFTER_MS)
        self._delay.timeout.connect(self.show)
        self.hide()

    def show_fraction(self, fraction: float | None) -> None:
        """None ends it."""
        if fraction is None:
            self._delay.stop()
            self.hide()
            return
        self.bar.setValue(round(100 * fraction))
        if not (self._delay.isActive() or self.isVisible()):
            self._delay.start()


class StatusBar(QStatusBar):
    def __init__(self, desk: ExamLoader) -> None:
        super().__init__()
        self.setSizeGripEnabled(False)
        self.intake, self.progress = Label(role="faint"), Progress(desk.cancel_analysis)
        self.addWidget(self.intake)
        self.addPermanentWidget(self.progress)
        self.addPermanentWidget(Label(tr("Decision support, not a certified medical device"), "faint"))
        self.setContentsMargins(6, 0, 6, 0)
        desk.analysing.connect(self.progress.show_fraction)
        self.show_intake(IntakeState())

    def show_intake(self, state: IntakeState) -> None:
        waiting = tr("Files still arriving: {0}").format(state.waiting)
        self.intake.setText(waiting if state.waiting else tr("Watching the inbox"))
