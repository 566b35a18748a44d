"""The live worklist and its search box."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

from PySide6.QtCore import QEvent, QItemSelectionModel, Qt, Signal
from PySide6.QtWidgets import QLineEdit, QListView, QStackedLayout, QTabBar, QWidget

from rhms.clinic.monitoring.snapshot import Board
from rhms.clinic.session import Session
from rhms.gui import theme
from rhms.gui.tasks import Job, TaskQueue
from rhms.gui.widgets import EmptyState, Label, column, link, row
from rhms.gui.worklist.rows import RowPainter, WorklistModel
from rhms.i18n import tr
from rhms.storage.entries import CatalogueEntry

MAX_ROWS = 500

_MAX_ALARMS = 20


class WorklistScope(IntEnum):
    ALL = 0
    MINE = 1
    IN_DOUBT = 2


@dataclass(frozen=True)
class Listing:
    entries: Sequence[CatalogueEntry] = ()
    alarms: Sequence[CatalogueEntry] = ()
    """The open ones, whatever the search: a search must not hide an alarm."""
    open_count: int = 0
    drafts: frozenset[str] = frozenset()
    doubts: int = 0
    numbers: int = 0
    """Of phones that send heart rates, and are nobody's yet."""

    @classmethod
    def of(cls, session: Session, words: str, scope: WorklistScope) -> "Listing":
        alarm_count, open_count = session.worklist.open_counts()
        doubts, numbers = (
            session.patients.unresolved(),
            sum(not each.patient for each in session.heart_rates.unknown_numbers()),
        )
        entries = (
            doubts
            if scope is WorklistScope.IN_DOUBT
            else session.worklist.search(words, MAX_ROWS, only_mine=scope is WorklistScope.MINE)
        )
        alarms = session.worklist.search(limit=min(alarm_count, _MAX_ALARMS))
        if scope is WorklistScope.ALL and not words.strip():
            keys = dict.fromkeys(
                c.exam_id or "" for alert in session.alarms.open()[:_MAX_ALARMS] for c in alert.causes
            )
            alarmed = session.worklist.entries(list(keys)[:_MAX_ALARMS])
            entries = list({entry.exam_id: entry for entry in (*alarmed, *entries)}.values())
        return cls(entries[:MAX_ROWS], alarms, open_count, session.drafts.exam_keys(), len(doubts), numbers)


