"""Defines the table in the Events tab, which gives each event's time, description and author."""

from collections.abc import Sequence
from typing import NamedTuple

from PySide6.QtCore import QAbstractTableModel, Qt
from PySide6.QtGui import QColor, QFont

from rhms.clinic.reading.event_lists import is_detection
from rhms.clinic.reading.events import Event, EventKind
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import theme
from rhms.gui.exam_rows import ModelIndex
from rhms.gui.widgets import plain_tooltip
from rhms.i18n import duration_text, tr
from rhms.paper.painter.captions import beat_class_names, event_name
from rhms.record import Record, changes

_MAX_RECORD_WITHOUT_CLOCK_S = 20
"""In a record up to this long, an event's time is given in seconds, and not as the time of day."""
_MIN_DURATION_IN_SECONDS_S = 2
"""A shorter event's duration is given in milliseconds."""


class EventRow(NamedTuple):
    """Holds the text of each column for one event."""

    time: str
    description: str
    author: str


DESCRIPTION_COLUMN = EventRow._fields.index("description")


class EventTableModel(QAbstractTableModel):
    """Lists events. Those that RHMS detected are in the style of all its unconfirmed findings."""

    def __init__(self) -> None:
        super().__init__()
        self.events: Sequence[Event] = ()
        self.reviewed: ReviewedExam | None = None

    def replace(self, reviewed: ReviewedExam | None, events: Sequence[Event]) -> None:
        self.beginResetModel()
        self.reviewed = reviewed
        self.events = events
        self.endResetModel()

    def rowCount(self, parent: ModelIndex | None = None) -> int:
        return len(self.events)

    def columnCount(self, parent: ModelIndex | None = None) -> int:
        return len(EventRow._fields)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole
    ) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole or orientation != Qt.Orientation.Horizontal:
            return None
        titles = EventRow(tr("Time"), tr("Event"), tr("Author"))
        return titles[section]

    def data(self, index: ModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        if self.reviewed is None:
            return None
        event = self.events[index.row()]
        if role == Qt.ItemDataRole.DisplayRole:
            return event_row(event, self.reviewed)[index.column()]
        if role == Qt.ItemDataRole.ToolTipRole:
            text = "\n".join(cell for cell in event_row(event, self.reviewed) if cell)
            return plain_tooltip(text)
        if role == Qt.ItemDataRole.ForegroundRole and is_detection(event):
            return QColor(theme.current().ink.detected)
        if role == Qt.ItemDataRole.FontRole and is_detection(event):
            font = QFont()
            font.setItalic(True)
            return font
        return None


def event_row(event: Event, reviewed: ReviewedExam) -> EventRow:
    return EventRow(
        time=_time_text(event.annotation.time_s, reviewed.record),
        description=_description(event, reviewed),
        author=_author_text(event),
    )


def _time_text(time_s: float, record: Record) -> str:
    if record.signal.end_s > _MAX_RECORD_WITHOUT_CLOCK_S:
        clock_time = record.clock_time(time_s)
        if clock_time:
            return f"{clock_time:%H:%M:%S}"
    return f"{time_s:.2f} s"


def _description(event: Event, reviewed: ReviewedExam) -> str:
    mark = event.annotation
    is_accepted = event.kind in (EventKind.AF, EventKind.BEAT) and reviewed.is_event_accepted(event)
    text = event_name(event, is_accepted=is_accepted)
    if event.kind is EventKind.BEAT:
        aami_class = reviewed.beat_class_at(mark.time_s)
        if aami_class:
            text += f", {beat_class_names()[aami_class]}"
    if mark.beats:
        beat_count = len(changes.unpack_beats(mark))
        text += f" ({beat_count:,})"
    if mark.lead:
        text += f" ({mark.lead})"
    if mark.end_s is not None and not mark.beats:
        text += f", {_duration_text(mark.end_s - mark.time_s)}"
    if mark.comment:
        text += f": {mark.comment}"
    return text


def _duration_text(duration_s: float) -> str:
    if duration_s >= _MIN_DURATION_IN_SECONDS_S:
        return duration_text(duration_s)
    return f"{1000 * duration_s:.0f} ms"


def _author_text(event: Event) -> str:
    author = "RHMS" if is_detection(event) else event.annotation.author
    if event.annotation.editor:
        return tr("{0}, changed by {1}").format(author or tr("unknown"), event.annotation.editor)
    return author or ""
