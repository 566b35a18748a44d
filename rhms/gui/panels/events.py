"""The list of annotations and detected events, and the choices for new annotations."""

import math
from collections.abc import Sequence
from enum import Enum

from PySide6.QtCore import QAbstractTableModel, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QAction, QColor, QFont
from PySide6.QtWidgets import QComboBox, QHeaderView, QLineEdit, QTableView, QWidget

from rhms.clinic.reading.events import Event, EventKind
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import theme
from rhms.gui.dialogs.annotation import label_box
from rhms.gui.reading.annotator import Annotator
from rhms.gui.reading.draft_controller import DraftController
from rhms.gui.widgets import STRETCH, Label, button, column, escaped, row, stretched, tool_button
from rhms.gui.worklist.rows import Index
from rhms.i18n import length, tr
from rhms.paper.painter.captions import beat_class_names, event_name
from rhms.record import changes
from rhms.storage.entries import fold

_DETECTED = (EventKind.AF, EventKind.PAUSE, EventKind.FIBRILLATION, EventKind.UNREADABLE)


class _Filter(Enum):
    ALL = (EventKind.ANNOTATION, *_DETECTED, EventKind.ALARM, EventKind.ACTIVITY)
    ANNOTATIONS = (EventKind.ANNOTATION,)
    EPISODES = _DETECTED
    BEATS = (EventKind.BEAT,)
    ECTOPIC_BEATS = (EventKind.BEAT, None)


class _Model(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.events: Sequence[Event] = ()
        self.reviewed: ReviewedExam | None = None

    def replace(self, reviewed: ReviewedExam | None, events: Sequence[Event]) -> None:
        self.beginResetModel()
        self.reviewed, self.events = reviewed, events
        self.endResetModel()

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.events)

    def columnCount(self, parent: Index | None = None) -> int:
        return 3

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> str | None:
        return (
            (tr("Time"), tr("Event"), tr("Author"))[section]
            if role == 0 and orientation == Qt.Orientation.Horizontal
            else None
        )

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        event = self.events[index.row()]
        is_ours = event.kind in (*_DETECTED, EventKind.BEAT)
        if role == Qt.ItemDataRole.DisplayRole:
            return self.cells(event)[index.column()]
        if role == Qt.ItemDataRole.ToolTipRole:
            return "<p>" + escaped("\n".join(filter(None, self.cells(event)))) + "</p>"
        if role == Qt.ItemDataRole.ForegroundRole and is_ours:
            return QColor(theme.current().ink.detected)
        if role == Qt.ItemDataRole.FontRole and is_ours:
            font = QFont()
            font.setItalic(True)
            return font
        return None

    def cells(self, event: Event) -> tuple[str, str, str]:
        mark, reviewed = event.mark, self.reviewed
        is_long = bool(reviewed and reviewed.record.signal.end_s > 20)
        clock = reviewed.record.clock_time(mark.time_s) if reviewed and is_long else None
        words = event_name(
            event,
            is_accepted=bool(
                reviewed
                and event.kind in (EventKind.AF, EventKind.BEAT)
                and reviewed.is_event_accepted(event)
            ),
        )
        if reviewed and event.kind is EventKind.BEAT and (aami_class := reviewed.beat_class_at(mark.time_s)):
            words += f", {beat_class_names()[aami_class]}"
        words += f" ({len(changes.unpacked(mark)):,})" if mark.beats else ""
        words += f" ({mark.lead})" if mark.lead else ""
        if mark.end_s is not None and not mark.beats:
            span_s = mark.end_s - mark.time_s
            words += f", {length(span_s)}" if span_s >= 2 else f", {1000 * span_s:.0f} ms"
        author = "RHMS" if event.kind in (*_DETECTED, EventKind.BEAT) else mark.author or ""
        return (
            f"{clock:%H:%M:%S}" if clock else f"{mark.time_s:.2f} s",
            f"{words}: {mark.comment}" if mark.comment else words,
            tr("{0}, changed by {1}").format(author or tr("unknown"), mark.editor) if mark.editor else author,
        )