class Worklist(QWidget):
    chosen = Signal(Path)
    listed = Signal()
    failed = Signal(Exception)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._lane = TaskQueue(self, "worklist")
        self._query: Job | None = None
        self._marked: Path | None = None
        self._is_marking = False
        # The work of this run, which is ahead of the drafts on disk.
        self._drafted: dict[str, bool] = {}
        self.listing = Listing()
        self.way_back: dict[Path | None, Path | None] = {}
        """From the exam that confirming led to. The confirmed one is no longer the row above it."""

        self.search = QLineEdit(placeholderText=tr("Name, ID, date, diagnosis"), clearButtonEnabled=True)
        self.search.setAccessibleName(tr("Search"))
        self._glass = self.search.addAction(
            theme.icon("search", theme.current().faint), QLineEdit.ActionPosition.LeadingPosition
        )
        self.search.textChanged.connect(self.refresh)
        self.search.returnPressed.connect(self._choose_first)
        self.scopes = QTabBar(drawBase=False, expanding=False)
        self.scopes.setObjectName("scopes")
        self.scopes.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        tips = {
            tr("All"): "",
            tr("Mine"): tr("What was handed to you or to this station, and your patients' exams"),
            tr("Identity"): tr("Exams whose patient someone has to settle"),
        }
        for title, tip in tips.items():
            self.scopes.setTabToolTip(self.scopes.addTab(title), tip)
        self.scopes.currentChanged.connect(self.refresh)
        self.model = WorklistModel()
        self.view = QListView(uniformItemSizes=True)
        self.view.setObjectName("worklist")
        self.view.setAccessibleName(tr("Worklist"))
        self.view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.view.setModel(self.model)
        self.view.setItemDelegate(RowPainter(self.model))
        self.view.selectionModel().selectionChanged.connect(self._choose_selected)
        self._empty, self._more = EmptyState(), Label(role="faint", wrap=True)
        self._pages = QStackedLayout()
        self._pages.addWidget(self.view)
        self._pages.addWidget(self._empty)
        self._more.hide()
        self.numbers_button = link("", lambda: None)
        self.numbers_button.hide()
        self.setLayout(
            column(
                row(self.search, margins=(6, 6)),
                self.scopes,
                self.numbers_button,
                self._pages,
                self._more,
                spacing=0,
            )
        )

    @property
    def is_idle(self) -> bool:
        return self._lane.is_idle

    def refresh(self) -> None:
        session, words, scope = self._session, self.search.text(), WorklistScope(self.scopes.currentIndex())

        self.search.setEnabled(scope is not WorklistScope.IN_DOUBT)
        if self._query:
            self._query.cancel()
        self._query = self._lane.start(
            lambda _: Listing.of(session, words, scope), self._show, self.failed.emit
        )

    def show_board(self, board: Board) -> None:
        before, self.model.board = self.model.board, board
        self.view.viewport().update()
        # Among many alarms a further one waits for the list's next turn.
        is_reordered = board.alarmed != before.alarmed and len(board.alarms) <= _MAX_ALARMS
        if board.handovers != before.handovers or is_reordered or len(board.alarms) < len(before.alarms):
            self.refresh()

    def mark(self, path: Path | None) -> None:
        """Highlights the exam that is open, and none if that is not in the list."""
        self._marked, self._is_marking = path, True
        index = self.model.index(next((i for i, e in enumerate(self.model.entries) if e.path == path), -1))
        self.view.selectionModel().setCurrentIndex(index, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._is_marking = False

    def mark_draft(self, key: str, has_draft: bool) -> None:
        if self._drafted.get(key) is not has_draft:
            self._drafted[key] = has_draft
            self._show_drafts()

    def following(self, is_wanted: Callable[[CatalogueEntry], bool]) -> CatalogueEntry | None:
        """A waiting alarm if there is one; else the next open exam below the marked one, going round."""
        entries = list(self.model.entries)
        place = next((index + 1 for index, entry in enumerate(entries) if entry.path == self._marked), 0)
        candidates = (*self.listing.alarms, *entries[place:], *entries[:place])
        return next(
            (
                e
                for e in candidates
                if e.status.is_open and e.path != self._marked and is_wanted(e) and self._is_free(e)
            ),
            None,
        )

    def below(self) -> CatalogueEntry | None:
        place = self.view.currentIndex().row() + 1
        return self.model.entries[place] if 0 < place < len(self.model.entries) else None

    def step(self, direction: int) -> None:
        if direction < 0 and (confirmed := self.way_back.pop(self._marked, None)):
            self.chosen.emit(confirmed)
            return
        index = self.view.currentIndex()
        place = index.row() + direction if self.view.selectionModel().isSelected(index) else 0
        if 0 <= place < len(self.model.entries):
            self.view.setCurrentIndex(self.model.index(place))

    def stop(self) -> None:
        self._lane.close()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._glass.setIcon(theme.icon("search", theme.current().faint))

    def _is_free(self, entry: CatalogueEntry) -> bool:
        """Whether to offer it unasked: it can be read, and no colleague has it."""
        board = self.model.board
        handover = board.handovers.get(entry.exam_id)
        is_anothers = handover is not None and not self._session.handovers.is_for_me(handover)
        return not (entry.is_withheld or is_anothers or board.readers(entry.exam_id))

    def _show(self, listing: Listing) -> None:
        self.listing, waiting = listing, listing.doubts + listing.numbers
        scrolled = self.view.verticalScrollBar().value()
        self.model.replace(listing.entries)
        self._show_drafts()
        self.mark(self._marked)
        self.view.doItemsLayout()
        self.view.verticalScrollBar().setValue(scrolled)
        self.scopes.setTabText(
            WorklistScope.IN_DOUBT, tr("Identity ({0})").format(waiting) if waiting else tr("Identity")
        )
        self.numbers_button.setText(tr("Unknown phone numbers ({0})…").format(listing.numbers))
        self.numbers_button.setVisible(
            bool(listing.numbers) and self.scopes.currentIndex() == WorklistScope.IN_DOUBT
        )
        if self.scopes.currentIndex() == WorklistScope.IN_DOUBT:
            self._empty.say(
                tr("Nothing to settle"),
                tr("Exams with no identity, or with another patient's ID, wait here."),
            )
        elif self.scopes.currentIndex() == WorklistScope.MINE and not self.search.text().strip():
            self._empty.say(
                tr("Nothing is yours"), tr("Patient > Hand over gives an exam or a patient to someone.")
            )
        elif self.search.text().strip():
            self._empty.say(
                tr("No exam matches"), tr("Try part of a name, an ID, or a date such as 2024-03-05.")
            )
        else:
            self._empty.say(tr("No exams yet"), tr("They appear here as their files arrive."))
        self._pages.setCurrentWidget(self.view if listing.entries else self._empty)
        is_cut = len(listing.entries) == MAX_ROWS
        self._more.say(
            tr("The first {0} are listed. Search to find others.").format(MAX_ROWS) if is_cut else ""
        )
        self.listed.emit()

    def _show_drafts(self) -> None:
        known = dict.fromkeys(self.listing.drafts, True) | self._drafted
        self.model.drafts = {key for key, has_draft in known.items() if has_draft}
        self.view.viewport().update()

    def _choose_selected(self) -> None:
        if not self._is_marking and (selected := self.view.selectionModel().selectedIndexes()):
            self.chosen.emit(self.model.entries[selected[0].row()].path)

    def _choose_first(self) -> None:
        if self.model.entries and self.is_idle:
            self.view.setCurrentIndex(self.model.index(0))
            self.view.setFocus()
