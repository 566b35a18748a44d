"""What can be compared between exams as numbers, and which differences are worth a word."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from rhms.analysis import Findings, corrections
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.exams.holter import has_holter_length
from rhms.clinic.exams.model import Exam
from rhms.clinic.reading.measuring import Measured, Quantity, Stated, Values
from rhms.record import Annotation, Record, VitalKind, times
from rhms.storage.entries import CatalogueEntry

Figure = Quantity | VitalKind

FIGURES: tuple[Figure, ...] = (*(q for q in Quantity if q is not Quantity.RR), *VitalKind)

# Smaller differences are within what measuring again would give.
_NOTABLE = {Quantity.RATE: 10, Quantity.PR: 20, Quantity.QRS: 15, Quantity.QTC: 30, Quantity.AXIS: 30}


@dataclass(frozen=True)
class Figures:
    """One exam's numbers, light enough to keep for all of a patient's exams."""

    starts: datetime | None
    patient_key: str
    values: Mapping[Figure, float]
    is_irregular: bool | None

    @classmethod
    def of(
        cls,
        exam: Exam,
        findings: Findings | None,
        formula: QtcFormula,
        taken: Values | None = None,
        typed: Stated | None = None,
        annotations: Sequence[Annotation] | None = None,
    ) -> "Figures":
        """`findings` are as detected. `annotations` stand in for the record's while there is unsaved work."""
        record = exam.record
        annotations = record.annotations if annotations is None else annotations
        findings = findings and corrections.corrected_by_people(findings, record, annotations)
        values: dict[Figure, float] = dict(Measured.of(record, findings, formula, taken, typed).best.items())
        values |= {kind: vital.value for kind, vital in record.latest_vitals.items()}
        is_irregular = bool(findings.af_episodes_s) if findings and findings.heart_rate_bpm else None
        return cls(exam.starts, exam.patient_key, values, is_irregular)


@dataclass(frozen=True)
class Change:
    figure: Figure
    before: float
    after: float

    @property
    def size(self) -> float:
        """Of the values as they are shown. An axis goes the shorter way round."""
        digits = 1 if self.figure in (VitalKind.TEMPERATURE, VitalKind.CO2) else 0
        difference = round(self.after, digits) - round(self.before, digits)
        return (difference + 180) % 360 - 180 if self.figure is Quantity.AXIS else round(difference, digits)


def change(figure: Figure, before: Figures, after: Figures) -> Change | None:
    has_both = figure in before.values and figure in after.values
    return Change(figure, before.values[figure], after.values[figure]) if has_both else None


def headline_changes(before: Figures, after: Figures) -> tuple[list[Change], list[Change]]:
    """Those that are notable, and those that are not."""
    notable, slight = list[Change](), list[Change]()
    for quantity, threshold in _NOTABLE.items():
        if found := change(quantity, before, after):
            (notable if abs(found.size) >= threshold else slight).append(found)
    return notable, slight


def has_regularity_changed(before: Figures, after: Figures) -> bool:
    """Return whether the rhythm became irregular or regular. It has to be known in both exams."""
    if before.is_irregular is None or after.is_irregular is None:
        return False
    return before.is_irregular != after.is_irregular


def first_to_compare(
    history: Sequence[CatalogueEntry], previous: CatalogueEntry | None
) -> CatalogueEntry | None:
    """Return the exam that a comparison opens with: the previous one, else the first that may be seen."""
    visible = [entry for entry in history if not entry.is_withheld]
    for entry in visible:
        if previous and entry.exam_id == previous.exam_id:
            return entry
    return visible[0] if visible else None


@dataclass(frozen=True)
class AfBurden:
    """Holds the share of one Holter that was in AF."""

    starts: datetime | None
    recorded_s: float
    share: float | None
    is_this_exam: bool = False


def af_burdens(history: Iterable[CatalogueEntry], record: Record, share: float | None) -> list[AfBurden]:
    """Return the AF burden of this record and of the patient's other analysed Holters, oldest first."""
    burdens = [
        AfBurden(entry.starts, entry.recorded_s, entry.triage.af_burden)
        for entry in history
        if entry.triage and has_holter_length(entry.recorded_s)
    ]
    starts = record.clock_time(record.signal.start_s)
    burdens.append(AfBurden(starts, record.signal.recorded_s, share, is_this_exam=True))
    return sorted(burdens, key=lambda burden: times.instant(burden.starts) if burden.starts else -math.inf)
