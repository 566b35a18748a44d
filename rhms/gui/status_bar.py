"""The bottom line: what the inbox and the analysis are doing, and what RHMS is not."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QStatusBar, QToolButton

from rhms.gui.desk import Desk
from rhms.gui.monitor import IntakeState
from rhms.gui.widgets import Label
from rhms.paper.painter.language import tr

# Work that is over sooner than this would only make the bar flicker.
_SHOW_PROGRESS_AFTER_MS = 300


class StatusBar(QStatusBar):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self.setSizeGripEnabled(False)
        self.intake = Label(role="faint")
        self.progress = QProgressBar(maximum=100, format=tr("Analysing %p%"))
        self.progress.setFixedSize(170, 16)
        self.cancel_button = QToolButton()
        self.cancel_button.setText(tr("Cancel"))
        self.cancel_button.setFixedHeight(18)
        self.cancel_button.clicked.connect(desk.cancel_analysis)
        self.addWidget(self.intake)
        for widget in (self.progress, self.cancel_button):
            self.addPermanentWidget(widget)
        self.addPermanentWidget(Label(tr("Decision support, not a certified medical device"), "faint"))
        self.setContentsMargins(6, 0, 6, 0)
        self._delay = QTimer(self, singleShot=True, interval=_SHOW_PROGRESS_AFTER_MS)
        self._delay.timeout.connect(lambda: self._show_progress(True))
        desk.analysing.connect(self._analysing)
        self._show_progress(False)
        self.show_intake(IntakeState())

    def show_intake(self, state: IntakeState) -> None:
        waiting = tr("Files still arriving: {0}").format(state.waiting)
        self.intake.setText(waiting if state.waiting else tr("Watching the inbox"))

    def _analysing(self, fraction: float | None) -> None:
        if fraction is None:
            self._delay.stop()
            self._show_progress(False)
            return
        self.progress.setValue(round(100 * fraction))
        if fraction == 0:
            self._delay.start()

    def _show_progress(self, shown: bool) -> None:
        self.progress.setVisible(shown)
        self.cancel_button.setVisible(shown)
