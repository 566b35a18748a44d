"""Work on an exam that is not yet in its record."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from rhms.clinic.reading.measuring import INTERVAL_ENDS, Quantity, Stated, figures_of
from rhms.formats import json_items
from rhms.formats.json_items import Json
from rhms.record import Annotation, AnnotationChanges, Record, Report


def typed_number(text: str) -> int | None:
    return int(text) if text.removeprefix("-").isdecimal() else None


@dataclass(frozen=True)
class Draft:
    text: str = ""
    typed: Mapping[Quantity, str] = field(default_factory=dict)
    """The rate and the axis, where the reader has changed what was filled in."""
    taken: Mapping[Quantity, float] = field(default_factory=dict)
    """Calipers."""
    annotations: AnnotationChanges = field(default_factory=AnnotationChanges)

    @property
    def has_report(self) -> bool:
        return bool(self.text or self.typed or self.taken)

    @property
    def stated(self) -> Stated:
        return {quantity: typed_number(text) for quantity, text in self.typed.items()}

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
            for quantity, value_ms in self.taken.items()
            if marker not in INTERVAL_ENDS.get(quantity, ())
        }

    def changes_figures(self, report: Report) -> bool:
        saved = figures_of(report)
        return any(
            value != (round(saved[quantity]) if quantity in saved else None)
            for quantity, value in {**self.taken, **self.stated}.items()
        )

    def without_saved(self, record: Record) -> "Draft":
        """After a crash between a save and the clearing of its draft, the record has the work already."""
        report = record.signed_report
        draft = replace(self, text="") if report and report.text == self.text else self
        if not self.annotations:
            return draft
        present = set(record.annotations)
        removed = tuple(mark for mark in self.annotations.removed if mark in present)
        added = tuple(mark for mark in self.annotations.added if mark not in present)
        return replace(draft, annotations=AnnotationChanges(removed, added))

    def to_json(self) -> Json:
        return {
            "text": self.text,
            "typed": dict(self.typed),
            "taken": dict(self.taken),
            "removed_annotations": json_items.dump(self.annotations.removed),
            "added_annotations": json_items.dump(self.annotations.added),
        }

    @classmethod
    def from_json(cls, content: Json) -> "Draft":
        removed, added = (
            tuple(json_items.load(Annotation, content.get(key, ())))
            for key in ("removed_annotations", "added_annotations")
        )
        return cls(
            json_items.text(content.get("text", "")),
            {Quantity(key): json_items.text(value) for key, value in content.get("typed", {}).items()},
            {Quantity(key): json_items.number(value) for key, value in content.get("taken", {}).items()},
            AnnotationChanges(removed, added),
        )
