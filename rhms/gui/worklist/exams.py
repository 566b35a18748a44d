"""Defines the live worklist and its search box."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QEvent, QItemSelectionModel, Qt, Signal
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QLineEdit, QListView, QStackedLayout, QTabBar, QWidget

from rhms.clinic.monitoring.snapshot import ClinicSnapshot
from rhms.clinic.session import Session
from rhms.gui import theme
from rhms.gui.exam_rows import ExamListModel, ExamRowPainter
from rhms.gui.tasks import Job, TaskQueue
from rhms.gui.widgets import NO_ROW, EmptyState, Label, column, link_button, row
from rhms.gui.worklist.listing import MAX_ALARMS_ON_TOP, MAX_ROWS, Listing, WorklistScope
from rhms.i18n import tr
from rhms.storage.entries import CatalogueEntry


class Worklist(QWidget):
    """Lists the clinic's exams, highlights the one that is open, and knows which one to read next."""

    exam_selected = Signal(Path)
    refreshed = Signal()
    """A new `listing` is on screen."""
    failed = Signal(Exception)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._tasks = TaskQueue(self, "worklist")
        self._query: Job | None = None
        self._highlighted_path: Path | None = None
        self._is_highlighting = False
        # The work of this run is ahead of the drafts on disk, which the listing knows about.
        self._has_draft_by_exam_id: dict[str, bool] = {}
        self._back_steps: dict[Path | None, Path | None] = {}
        self.listing = Listing()

        self._create_search_box()
        self._create_scope_tabs()
        self._create_list()
        # The main window connects this button to its action in the Patient menu.
        self.numbers_button = link_button("", lambda: None)
        self.numbers_button.hide()
        self._empty_state = EmptyState()
        self._pages = QStackedLayout()
        self._pages.addWidget(self.view)
        self._pages.addWidget(self._empty_state)
        self._row_limit_note = Label(role="faint", wrap=True)
        self._row_limit_note.hide()
        search_row = row(self.search, margins=(6, 6))
        self.setLayout(
            column(search_row, self.scopes, self.numbers_button, self._pages, self._row_limit_note, spacing=0)
        )

    def _create_search_box(self) -> None:
        self.search = QLineEdit(placeholderText=tr("Name, ID, date, diagnosis"), clearButtonEnabled=True)
        self.search.setAccessibleName(tr("Search"))
        self._search_icon_action = self.search.addAction(
            _search_icon(), QLineEdit.ActionPosition.LeadingPosition
        )
        self.search.textChanged.connect(self.refresh)
        self.search.returnPressed.connect(self._select_first_row)

    def _create_scope_tabs(self) -> None:
        self.scopes = QTabBar(drawBase=False, expanding=False)
        self.scopes.setObjectName("scopes")
        self.scopes.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        for title in (tr("All"), tr("Mine"), tr("Identity")):
            self.scopes.addTab(title)
        self.scopes.setTabToolTip(
            WorklistScope.MINE, tr("Your patients' exams, and exams handed to you or to this station")
        )
        self.scopes.setTabToolTip(
            WorklistScope.IDENTITY, tr("Exams whose patient's identity has to be resolved")
        )
        self.scopes.currentChanged.connect(self.refresh)

    def _create_list(self) -> None:
        self.model = ExamListModel()
        self.view = QListView(uniformItemSizes=True)
        self.view.setObjectName("worklist")
        self.view.setAccessibleName(tr("Worklist"))
        self.view.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.view.setModel(self.model)
        self.view.setItemDelegate(ExamRowPainter(self.model))
        self.view.selectionModel().selectionChanged.connect(self._emit_selected_exam)

    @property
    def is_idle(self) -> bool:
        return self._tasks.is_idle

    @property
    def _scope(self) -> WorklistScope:
        return WorklistScope(self.scopes.currentIndex())

    def refresh(self) -> None:
        """Fetch the listing again in the background, in place of any fetch that is under way."""
        search_text = self.search.text()
        scope = self._scope
        self.search.setEnabled(scope is not WorklistScope.IDENTITY)
        if self._query:
            self._query.cancel()
        self._query = self._tasks.start(
            lambda _job: Listing.fetch(self._session, search_text, scope),
            self._show_listing,
            self.failed.emit,
        )

    def show_snapshot(self, snapshot: ClinicSnapshot) -> None:
        """Repaint the rows for the clinic's alarms and hand-overs, and refresh if those change the order."""
        old_snapshot = self.model.snapshot
        self.model.snapshot = snapshot
        self.view.viewport().update()
        # Among many alarms, a further one waits for the next refresh.
        has_new_order = (
            snapshot.alarmed_exam_ids != old_snapshot.alarmed_exam_ids
            and len(snapshot.alarms) <= MAX_ALARMS_ON_TOP
        )
        has_fewer_alarms = len(snapshot.alarms) < len(old_snapshot.alarms)
        if snapshot.handovers != old_snapshot.handovers or has_new_order or has_fewer_alarms:
            self.refresh()

    def highlight(self, path: Path | None) -> None:
        """Highlight the exam that is open, or no row if that exam is not in the list."""
        self._highlighted_path = path
        self._is_highlighting = True
        index = self.model.index(self._highlighted_row())
        self.view.selectionModel().setCurrentIndex(index, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self._is_highlighting = False

    def set_has_draft(self, exam_id: str, has_draft: bool) -> None:
        if self._has_draft_by_exam_id.get(exam_id) is not has_draft:
            self._has_draft_by_exam_id[exam_id] = has_draft
            self._show_drafts()

    def set_back_step(self, from_path: Path, to_path: Path | None) -> None:
        """Make one step back lead to the exam just confirmed, which is no longer in the row above."""
        self._back_steps = {from_path: to_path}

    def next_to_read(self, skip: Callable[[CatalogueEntry], bool]) -> CatalogueEntry | None:
        """Return a flagged exam if one is waiting, or else the next open exam below the highlighted one.

        The search goes on from the top when it reaches the end of the list.
        """
        entries = self.model.entries
        first_row = self._highlighted_row() + 1  # With no highlight, this is the top row.
        for entry in (*self.listing.flagged_entries, *entries[first_row:], *entries[:first_row]):
            is_waiting = entry.status.is_open and entry.path != self._highlighted_path
            if is_waiting and not skip(entry) and self._is_available(entry):
                return entry
        return None

    def entry_below(self) -> CatalogueEntry | None:
        """Return the exam in the row below the current one, if there is a current row and one below it."""
        row_below = self.view.currentIndex().row() + 1
        if 0 < row_below < len(self.model.entries):
            return self.model.entries[row_below]
        return None

    def step(self, direction: int) -> None:
        """Select the row below (1) or above (-1), or the top row if none is selected."""
        if direction < 0:
            confirmed_path = self._back_steps.pop(self._highlighted_path, None)
            if confirmed_path:
                self.exam_selected.emit(confirmed_path)
                return
        index = self.view.currentIndex()
        is_selected = self.view.selectionModel().isSelected(index)
        new_row = index.row() + direction if is_selected else 0
        if 0 <= new_row < len(self.model.entries):
            self.view.setCurrentIndex(self.model.index(new_row))

    def stop(self) -> None:
        self._tasks.close()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._search_icon_action.setIcon(_search_icon())

    def _highlighted_row(self) -> int:
        for row_number, entry in enumerate(self.model.entries):
            if entry.path == self._highlighted_path:
                return row_number
        return NO_ROW

    def _is_available(self, entry: CatalogueEntry) -> bool:
        """Return whether to open this exam unasked: the user may read it, and no colleague has it."""
        snapshot = self.model.snapshot
        handover = snapshot.handovers.get(entry.exam_id)
        is_for_a_colleague = handover is not None and not self._session.handovers.is_for_me(handover)
        return not (entry.is_redacted or is_for_a_colleague or snapshot.readers(entry.exam_id))

    def _show_listing(self, listing: Listing) -> None:
        self.listing = listing
        self._show_rows()
        self._show_identity_counts()
        self._explain_empty_list()
        self._pages.setCurrentWidget(self.view if listing.entries else self._empty_state)
        if len(listing.entries) == MAX_ROWS:
            self._row_limit_note.show_text(
                tr("The first {0} are listed. Search to find others.").format(MAX_ROWS)
            )
        else:
            self._row_limit_note.show_text("")
        self.refreshed.emit()

    def _show_rows(self) -> None:
        """Replace the rows, and keep the highlight and the scroll position."""
        scroll_position = self.view.verticalScrollBar().value()
        self.model.replace(self.listing.entries)
        self._show_drafts()
        self.highlight(self._highlighted_path)
        self.view.doItemsLayout()
        self.view.verticalScrollBar().setValue(scroll_position)

    def _show_identity_counts(self) -> None:
        phone_count = self.listing.unknown_phone_count
        total = self.listing.unresolved_identity_count + phone_count
        title = tr("Identity ({0})").format(total) if total else tr("Identity")
        self.scopes.setTabText(WorklistScope.IDENTITY, title)
        self.numbers_button.setText(tr("Unknown phone numbers ({0})…").format(phone_count))
        self.numbers_button.setVisible(phone_count > 0 and self._scope is WorklistScope.IDENTITY)

    def _explain_empty_list(self) -> None:
        if self._scope is WorklistScope.IDENTITY:
            title = tr("Nothing to resolve")
            advice = tr("Exams with no identity, or with another patient's ID, wait here.")
        elif self.search.text().strip():
            title = tr("No exam matches")
            advice = tr("Try part of a name, an ID, or a date such as 2024-03-05.")
        elif self._scope is WorklistScope.MINE:
            title = tr("Nothing is assigned to you")
            advice = tr("Patient > Hand over gives an exam or a patient to someone.")
        else:
            title = tr("No exams yet")
            advice = tr("They appear here as their files arrive.")
        self._empty_state.show_message(title, advice)

    def _show_drafts(self) -> None:
        exam_ids = set(self.listing.exam_ids_with_drafts)
        for exam_id, has_draft in self._has_draft_by_exam_id.items():
            if has_draft:
                exam_ids.add(exam_id)
            else:
                exam_ids.discard(exam_id)
        self.model.exam_ids_with_drafts = exam_ids
        self.view.viewport().update()

    def _emit_selected_exam(self) -> None:
        if self._is_highlighting:
            return
        if indexes := self.view.selectionModel().selectedIndexes():
            entry = self.model.entries[indexes[0].row()]
            self.exam_selected.emit(entry.path)

    def _select_first_row(self) -> None:
        # While a search is under way, the rows are still those of the search before.
        if self.model.entries and self.is_idle:
            self.view.setCurrentIndex(self.model.index(0))
            self.view.setFocus()


def _search_icon() -> QIcon:
    return theme.icon("search", theme.current().faint)
