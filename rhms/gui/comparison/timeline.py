"""The patient's exams in time order, each a button that puts it in the comparison or takes it out."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QScrollArea, QWidget

from rhms.gui.widgets import STRETCH, Label, escaped, row
from rhms.i18n import length, tr, whens
from rhms.record.times import seconds_between


@dataclass(frozen=True)
class Stop:
    """An exam that can be compared."""

    key: str
    path: Path
    starts: datetime | None
    note: str
    tip: str = ""
    is_stranger: bool = False


class ExamTimeline(QScrollArea):
    toggled = Signal(str)

    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setAccessibleName(tr("Timeline of exams"))
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedHeight(2 * self.fontMetrics().height() + 28)
        self.boxes: dict[str, QCheckBox] = {}

    def show_stops(self, stops: Sequence[Stop], current_key: str) -> None:
        self.boxes, parts = {}, list[QWidget]()
        dates = whens([stop.starts for stop in stops])
        for before, stop, date in zip([None, *stops], stops, dates, strict=False):
            if before and before.starts and stop.starts:
                parts.append(Label(f"— {length(seconds_between(before.starts, stop.starts))} →", "faint"))
            box = self.boxes[stop.key] = QCheckBox(f"{date}\n{stop.note}".replace("&", "&&"))
            box.setToolTip(f"<p>{escaped(stop.tip)}</p>" if stop.tip else "")
            box.clicked.connect(lambda _=False, key=stop.key: self.toggled.emit(key))
            parts.append(box)
        line = QWidget()
        line.setLayout(row(*parts, STRETCH, margins=(8, 0), spacing=10))
        self.setWidget(line)
        line.adjustSize()
        self.ensureWidgetVisible(self.boxes[current_key])

    def tick(self, keys: Collection[str], may_add: bool) -> None:
        for key, box in self.boxes.items():
            box.setChecked(key in keys)
            box.setEnabled(may_add or key in keys)
