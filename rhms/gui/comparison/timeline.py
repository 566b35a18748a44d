"""Defines the row of the patient's exams in time order, in which the reader ticks those to compare."""

from collections.abc import Collection, Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QScrollArea, QWidget

from rhms.gui.comparison.model import ExamChoice
from rhms.gui.widgets import STRETCH, Label, plain_tooltip, row
from rhms.i18n import distinct_date_time_texts, duration_text, tr
from rhms.record.times import timestamp

_TEXT_LINES = 2
_PADDING_PX = 28


class ExamTimeline(QScrollArea):
    """Shows a check box for each exam, with the time that passed between one exam and the next."""

    toggled = Signal(str)
    """This carries the key of the exam whose box was clicked."""

    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setAccessibleName(tr("Timeline of exams"))
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedHeight(_TEXT_LINES * self.fontMetrics().height() + _PADDING_PX)
        self.boxes: dict[str, QCheckBox] = {}

    def show_choices(self, choices: Sequence[ExamChoice], current_key: str) -> None:
        self.boxes = {}
        widgets: list[QWidget] = []
        dates = distinct_date_time_texts([choice.starts for choice in choices])
        earlier_start = None
        for choice, date in zip(choices, dates, strict=True):
            if earlier_start and choice.starts:
                interval = duration_text(timestamp(choice.starts) - timestamp(earlier_start))
                widgets.append(Label(f"— {interval} →", "faint"))
            box = self._create_box(choice, date)
            self.boxes[choice.key] = box
            widgets.append(box)
            earlier_start = choice.starts

        content = QWidget()
        content.setLayout(row(*widgets, STRETCH, margins=(8, 0), spacing=10))
        self.setWidget(content)
        content.adjustSize()
        self.ensureWidgetVisible(self.boxes[current_key])

    def set_checked(self, keys: Collection[str], can_add: bool) -> None:
        for key, box in self.boxes.items():
            box.setChecked(key in keys)
            box.setEnabled(can_add or key in keys)

    def _create_box(self, choice: ExamChoice, date: str) -> QCheckBox:
        text = f"{date}\n{choice.caption}"
        box = QCheckBox(text.replace("&", "&&"))  # Qt would take a single & for the mark of a shortcut.
        box.setToolTip(plain_tooltip(choice.tooltip) if choice.tooltip else "")
        box.clicked.connect(lambda: self.toggled.emit(choice.key))
        return box
