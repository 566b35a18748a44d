"""Lists a Holter's episodes, kind by kind, with the review status of each."""

from collections.abc import Callable, Sequence
from enum import IntEnum

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QAction, QColor
from PySide6.QtWidgets import QListWidget, QTreeView, QWidget

from rhms.analysis.holter.episodes import Episode, EpisodeKind
from rhms.analysis.spans import Span
from rhms.clinic.reading.holter_review import group_for_review
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import theme
from rhms.gui.controllers.annotator import Annotator
from rhms.gui.exam_rows import ModelIndex
from rhms.gui.widgets import STRETCH, Label, column, row, tool_button
from rhms.i18n import time_of_day_text, tr
from rhms.paper.painter import totals as wording

_KIND_LIST_WIDTH_PX = 200
_CELL_PADDING_PX = 16


class _EpisodeColumn(IntEnum):
    START = 0
    DURATION = 1
    REVIEW_STATUS = 2
    ACTIVITY = 3
    DETAILS = 4


class _EpisodeTableModel(QAbstractTableModel):
    """Gives Qt the episodes of one kind. A cell's text is worked out only when the cell is shown."""

    def __init__(self) -> None:
        super().__init__()
        self.reviewed: ReviewedExam | None = None
        self.episodes: Sequence[Episode] = ()

    def rowCount(self, parent: ModelIndex | None = None) -> int:
        return len(self.episodes)

    def columnCount(self, parent: ModelIndex | None = None) -> int:
        return len(_EpisodeColumn)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> str | None:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        titles = (tr("Start"), tr("Duration"), tr("Review status"), tr("Activity"), tr("Details"))
        return titles[section]

    def data(self, index: ModelIndex, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        reviewed = self.reviewed
        if reviewed is None:
            return None
        episode = self.episodes[index.row()]
        if role == Qt.ItemDataRole.DisplayRole:
            return _cell_text(reviewed, episode, index.column())
        if role == Qt.ItemDataRole.ForegroundRole and index.column() == _EpisodeColumn.REVIEW_STATUS:
            colours = theme.current()
            return QColor(colours.good if reviewed.is_episode_accepted(episode) else colours.ink.detected)
        return None


def _cell_text(reviewed: ReviewedExam, episode: Episode, column_index: int) -> str:
    match column_index:
        case _EpisodeColumn.START:
            return time_of_day_text(reviewed.record, episode.start_s, day=True)
        case _EpisodeColumn.DURATION:
            return wording.episode_duration_text(episode.duration_s)
        case _EpisodeColumn.REVIEW_STATUS:
            return tr("accepted") if reviewed.is_episode_accepted(episode) else tr("unconfirmed")
        case _EpisodeColumn.ACTIVITY:
            return reviewed.activity_at(episode.start_s)
        case _:
            return wording.episode_details(episode)


class EpisodePage(QWidget):
    """Shows the kinds of episode on the left, and the episodes of the selected kind on the right."""

    strip_requested = Signal(float)
    """This carries the time of the record that the trace should show."""

    def __init__(self, annotator: Annotator) -> None:
        super().__init__()
        self._annotator = annotator
        self._episodes_by_kind: dict[EpisodeKind, list[Episode]] = {}
        self._listed_kind: EpisodeKind | None = None
        self._model = _EpisodeTableModel()
        self._kind_list = self._make_kind_list()
        self._table = self._make_table()
        self._empty_note = Label(role="faint")

        self._button_row = row(self._empty_note, STRETCH, spacing=2)
        lists = row(self._kind_list, self._table)
        self.setLayout(column(lists, self._button_row, margins=(6, 3), spacing=2))

        self._kind_list.currentRowChanged.connect(self._on_kind_selected)
        self._table.pressed.connect(self._on_episode_pressed)
        annotator.selection_changed.connect(self._highlight_selected_episode)

    def _make_kind_list(self) -> QListWidget:
        kind_list = QListWidget()
        kind_list.setAccessibleName(tr("Kinds of episode"))
        kind_list.setFixedWidth(_KIND_LIST_WIDTH_PX)
        kind_list.setMinimumHeight(40)
        kind_list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        kind_list.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # The keys stay with the trace.
        return kind_list

    def _make_table(self) -> QTreeView:
        table = QTreeView()
        table.setAccessibleName(tr("Episodes"))
        table.setModel(self._model)
        table.setRootIsDecorated(False)
        table.setUniformRowHeights(True)
        table.setMinimumHeight(40)
        table.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # The keys stay with the trace.
        sample_texts = {
            _EpisodeColumn.START: ["30 May 00:00:00"],
            _EpisodeColumn.DURATION: ["00 min 00 s"],
            _EpisodeColumn.REVIEW_STATUS: [tr("Review status"), tr("unconfirmed")],
            _EpisodeColumn.ACTIVITY: ["climbing stairs"],
        }
        for column_index, texts in sample_texts.items():
            width_px = max(self.fontMetrics().horizontalAdvance(text) for text in texts)
            table.setColumnWidth(column_index, width_px + _CELL_PADDING_PX)
        return table

    def add_buttons(self, actions: Sequence[QAction]) -> None:
        """Add a button for each action below the lists."""
        for action in actions:
            action_button = tool_button(action)
            action_button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextOnly)
            action_button.setProperty("role", "link")
            before_stretch = self._button_row.count() - 1
            self._button_row.insertWidget(before_stretch, action_button)

    def show_reviewed_exam(self, reviewed: ReviewedExam, *, is_new_exam: bool) -> None:
        """List the exam's episodes. The same exam stays on the kind that was listed, if it still has it."""
        self._episodes_by_kind = group_for_review(reviewed.holter_episodes)
        names = wording.episode_kind_names()
        titles = [f"{names[kind]} ({len(episodes):,})" for kind, episodes in self._episodes_by_kind.items()]
        with QSignalBlocker(self._kind_list):
            self._kind_list.clear()
            self._kind_list.addItems(titles)

        if self._episodes_by_kind:
            self._empty_note.show_text("")
        elif reviewed.findings:
            self._empty_note.show_text(tr("No episodes."))
        else:
            self._empty_note.show_text(tr("Not analysed yet."))

        self._model.reviewed = reviewed
        if self._listed_kind in self._episodes_by_kind and not is_new_exam:
            self._list_episodes(self._listed_kind)
        else:
            first_kind = next(iter(self._episodes_by_kind), None)
            self._list_episodes(first_kind)

    def step(self, direction: int) -> None:
        """Go to the next episode for 1, or the one before for -1. Past the list's end, the kind changes."""
        selected_row = self._selected_row()
        new_row = 0 if selected_row is None else selected_row + direction
        if 0 <= new_row < len(self._model.episodes):
            self._go_to(self._listed_kind, new_row)
        else:
            self.step_kind(direction)

    def step_kind(self, direction: int) -> None:
        """Go to the first episode of the next kind for 1, or of the kind before for -1."""
        kinds = list(self._episodes_by_kind)
        if self._listed_kind not in kinds:
            return
        index = kinds.index(self._listed_kind) + direction
        if 0 <= index < len(kinds):
            self._go_to(kinds[index], 0)

    def review_and_advance(self, review_action: Callable[[], object]) -> None:
        """Run an action that accepts or rejects the selected episode, then go to the next unconfirmed one."""
        episode = self._annotator.episode
        episode_row = self._selected_row() or 0
        reviewed_before = self._model.reviewed
        review_action()
        reviewed = self._model.reviewed
        has_changed = reviewed is not reviewed_before
        if episode and reviewed and has_changed:
            self._go_to_next_unconfirmed(reviewed, episode.kind, episode_row)

    def select_overlapping(self, kind: EpisodeKind, span_s: Span) -> None:
        """Select the first episode of a kind that overlaps a span, without moving the trace."""
        first_s, last_s = span_s
        episodes = self._episodes_by_kind.get(kind, ())
        overlapping = (
            episode for episode in episodes if episode.start_s <= last_s and first_s <= episode.end_s
        )
        self._annotator.select_episode(next(overlapping, None))

    def _go_to_next_unconfirmed(self, reviewed: ReviewedExam, from_kind: EpisodeKind, from_row: int) -> None:
        all_kinds = list(EpisodeKind)
        for kind in all_kinds[all_kinds.index(from_kind) :]:
            episodes = self._episodes_by_kind.get(kind, [])
            first_row = from_row if kind is from_kind else 0
            for row_index in range(first_row, len(episodes)):
                if not reviewed.is_episode_accepted(episodes[row_index]):
                    self._go_to(kind, row_index)
                    return

    def _go_to(self, kind: EpisodeKind | None, row_index: int) -> None:
        if kind is not self._listed_kind:
            self._list_episodes(kind)
        episode = self._model.episodes[row_index]
        self._annotator.select_episode(episode)
        self.strip_requested.emit(episode.start_s)

    def _list_episodes(self, kind: EpisodeKind | None) -> None:
        """Fill the table with one kind. The kind that is listed already keeps its scroll position."""
        scroll_bar = self._table.verticalScrollBar()
        scroll_position = scroll_bar.value() if kind is self._listed_kind else 0
        self._listed_kind = kind
        self._model.beginResetModel()
        self._model.episodes = self._episodes_by_kind[kind] if kind else ()
        self._model.endResetModel()
        self._table.doItemsLayout()
        scroll_bar.setValue(scroll_position)
        with QSignalBlocker(self._kind_list):
            self._kind_list.setCurrentRow(list(self._episodes_by_kind).index(kind) if kind else -1)
        self._highlight_selected_episode()

    def _selected_row(self) -> int | None:
        """Return the row of the annotator's selected episode, or None if the table does not list it."""
        episode = self._annotator.episode
        episodes = self._model.episodes
        return episodes.index(episode) if episode in episodes else None

    def _highlight_selected_episode(self) -> None:
        row_index = self._selected_row()
        self._table.setCurrentIndex(QModelIndex() if row_index is None else self._model.index(row_index, 0))

    def _on_kind_selected(self, kind_row: int) -> None:
        self._go_to(list(self._episodes_by_kind)[kind_row], 0)

    def _on_episode_pressed(self, index: QModelIndex) -> None:
        self._go_to(self._listed_kind, index.row())
