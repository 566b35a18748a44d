"""Which event is selected, and the changes to annotations that can be undone."""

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
from rhms.gui.reading.draft_controller import DraftController
from rhms.i18n import tr
from rhms.record import Annotation, AnnotationChanges, RhmsError, changes


class Annotator(QObject):
    selection_changed = Signal()
    stepped = Signal()
    """There is a new change to undo."""
    refused = Signal(Exception)

    def __init__(self, bench: DraftController) -> None:
        super().__init__(bench)
        self._bench = bench
        self.selected: Event | None = None
        self.episode: Episode | None = None
        """What is selected, if it is of a long recording's list."""
        self.label = changes.WAVE_LABELS[0]
        """For the next new annotation, like `on_all_leads`."""
        self.on_all_leads = False
        self._done: dict[str, list[AnnotationChanges]] = defaultdict(list)
        self._undone: dict[str, list[AnnotationChanges]] = defaultdict(list)
        bench.desk.opened.connect(lambda: self.select(None))

    @property
    def _key(self) -> str:
        return self._bench.desk.exam.key if self._bench.desk.exam else ""

    @property
    def can_undo(self) -> bool:
        return bool(self._done.get(self._key))

    @property
    def can_redo(self) -> bool:
        return bool(self._undone.get(self._key))

    @property
    def annotation(self) -> Annotation | None:
        """The selected one, if what is selected is an annotation."""
        return self.selected.mark if self.selected and self.selected.kind is EventKind.ANNOTATION else None

    @property
    def can_reject(self) -> bool:
        return self.selected is not None and self.selected.is_reviewable

    @property
    def can_accept(self) -> bool:
        reviewed, event = self._bench.reviewed, self.selected
        if reviewed and self.episode:
            return not reviewed.is_episode_accepted(self.episode)
        return bool(reviewed and event and self.can_reject and not reviewed.is_event_accepted(event))

    @property
    def beat_s(self) -> float | None:
        """The time of the selected beat, whether it was detected or marked."""
        event = self.selected
        return event.mark.time_s if event and changes.marks_a_beat(event.mark) else None

    def select(self, event: Event | None) -> None:
        self.selected, self.episode = event, None
        self.selection_changed.emit()

    def select_episode(self, episode: Episode | None) -> None:
        self.episode = episode
        self.selected = Event(EventKind.EPISODE, Annotation(episode.kind, *episode.span)) if episode else None
        self.selection_changed.emit()

    def review(self, make: Callable[[BulkEditor], AnnotationChanges]) -> None:
        """Leaves nothing selected: what it adds is no one thing to be moved or deleted."""

        def step(reviewed: ReviewedExam) -> AnnotationChanges:
            if reviewed.findings is None:
                raise AnnotationError(tr("Wait for the analysis to end."))
            return make(
                BulkEditor(reviewed.findings, reviewed.record, reviewed.annotations, self._bench.author)
            )

        self._do(step)
        self.select(None)

    def add(self, start_s: float, end_s: float | None, lead: str | None) -> None:
        mark = Annotation(self.label, start_s, end_s, None if self.on_all_leads else lead)
        self._do(lambda reviewed: annotating.add(mark, self._bench.author, reviewed.record.signal))

    def edit(self, mark: Annotation, wanted: Annotation) -> None:
        self._do(lambda reviewed: annotating.edit(mark, wanted, self._bench.author, reviewed.record.signal))

    def delete(self) -> None:
        if mark := self.annotation:
            self._do(lambda _: AnnotationChanges(removed=(mark,)))

    def judge(self, *, accept: bool) -> None:
        if (episode := self.episode) and (self.can_accept or not accept):
            self.review(lambda review: review.accept(episode) if accept else review.reject(episode))
        elif (event := self.selected) and (self.can_accept if accept else self.can_reject):
            self._do(
                lambda reviewed: annotating.judge(
                    event.mark,
                    self._bench.author,
                    reviewed.record.signal,
                    reviewed.annotations_near(event.mark),
                    accept=accept,
                )
            )

    def classify(self, aami_class: str) -> None:
        def make(reviewed: ReviewedExam) -> AnnotationChanges:
            near = corrections.by_people(reviewed.record, reviewed.annotations_near(Event.beat(beat_s).mark))
            return annotating.classify(beat_s, aami_class, self._bench.author, reviewed.record.signal, near)

        if self.beat_s is not None:
            beat_s = self.beat_s
            self._do(make)

    def move_boundary(self, name: str, at_ms: float) -> None:
        """The marker then decides its intervals, in place of a caliper that was taken for them."""

        def make(reviewed: ReviewedExam) -> AnnotationChanges:
            if reviewed.detected is None or reviewed.findings is None:
                return AnnotationChanges()
            annotating.check_boundary(reviewed.findings, name, at_ms)
            step = annotating.move_boundary(
                reviewed.detected,
                name,
                at_ms,
                self._bench.author,
                reviewed.record.signal,
                reviewed.annotations,
            )
            self._bench.edit(taken=self._bench.draft.calipers_without_marker(name))
            return step

        self._do(make)

    def reset_boundaries(self) -> None:
        self._do(lambda reviewed: annotating.reset_boundaries(reviewed.annotations))

    def undo(self) -> None:
        if self.can_undo and not self._bench.is_busy:
            self._undone[self._key].append(step := self._done[self._key].pop())
            self._apply(step.reversed())

    def redo(self) -> None:
        if self.can_redo and not self._bench.is_busy:
            self._done[self._key].append(step := self._undone[self._key].pop())
            self._apply(step)

    def _do(self, make: Callable[[ReviewedExam], AnnotationChanges]) -> None:
        if (reviewed := self._bench.reviewed) is None or self._bench.is_busy:
            return
        try:
            self._bench.check_changeable()
            step = make(reviewed)
        except RhmsError as error:
            self.refused.emit(error)
            return
        if step:
            self._done[self._key].append(step)
            self._undone.pop(self._key, None)
            self._apply(step)
            self.stepped.emit()

    def _apply(self, step: AnnotationChanges) -> None:
        self._bench.edit(annotations=self._bench.draft.annotations.then(step))
        self.select(Event(EventKind.ANNOTATION, step.added[0]) if step.added else None)
