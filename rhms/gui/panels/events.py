"""Defines the Events tab: the annotations and detected events, and the choices for new annotations."""

from collections.abc import Sequence

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QComboBox, QHeaderView, QLineEdit, QTableView, QWidget

from rhms.clinic.reading.event_lists import EventFilter, list_events
from rhms.clinic.reading.events import Event
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui.controllers.annotator import Annotator
from rhms.gui.controllers.draft_controller import DraftController
from rhms.gui.dialogs.annotation import label_box
from rhms.gui.panels.event_table import DESCRIPTION_COLUMN, EventTableModel, event_row
from rhms.gui.widgets import STRETCH, Label, button, column, row, tool_button, with_stretch
from rhms.i18n import tr
from rhms.storage.entries import normalise_for_search

_ALL_LEADS_INDEX = 1
_MIN_TABLE_HEIGHT_PX = 44
_ROW_PADDING_PX = 5
_COLUMN_PADDING_PX = 12


class EventsPanel(QWidget):
    """Lists the open exam's events, and keeps the selected row in step with the annotator's selection."""

    time_chosen = Signal(float)
    """The reader has chosen an event, and the trace should show this time in seconds."""
    edit_requested = Signal()
    label_entered = Signal()

    def __init__(self, drafts: DraftController, annotator: Annotator) -> None:
        super().__init__()
        self._drafts = drafts
        self._annotator = annotator
        self._filter_names = {
            EventFilter.ALL_BUT_BEATS: tr("All events"),
            EventFilter.ANNOTATIONS: tr("Annotations"),
            EventFilter.DETECTED_EPISODES: tr("Detected episodes"),
            EventFilter.BEATS: tr("Detected beats"),
            EventFilter.ECTOPIC_BEATS: tr("Ectopic beats"),
        }

        self.label_box = label_box(annotator.label)
        self.leads_box = _combo_box([tr("One lead"), tr("All leads")], tr("Leads of a new annotation"))
        self.filter_box = _combo_box(list(self._filter_names.values()), tr("Kinds of event"))
        self.search_field = QLineEdit(placeholderText=tr("Filter"), clearButtonEnabled=True)
        self.model = EventTableModel()
        self.table = self._create_table()
        self.empty_hint = Label(role="faint", wrap=True)
        self.save_button = button("", lambda: drafts.save(None))
        self._button_row = row(STRETCH, self.save_button, spacing=0)

        self._lay_out()
        self._connect_signals()

    def _create_table(self) -> QTableView:
        table = QTableView()
        table.setModel(self.model)
        table.setAccessibleName(tr("Events"))
        table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        table.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        table.setShowGrid(False)
        table.setWordWrap(False)
        table.setTabKeyNavigation(False)
        table.setMinimumHeight(_MIN_TABLE_HEIGHT_PX)
        table.verticalHeader().hide()
        table.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + _ROW_PADDING_PX)

        header = table.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setHighlightSections(False)
        header.setDefaultSectionSize(self.fontMetrics().horizontalAdvance("00:00:00") + _COLUMN_PADDING_PX)
        header.setSectionResizeMode(DESCRIPTION_COLUMN, QHeaderView.ResizeMode.Stretch)
        return table

    def _lay_out(self) -> None:
        new_annotation_row = with_stretch(row(Label(tr("New:")), self.label_box, self.leads_box), 1)
        filter_row = row(self.filter_box, self.search_field)
        layout = column(
            new_annotation_row,
            filter_row,
            self.table,
            self.empty_hint,
            self._button_row,
            margins=(6, 5),
            spacing=4,
        )
        self.setLayout(layout)

    def _connect_signals(self) -> None:
        self.label_box.currentTextChanged.connect(self._set_new_label)
        if label_field := self.label_box.lineEdit():
            label_field.returnPressed.connect(self.label_entered)
        self.leads_box.currentIndexChanged.connect(self._set_new_leads)
        self.filter_box.currentIndexChanged.connect(self._fill)
        self.search_field.textChanged.connect(self._fill)
        self.table.selectionModel().selectionChanged.connect(self._on_row_selected)
        self.table.doubleClicked.connect(self.edit_requested)
        self._annotator.selection_changed.connect(self._highlight_selected)
        self._drafts.changed.connect(self._refresh)

    def add_buttons(self, actions: Sequence[QAction]) -> None:
        for index, action in enumerate(actions):
            self._button_row.insertWidget(index, tool_button(action))

    def step(self, direction: int, from_s: float) -> None:
        """Select the listed event after (1) or before (-1) the selection, or `from_s` if there is none."""
        events = self.model.events
        selected = self._annotator.selected
        if selected in events:
            index = events.index(selected) + direction
        else:
            time_s = selected.annotation.time_s if selected else from_s
            earlier_events = [event for event in events if event.annotation.time_s < time_s]
            index = len(earlier_events)
            if direction < 0:
                index -= 1
        if 0 <= index < len(events):
            self._select_and_show(events[index])

    def _set_new_label(self, label: str) -> None:
        self._annotator.label = label

    def _set_new_leads(self, index: int) -> None:
        self._annotator.on_all_leads = index == _ALL_LEADS_INDEX

    def _refresh(self) -> None:
        changes = self._drafts.draft.annotations
        # An edit removes one annotation and adds another, and counts as one change.
        change_count = max(len(changes.added), len(changes.removed))
        self.save_button.setText(tr("Save ({0})").format(change_count) if change_count else tr("Saved"))
        self.save_button.setEnabled(change_count > 0)
        if self._drafts.reviewed is not self.model.reviewed:
            self._fill()

    def _fill(self) -> None:
        reviewed = self._drafts.reviewed
        events = self._filtered_events(reviewed) if reviewed else []
        self.model.replace(reviewed, events)
        hint = tr(
            "Nothing to list. With the pen (A), click on the trace for a point, or drag for an interval."
        )
        self.empty_hint.show_text("" if events else hint)
        self._highlight_selected()

    def _filtered_events(self, reviewed: ReviewedExam) -> list[Event]:
        event_filter = list(self._filter_names)[self.filter_box.currentIndex()]
        events = list_events(reviewed, event_filter)
        search_text = normalise_for_search(self.search_field.text())
        if not search_text:
            return events
        return [
            event
            for event in events
            if search_text in normalise_for_search(" ".join(event_row(event, reviewed)))
        ]

    def _on_row_selected(self) -> None:
        if rows := self.table.selectionModel().selectedRows():
            self._select_and_show(self.model.events[rows[0].row()])

    def _select_and_show(self, event: Event) -> None:
        self._annotator.select(event)
        self.time_chosen.emit(event.annotation.time_s)

    def _highlight_selected(self) -> None:
        selected = self._annotator.selected
        # Signals are blocked, or highlighting a row would count as the reader choosing it.
        with QSignalBlocker(self.table.selectionModel()):
            self.table.clearSelection()
            if selected in self.model.events:
                selected_row = self.model.events.index(selected)
                self.table.selectRow(selected_row)
                self.table.scrollTo(self.model.index(selected_row, 0))
        self.table.viewport().update()


def _combo_box(options: Sequence[str], accessible_name: str) -> QComboBox:
    box = QComboBox()
    box.addItems(options)
    box.setAccessibleName(accessible_name)
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return box
