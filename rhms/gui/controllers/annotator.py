"""Tracks the selected event, and makes changes to annotations that can be undone."""

from collections import defaultdict
from collections.abc import Callable

from PySide6.QtCore import QObject, Signal

from rhms.analysis import corrections
from rhms.analysis.holter.episodes import Episode
from rhms.clinic.reading import annotating
from rhms.clinic.reading.annotating import AnnotationError
from rhms.clinic.reading.bulk_edits import BulkEditor
from rhms.clinic.reading.events import Event, EventKind
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.gui.controllers.draft_controller import DraftController
from rhms.i18n import tr
from rhms.record import Annotation, AnnotationChanges, RhmsError, changes
from rhms.record.reversal import Reversal


class Annotator(QObject):
    """Turns the reader's actions on the selected event into changes of the draft.

    The rules are in `rhms.clinic.reading.annotating`. Each exam has its own undo and redo stacks.
    """

    selection_changed = Signal()
    change_made = Signal()
    """There is a new change to undo."""
    failed = Signal(Exception)
    """A change was not allowed, so nothing was changed."""

    def __init__(self, drafts: DraftController) -> None:
        super().__init__(drafts)
        self._drafts = drafts
        self.selected: Event | None = None
        self.episode: Episode | None = None
        """This is set as well when the selection comes from a Holter's list of episodes."""
        self.label = changes.WAVE_LABELS[0]
        """The next new annotation gets this label."""
        self.on_all_leads = False
        """The next new annotation is for all leads, and not only for the one that was clicked."""
        self._undo_stacks: dict[str, list[AnnotationChanges]] = defaultdict(list)
        self._redo_stacks: dict[str, list[AnnotationChanges]] = defaultdict(list)
        drafts.loader.opened.connect(lambda: self.select(None))
        drafts.amendment_discarded.connect(self._forget_changes)

    # The selection

    @property
    def annotation(self) -> Annotation | None:
        """Return the selected annotation, or None if some other kind of event is selected."""
        if self.selected and self.selected.kind is EventKind.ANNOTATION:
            return self.selected.annotation
        return None

    @property
    def beat_s(self) -> float | None:
        """Return the time of the selected beat, whether it was detected or marked by a person."""
        if self.selected and changes.marks_a_beat(self.selected.annotation):
            return self.selected.annotation.time_s
        return None

    @property
    def can_reject(self) -> bool:
        return self.selected is not None and self.selected.is_reviewable

    @property
    def can_accept(self) -> bool:
        reviewed = self._drafts.reviewed
        if reviewed is None:
            return False
        if self.episode:
            return not reviewed.is_episode_accepted(self.episode)
        if self.selected is None or not self.selected.is_reviewable:
            return False
        return not reviewed.is_event_accepted(self.selected)

    def select(self, event: Event | None) -> None:
        self.selected = event
        self.episode = None
        self.selection_changed.emit()

    def select_episode(self, episode: Episode | None) -> None:
        self.episode = episode
        if episode:
            self.selected = Event(EventKind.EPISODE, Annotation(episode.kind, *episode.span))
        else:
            self.selected = None
        self.selection_changed.emit()

    # Annotations

    def add(self, start_s: float, end_s: float | None, lead: str | None) -> None:
        mark = Annotation(self.label, start_s, end_s, None if self.on_all_leads else lead)
        self._make_change(lambda reviewed: annotating.add(mark, self._drafts.author, reviewed.record.signal))

    def edit(self, mark: Annotation, edited: Annotation) -> None:
        def build_change(reviewed: ReviewedExam) -> AnnotationChanges:
            return annotating.edit(mark, edited, self._drafts.author, reviewed.record.signal)

        self._make_change(build_change)

    def delete(self) -> None:
        if mark := self.annotation:
            self._make_change(lambda _: AnnotationChanges(removed=(mark,)))

    # Corrections of what was detected

    def set_review_status(self, *, accept: bool) -> None:
        """Accept or reject the selected beat or episode."""
        if accept and not self.can_accept:
            return
        episode = self.episode
        if episode and accept:
            self.apply_bulk_edit(lambda editor: editor.accept(episode))
        elif episode:
            self.apply_bulk_edit(lambda editor: editor.reject(episode))
        elif self.selected and self.can_reject:
            self._review_detection(self.selected.annotation, accept=accept)

    def _review_detection(self, detection: Annotation, *, accept: bool) -> None:
        def build_change(reviewed: ReviewedExam) -> AnnotationChanges:
            signal = reviewed.record.signal
            nearby = reviewed.annotations_near(detection)
            return annotating.review_detection(detection, self._drafts.author, signal, nearby, accept=accept)

        self._make_change(build_change)

    def apply_bulk_edit(self, bulk_edit: Callable[[BulkEditor], AnnotationChanges]) -> None:
        """Make a change to many beats at once. Nothing stays selected, as there is no one thing to move."""

        def build_change(reviewed: ReviewedExam) -> AnnotationChanges:
            if reviewed.findings is None:
                raise AnnotationError(tr("Wait for the analysis to finish."))
            editor = BulkEditor(reviewed.findings, reviewed.record, reviewed.annotations, self._drafts.author)
            return bulk_edit(editor)

        self._make_change(build_change)
        self.select(None)

    def classify(self, aami_class: str) -> None:
        """Give the selected beat another class."""
        beat_s = self.beat_s
        if beat_s is None:
            return

        def build_change(reviewed: ReviewedExam) -> AnnotationChanges:
            record = reviewed.record
            nearby = reviewed.annotations_near(Event.beat(beat_s).annotation)
            by_people = corrections.annotations_by_people(record, nearby)
            return annotating.classify(beat_s, aami_class, self._drafts.author, record.signal, by_people)

        self._make_change(build_change)

    def move_boundary(self, name: str, at_ms: float) -> None:
        """Move a marker of the median beat. It then decides its intervals, in place of any caliper."""

        def build_change(reviewed: ReviewedExam) -> AnnotationChanges:
            if reviewed.detected is None or reviewed.findings is None:
                return AnnotationChanges()
            annotating.check_boundary(reviewed.findings, name, at_ms)
            change = annotating.move_boundary(
                reviewed.detected,
                name,
                at_ms,
                self._drafts.author,
                reviewed.record.signal,
                reviewed.annotations,
            )
            self._drafts.edit(calipers=self._drafts.draft.calipers_without_marker(name))
            return change

        self._make_change(build_change)

    def reset_boundaries(self) -> None:
        self._make_change(lambda reviewed: annotating.reset_boundaries(reviewed.annotations))

    def correct_reversal(self, reversal: Reversal) -> None:
        """Correct the whole exam for exchanged electrodes. If it cannot be saved into, that is only shown."""

        def build_change(reviewed: ReviewedExam, author: str) -> AnnotationChanges:
            return annotating.correct_reversal(reversal, author, reviewed.record.signal, reviewed.annotations)

        exam = self._drafts.loader.exam
        reviewed = self._drafts.reviewed
        if exam is None or reviewed is None or reviewed.reversal is reversal:
            return
        if self._drafts.loader.session.exams.why_unchangeable(exam):
            self._drafts.show_without_saving(build_change(reviewed, self._drafts.author or tr("the reader")))
        else:
            self._make_change(lambda current: build_change(current, self._drafts.author))
            self.select(None)

    # Undo and redo

    @property
    def _exam_key(self) -> str:
        exam = self._drafts.loader.exam
        return exam.key if exam else ""

    @property
    def can_undo(self) -> bool:
        return bool(self._undo_stacks.get(self._exam_key))

    @property
    def can_redo(self) -> bool:
        return bool(self._redo_stacks.get(self._exam_key))

    def undo(self) -> None:
        if self.can_undo and self._apply(self._undo_stacks[self._exam_key][-1].inverse()):
            change = self._undo_stacks[self._exam_key].pop()
            self._redo_stacks[self._exam_key].append(change)

    def redo(self) -> None:
        if self.can_redo and self._apply(self._redo_stacks[self._exam_key][-1]):
            change = self._redo_stacks[self._exam_key].pop()
            self._undo_stacks[self._exam_key].append(change)

    def _forget_changes(self) -> None:
        self._undo_stacks.pop(self._exam_key, None)
        self._redo_stacks.pop(self._exam_key, None)
        self.select(None)

    def _make_change(self, build_change: Callable[[ReviewedExam], AnnotationChanges]) -> None:
        """Apply a new change to the draft so that it can be undone, or report why it is not allowed."""
        reviewed = self._drafts.reviewed
        if reviewed is None or self._drafts.is_busy:
            return
        try:
            self._drafts.check_changeable()
            change = build_change(reviewed)
        except RhmsError as error:
            self.failed.emit(error)
            return
        if change and self._apply(change):
            self._undo_stacks[self._exam_key].append(change)
            self._redo_stacks.pop(self._exam_key, None)
            self.change_made.emit()

    def _apply(self, change: AnnotationChanges) -> bool:
        """Return whether the draft took the change."""
        if self._drafts.is_busy:
            return False
        try:
            self._drafts.change_annotations(change)
        except RhmsError as error:
            self.failed.emit(error)
            return False
        if change.added:
            self.select(Event(EventKind.ANNOTATION, change.added[0]))
        else:
            self.select(None)
        return True
