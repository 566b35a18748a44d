"""Holds a reader's work on an exam until it is saved in the record."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from rhms.clinic.reading import annotating
from rhms.clinic.reading.measuring import INTERVAL_ENDS, Quantity, TypedValues, figures_of
from rhms.formats import json_items
from rhms.formats.json_items import Json
from rhms.record import Annotation, AnnotationChanges, Record, Report


def typed_number(text: str) -> int | None:
    """Return the whole number that a field holds, or None if it holds anything else."""
    return int(text) if text.removeprefix("-").isdecimal() else None


@dataclass(frozen=True)
class Draft:
    """Holds the unsaved text, figures and annotations of one exam."""

    text: str = ""
    typed_texts: Mapping[Quantity, str] = field(default_factory=dict)
    """These are the texts of the rate and the axis, where the reader has changed what was filled in."""
    calipers: Mapping[Quantity, float] = field(default_factory=dict)
    """These are the intervals that the reader has measured with calipers, in milliseconds."""
    annotations: AnnotationChanges = field(default_factory=AnnotationChanges)
    annotations_before_amendment: AnnotationChanges | None = None
    """Once an amendment has changed annotations, this holds those that were unsaved before it began."""
    inserted_lines: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """These lines of the text were put there by RHMS. They go by the name of their source."""

    @property
    def has_report(self) -> bool:
        """Return whether there is unsaved work on the report, as an amendment's annotations are."""
        has_amended_annotations = self.annotations_before_amendment is not None
        return bool(self.text or self.typed_texts or self.calipers or has_amended_annotations)

    @property
    def typed_values(self) -> TypedValues:
        """Return the typed figures as numbers."""
        return {quantity: typed_number(text) for quantity, text in self.typed_texts.items()}

    def with_text(self, text: str, saved_report: Report | None) -> "Draft":
        """Return the draft with the editor's text. A text that is saved already is not unsaved work."""
        is_saved = saved_report is not None and text == saved_report.text
        if is_saved or not text:
            return replace(self, text="", inserted_lines={})
        return replace(self, text=text)

    def with_annotation_changes(self, change: AnnotationChanges, *, is_amending: bool) -> "Draft":
        """Return the draft with a further change. One that is made in an amendment is a part of that."""
        annotations = self.annotations.followed_by(change)
        before = self.annotations_before_amendment
        if before is None and is_amending:
            before = self.annotations
        is_all_undone = before is not None and not before.inverse().followed_by(annotations)
        return replace(
            self, annotations=annotations, annotations_before_amendment=None if is_all_undone else before
        )

    def without_amendment(self) -> "Draft":
        """Return the draft as it was before its amendment began."""
        before = self.annotations_before_amendment
        return Draft(annotations=annotating.without_figures(self.annotations if before is None else before))

    def only_annotations(self) -> "Draft":
        """Return the annotations that are no part of a report, for an amendment that has changed nothing."""
        return Draft(annotations=annotating.without_figures(self.annotations))

    def after_saving(self, report: Report | None) -> "Draft":
        """Return what is still unsaved once the annotations, and the report if given, are in the record."""
        if report:
            return Draft()
        return replace(self, annotations=AnnotationChanges(), annotations_before_amendment=None)

    def calipers_without_marker(self, marker: str) -> dict[Quantity, float]:
        """Return the calipers that still stand once a moved marker decides its intervals."""
        return {
            quantity: value_ms
            for quantity, value_ms in self.calipers.items()
            if marker not in INTERVAL_ENDS.get(quantity, ())
        }

    def changes_figures(self, report: Report) -> bool:
        """Return whether a caliper or a typed figure differs from what the report has."""
        saved_figures = figures_of(report)
        draft_figures = {**self.calipers, **self.typed_values}
        for quantity, value in draft_figures.items():
            saved_value = round(saved_figures[quantity]) if quantity in saved_figures else None
            if value != saved_value:
                return True
        return False

    def without_saved(self, record: Record) -> "Draft":
        """Return the draft without the work that the record has already.

        A crash between a save and the clearing of its draft leaves such work in the draft.
        """
        draft = self.with_text(self.text, record.signed_report)
        if not self.annotations:
            return draft
        saved = set(record.annotations)
        removed = tuple(annotation for annotation in self.annotations.removed if annotation in saved)
        added = tuple(annotation for annotation in self.annotations.added if annotation not in saved)
        if not (removed or added):
            draft = replace(draft, annotations_before_amendment=None)
        return replace(draft, annotations=AnnotationChanges(removed, added))

    def to_json(self) -> Json:
        before_amendment = self.annotations_before_amendment
        return {
            "text": self.text,
            "typed": dict(self.typed_texts),
            "taken": dict(self.calipers),
            **_changes_to_json(self.annotations),
            "before_amendment": None if before_amendment is None else _changes_to_json(before_amendment),
            "inserted": dict(self.inserted_lines),
        }

    @classmethod
    def from_json(cls, content: Json) -> "Draft":
        text = json_items.checked_text(content.get("text", ""))
        typed_texts = {}
        for name, value in content.get("typed", {}).items():
            typed_texts[Quantity(name)] = json_items.checked_text(value)
        calipers_ms = {}
        for name, value in content.get("taken", {}).items():
            calipers_ms[Quantity(name)] = json_items.checked_number(value)
        inserted_lines = {}
        for source, lines in content.get("inserted", {}).items():
            inserted_lines[source] = tuple(map(json_items.checked_text, lines))
        before_amendment = content.get("before_amendment")
        return cls(
            text=text,
            typed_texts=typed_texts,
            calipers=calipers_ms,
            annotations=_changes_from_json(content),
            annotations_before_amendment=_changes_from_json(before_amendment) if before_amendment else None,
            inserted_lines=inserted_lines,
        )


def _changes_to_json(changes: AnnotationChanges) -> Json:
    return {
        "removed_annotations": json_items.dump(changes.removed),
        "added_annotations": json_items.dump(changes.added),
    }


def _changes_from_json(content: Json) -> AnnotationChanges:
    removed = json_items.load(Annotation, content.get("removed_annotations", ()))
    added = json_items.load(Annotation, content.get("added_annotations", ()))
    return AnnotationChanges(tuple(removed), tuple(added))