class EventsPanel(QWidget):
    jumped = Signal(float)
    edit_asked = Signal()
    label_entered = Signal()

    def __init__(self, bench: DraftController, annotator: Annotator) -> None:
        super().__init__()
        self._bench, self._annotator = bench, annotator
        self.label = label_box(annotator.label)
        self.label.currentTextChanged.connect(lambda text: setattr(annotator, "label", text))
        if field := self.label.lineEdit():
            field.returnPressed.connect(self.label_entered)
        self.scope = QComboBox()
        self.scope.addItems([tr("One lead"), tr("All leads")])
        self.scope.currentIndexChanged.connect(lambda place: setattr(annotator, "on_all_leads", place == 1))
        self.kinds = QComboBox()
        self.kinds.addItems(
            [
                tr("All events"),
                tr("Annotations"),
                tr("Detected episodes"),
                tr("Detected beats"),
                tr("Ectopic beats"),
            ]
        )
        self.words = QLineEdit(placeholderText=tr("Filter"), clearButtonEnabled=True)
        for widget, name in (
            (self.scope, tr("Leads of a new annotation")),
            (self.kinds, tr("Kinds of event")),
        ):
            widget.setAccessibleName(name)
            widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.model = _Model()
        self.table = self._table()
        self.hint = Label(role="faint", wrap=True)
        self.save_button = button("", lambda: bench.save(None))
        self._buttons = row(STRETCH, self.save_button, spacing=0)
        new = stretched(row(Label(tr("New:")), self.label, self.scope), 1)
        self.setLayout(
            column(
                new,
                row(self.kinds, self.words),
                self.table,
                self.hint,
                self._buttons,
                margins=(6, 5),
                spacing=4,
            )
        )
        self.kinds.currentIndexChanged.connect(self._fill)
        self.words.textChanged.connect(self._fill)
        annotator.selection_changed.connect(self._mark_selected)
        bench.changed.connect(self._refresh)

    def add_buttons(self, actions: Sequence[QAction]) -> None:
        for place, action in enumerate(actions):
            self._buttons.insertWidget(place, tool_button(action))

    def step(self, direction: int, from_s: float) -> None:
        """To the next or the last of the listed events; with none selected, counting from `from_s`."""
        events, selected = self.model.events, self._annotator.selected
        if selected in events:
            place = events.index(selected) + direction
        else:
            time_s = selected.mark.time_s if selected else from_s
            place = sum(event.mark.time_s < time_s for event in events) - (direction < 0)
        if 0 <= place < len(events):
            self._choose(events[place])

    def _table(self) -> QTableView:
        table = QTableView()
        table.setModel(self.model)
        table.setAccessibleName(tr("Events"))
        table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        table.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        table.setShowGrid(False)
        table.setWordWrap(False)
        table.setTabKeyNavigation(False)
        table.setMinimumHeight(44)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        header = table.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setHighlightSections(False)
        header.setDefaultSectionSize(self.fontMetrics().horizontalAdvance("00:00:00") + 12)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.Stretch)
        table.selectionModel().selectionChanged.connect(self._row_chosen)
        table.doubleClicked.connect(self.edit_asked)
        return table

    def _refresh(self) -> None:
        changes = self._bench.draft.annotations
        count = max(len(changes.added), len(changes.removed))
        self.save_button.setText(tr("Save ({0})").format(count) if count else tr("Saved"))
        self.save_button.setEnabled(bool(count))
        if self._bench.reviewed is not self.model.reviewed:
            self._fill()

    def _fill(self) -> None:
        reviewed, chosen = self._bench.reviewed, list(_Filter)[self.kinds.currentIndex()]
        kinds = chosen.value
        events: list[Event] = []
        if reviewed and EventKind.BEAT in kinds:
            beats_s, _, labels = reviewed.beats_between(-math.inf, math.inf)
            if chosen is _Filter.ECTOPIC_BEATS:
                beats_s = beats_s[(labels != "N") & (labels != "Q")]
            events = list(map(Event.beat, beats_s.tolist()))
        elif reviewed:
            everything = [
                *(Event(EventKind.ANNOTATION, mark) for mark in reviewed.annotations),
                *reviewed.detected_events,
                *reviewed.context_events,
            ]
            events = sorted(
                (event for event in everything if event.kind in kinds), key=lambda event: event.mark.time_s
            )
        self.model.reviewed = reviewed
        if words := fold(self.words.text()):
            events = [event for event in events if words in fold(" ".join(self.model.cells(event)))]
        self.model.replace(reviewed, events)
        self.hint.say(
            ""
            if events
            else tr(
                "Nothing to list. With the pen (A), click on the trace for a point, or drag for an interval."
            )
        )
        self._mark_selected()

    def _row_chosen(self) -> None:
        if rows := self.table.selectionModel().selectedRows():
            self._choose(self.model.events[rows[0].row()])

    def _choose(self, event: Event) -> None:
        self._annotator.select(event)
        self.jumped.emit(event.mark.time_s)

    def _mark_selected(self) -> None:
        selected = self._annotator.selected
        with QSignalBlocker(self.table.selectionModel()):
            self.table.clearSelection()
            if selected in self.model.events:
                self.table.selectRow(place := self.model.events.index(selected))
                self.table.scrollTo(self.model.index(place, 0))
        self.table.viewport().update()
