"""Defines a progress bar for the analysis, with a link that cancels it."""

from collections.abc import Callable

from PySide6.QtCore import QSize, QTimer
from PySide6.QtWidgets import QProgressBar, QWidget

from rhms.gui.widgets import link_button, row
from rhms.i18n import tr

# Work that is over sooner than this would only make the bar flicker.
_SHOW_AFTER_MS = 300
_BAR_SIZE_PX = QSize(170, 16)


class AnalysisProgressBar(QWidget):
    """Shows how far an analysis has come. It is hidden while none is running."""

    def __init__(self, cancel: Callable[[], object]) -> None:
        super().__init__()
        self.bar = QProgressBar(maximum=100, format=tr("Analysing %p%"))
        self.bar.setFixedSize(_BAR_SIZE_PX)
        self.cancel_button = link_button(tr("Cancel"), cancel)
        self.setLayout(row(self.bar, self.cancel_button))
        self._show_timer = QTimer(self, singleShot=True, interval=_SHOW_AFTER_MS)
        self._show_timer.timeout.connect(self.show)
        self.hide()

    def show_fraction(self, fraction: float | None) -> None:
        """Show the fraction of the work that is done, or hide the bar if it is None."""
        if fraction is None:
            self._show_timer.stop()
            self.hide()
            return
        self.bar.setValue(round(100 * fraction))
        if not (self._show_timer.isActive() or self.isVisible()):
            self._show_timer.start()
