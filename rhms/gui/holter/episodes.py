"""The episodes of a long recording, kind by kind, and the reader's verdicts on them."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPointF, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QAction, QColor
from PySide6.QtWidgets import QListWidget, QTreeView, QWidget

from rhms.analysis.holter.episodes import Episode, EpisodeKind
from rhms.analysis.spans import Span
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui import theme
from rhms.gui.reading.annotator import Annotator
from rhms.gui.trace.items import SheetContents
from rhms.gui.trace.view import Tool, TraceView
from rhms.gui.widgets import STRETCH, Label, column, row, tool_button
from rhms.gui.worklist.rows import Index
from rhms.i18n import clock, tr
from rhms.paper.painter import totals as words
from rhms.paper.painter.canvas import Canvas

# Of these, the one that matters most is seen first. The others are in time order.
_LONGEST_FIRST = (
    EpisodeKind.PAUSE,
    EpisodeKind.V_RUN,
    EpisodeKind.S_RUN,
    EpisodeKind.BIGEMINY,
    EpisodeKind.FIBRILLATION,
)


class _Model(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.reviewed: ReviewedExam | None = None
        self.episodes: Sequence[Episode] = ()

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.episodes)

    def columnCount(self, parent: Index | None = None) -> int:
        return 5

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> str | None:
        titles = (tr("Start"), tr("Length"), tr("Verdict"), tr("Activity"), tr("Details"))
        return titles[section] if role == Qt.ItemDataRole.DisplayRole else None

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> object:
        if (reviewed := self.reviewed) is None:
            return None
        episode = self.episodes[index.row()]
        if role == Qt.ItemDataRole.ForegroundRole and index.column() == 2:
            return QColor(
                theme.current().good
                if reviewed.is_episode_accepted(episode)
                else theme.current().ink.detected
            )
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        cells: tuple[Callable[[], str], ...] = (
            lambda: clock(reviewed.record, episode.start_s, day=True),
            lambda: words.lasting(episode.duration_s),
            lambda: tr("accepted") if reviewed.is_episode_accepted(episode) else tr("unconfirmed"),
            lambda: reviewed.activity_at(episode.start_s),
            lambda: words.details(episode),
        )
        return cells[index.column()]()


class EpisodeList(QWidget):
    jumped = Signal(float)

    def __init__(self, annotator: Annotator) -> None:
        super().__init__()
        self._annotator = annotator
        self._by_kind: dict[EpisodeKind, list[Episode]] = {}
        self._kind: EpisodeKind | None = None
        self.kinds, self.table, self.model = QListWidget(), QTreeView(), _Model()
        self.kinds.setAccessibleName(tr("Kinds of episode"))
        self.kinds.setFixedWidth(200)
        self.kinds.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.kinds.currentRowChanged.connect(lambda place: self._go(list(self._by_kind)[place], 0))
        self.table.setAccessibleName(tr("Episodes"))
        self.table.setModel(self.model)
        self.table.setRootIsDecorated(False)
        self.table.setUniformRowHeights(True)
        for place, sample in enumerate(
            ("30 May 00:00:00", "00 min 00 s", tr("unconfirmed"), "climbing stairs")
        ):
            self.table.setColumnWidth(place, self.fontMetrics().horizontalAdvance(sample) + 16)
        self.table.pressed.connect(lambda index: self._go(self._kind, index.row()))
        for view in (self.kinds, self.table):  # The keys stay with the trace.
            view.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            view.setMinimumHeight(40)
        self._buttons, self._empty = row(STRETCH, spacing=2), Label(role="faint")
        self._buttons.insertWidget(0, self._empty)
        self.setLayout(column(row(self.kinds, self.table), self._buttons, margins=(6, 3), spacing=2))
        annotator.selection_changed.connect(self._mark)

    def add_buttons(self, actions: Sequence[QAction]) -> None:
        for action in actions:
            added = tool_button(action)
            added.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextOnly)
            added.setProperty("role", "link")
            self._buttons.insertWidget(self._buttons.count() - 1, added)

    def show_reviewed_exam(self, reviewed: ReviewedExam, *, is_other: bool) -> None:
        by_kind: dict[EpisodeKind, list[Episode]] = {kind: [] for kind in EpisodeKind}
        for episode in reviewed.holter_episodes:
            by_kind[episode.kind].append(episode)
        for kind in _LONGEST_FIRST:
            by_kind[kind].sort(key=lambda each: (-each.beats, -each.duration_s))
        self._by_kind, names = {kind: found for kind, found in by_kind.items() if found}, words.kind_names()
        with QSignalBlocker(self.kinds):
            self.kinds.clear()
            self.kinds.addItems([f"{names[kind]} ({len(found):,})" for kind, found in self._by_kind.items()])
        self._empty.say(
            "" if self._by_kind else tr("No episodes.") if reviewed.findings else tr("Not analysed yet.")
        )
        self.model.reviewed = reviewed
        self._list(
            self._kind if self._kind in self._by_kind and not is_other else next(iter(self._by_kind), None)
        )

    def step(self, direction: int) -> None:
        """From the end of one kind on to the next."""
        episodes, current = self.model.episodes, self._annotator.episode
        place = episodes.index(current) + direction if current in episodes else 0
        self._go(self._kind, place) if 0 <= place < len(episodes) else self.step_kind(direction)

    def step_kind(self, direction: int) -> None:
        kinds = list(self._by_kind)
        if self._kind in kinds and 0 <= (place := kinds.index(self._kind) + direction) < len(kinds):
            self._go(kinds[place], 0)

    def judge(self, act: Callable[[], object]) -> None:
        """Gives the selected episode a verdict, and shows the next that has none."""
        before, episode = self.model.reviewed, self._annotator.episode
        place = self.model.episodes.index(episode) if episode in self.model.episodes else 0
        act()
        if episode and (reviewed := self.model.reviewed) and reviewed is not before:
            for kind in list(EpisodeKind)[list(EpisodeKind).index(episode.kind) :]:
                for number, each in enumerate(self._by_kind.get(kind, ())):
                    if (kind is not episode.kind or number >= place) and not reviewed.is_episode_accepted(
                        each
                    ):
                        self._go(kind, number)
                        return

    def select_near(self, kind: EpisodeKind, span: Span) -> None:
        """What an adjusted episode has become. The view stays where it is."""
        found = (
            each for each in self._by_kind.get(kind, ()) if each.start_s <= span[1] and span[0] <= each.end_s
        )
        self._annotator.select_episode(next(found, None))

    def _list(self, kind: EpisodeKind | None) -> None:
        scrolled = self.table.verticalScrollBar().value() if kind is self._kind else 0
        self.model.beginResetModel()
        self._kind, self.model.episodes = kind, self._by_kind[kind] if kind else ()
        self.model.endResetModel()
        self.table.doItemsLayout()
        self.table.verticalScrollBar().setValue(scrolled)
        with QSignalBlocker(self.kinds):
            self.kinds.setCurrentRow(list(self._by_kind).index(kind) if kind else -1)
        self._mark()

    def _go(self, kind: EpisodeKind | None, place: int) -> None:
        if kind is not self._kind:
            self._list(kind)
        self._annotator.select_episode(episode := self.model.episodes[place])
        self.jumped.emit(episode.start_s)

    def _mark(self) -> None:
        episode, episodes = self._annotator.episode, self.model.episodes
        self.table.setCurrentIndex(
            self.model.index(episodes.index(episode), 0) if episode in episodes else QModelIndex()
        )


class EdgePicker(Tool):
    """Once armed, takes the next click on the trace as an episode's new start or end."""

    def __init__(self, picked: Callable[[Episode, Span], object]) -> None:
        self._picked = picked
        self.armed: tuple[Episode, bool] | None = None
        """With whether it is for the start."""

    def press(
        self, view: TraceView, scene: SheetContents, point: QPointF, modifiers: Qt.KeyboardModifier
    ) -> bool:
        if (armed := self.armed) is None or scene.viewport.exhibit.beat:
            return False
        (episode, is_start), time_s, self.armed = armed, scene.viewport.sheet.time_s(point.x()), None
        end_s = episode.end_s if episode.duration_s else time_s
        self._picked(episode, (time_s, end_s) if is_start else (episode.start_s, time_s))
        return True

    def paint(self, view: TraceView, scene: SheetContents, canvas: Canvas) -> None:
        if self.armed:
            advice = (
                tr("Click where it starts. Esc cancels.")
                if self.armed[1]
                else tr("Click where it ends. Esc cancels.")
            )
            where = (canvas.visible.center().x(), canvas.visible.top() + canvas.mm(46))
            canvas.text(*where, advice, canvas.ink.annotated, size=14, bold=True, anchor=0.5, backed=True)
