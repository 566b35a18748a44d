"""Holds a reader's work on an exam until it is saved in the record."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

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

    @property
    def has_report(self) -> bool:
        """Return whether there is any unsaved work besides annotations."""
        return bool(self.text or self.typed_texts or self.calipers)

    @property
    def typed_values(self) -> TypedValues:
        """Return the typed figures as numbers."""
        return {quantity: typed_number(text) for quantity, text in self.typed_texts.items()}

    def with_text(self, text: str, saved_report: Report | None) -> "Draft":
        """Return the draft with the editor's text. A text that is saved already is not unsaved work."""
        is_saved = saved_report is not None and text == saved_report.text
        return replace(self, text="" if is_saved else text)

    def after_saving(self, report: Report | None) -> "Draft":
        """Return what is still unsaved once the annotations, and the report if given, are in the record."""
        return Draft() if report else replace(self, annotations=AnnotationChanges())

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
        return replace(draft, annotations=AnnotationChanges(removed, added))

    def to_json(self) -> Json:
        return {
            "text": self.text,
            "typed": dict(self.typed_texts),
            "taken": dict(self.calipers),
            "removed_annotations": json_items.dump(self.annotations.removed),
            "added_annotations": json_items.dump(self.annotations.added),
        }

    @classmethod
    def from_json(cls, content: Json) -> "Draft":
        removed = tuple(json_items.load(Annotation, content.get("removed_annotations", ())))
        added = tuple(json_items.load(Annotation, content.get("added_annotations", ())))
        text = json_items.checked_text(content.get("text", ""))
        typed_texts = {}
        for name, value in content.get("typed", {}).items():
            typed_texts[Quantity(name)] = json_items.checked_text(value)
        calipers_ms = {}
        for name, value in content.get("taken", {}).items():
            calipers_ms[Quantity(name)] = json_items.checked_number(value)
        return cls(text, typed_texts, calipers_ms, AnnotationChanges(removed, added))
