"""Compares the figures of a patient's exams, and decides which differences are worth mentioning."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from rhms.analysis import Findings, corrections
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.exams.holter import has_holter_length
from rhms.clinic.exams.model import Exam
from rhms.clinic.reading.measuring import HeadlineMeasurements, Quantity, QuantityValues, TypedValues
from rhms.record import Annotation, Record, VitalKind, times
from rhms.record.reversal import Reversal
from rhms.storage.entries import CatalogueEntry

Figure = Quantity | VitalKind

_COMPARED_QUANTITIES = tuple(quantity for quantity in Quantity if quantity is not Quantity.RR)
COMPARED_FIGURES: tuple[Figure, ...] = (*_COMPARED_QUANTITIES, *VitalKind)

_MIN_NOTABLE_CHANGES = {
    Quantity.RATE: 10,
    Quantity.PR: 20,
    Quantity.QRS: 15,
    Quantity.QTC: 30,
    Quantity.AXIS: 30,
}
"""These are in each quantity's unit. Smaller differences are within what measuring again would give."""


@dataclass(frozen=True)
class ExamFigures:
    """Holds one exam's numbers, and is light enough to keep for all of a patient's exams."""

    start_time: datetime | None
    patient_key: str
    values: Mapping[Figure, float]
    is_irregular: bool | None
    """This says whether there is any AF. It is None if the exam has no heart rate."""
    is_reversal_corrected: bool = False
    """This says whether the figures are those of leads that were corrected for exchanged electrodes."""

    @classmethod
    def of(
        cls,
        exam: Exam,
        detected: Findings | None,
        formula: QtcFormula,
        calipers: QuantityValues | None = None,
        typed_values: TypedValues | None = None,
        annotations: Sequence[Annotation] | None = None,
    ) -> "ExamFigures":
        """Return the exam's figures, with people's corrections applied to what was detected.

        `annotations` stand in for the record's while there is unsaved work.
        """
        record = exam.record
        if annotations is None:
            annotations = record.annotations
        findings = (
            corrections.apply_corrections_by_people(detected, record, annotations) if detected else None
        )
        measured = HeadlineMeasurements.of(record, findings, formula, calipers, typed_values)
        values: dict[Figure, float] = dict(measured.best.items())
        for kind, vital in record.latest_vitals.items():
            values[kind] = vital.value
        is_irregular = None
        if findings and findings.heart_rate_bpm:
            is_irregular = bool(findings.af_episodes_s)
        is_reversal_corrected = findings is not None and findings.reversal is not Reversal.NONE
        return cls(exam.first_sample_time, exam.patient_key, values, is_irregular, is_reversal_corrected)


def are_all_of_patient(exams: Iterable[ExamFigures], patient_key: str) -> bool:
    """Return whether every exam is this patient's. A comparison that mixes patients needs a warning."""
    return all(exam.patient_key == patient_key for exam in exams)


def decimal_places(figure: Figure) -> int:
    """Return the number of decimals with which a figure is shown and compared."""
    return 1 if figure in (VitalKind.TEMPERATURE, VitalKind.CO2) else 0


@dataclass(frozen=True)
class FigureChange:
    """Holds one figure's value in an earlier exam and in a later one."""

    figure: Figure
    before: float
    after: float

    @property
    def difference(self) -> float:
        """Return the difference between the values as they are shown. An axis goes the shorter way round."""
        decimals = decimal_places(self.figure)
        difference = round(self.after, decimals) - round(self.before, decimals)
        if self.figure is Quantity.AXIS:
            return (difference + 180) % 360 - 180
        return round(difference, decimals)


def change_in(figure: Figure, before: ExamFigures, after: ExamFigures) -> FigureChange | None:
    """Return how a figure changed, or None unless both exams have it."""
    if figure in before.values and figure in after.values:
        return FigureChange(figure, before.values[figure], after.values[figure])
    return None


def headline_changes(
    before: ExamFigures, after: ExamFigures
) -> tuple[list[FigureChange], list[FigureChange]]:
    """Return the notable changes in the main measurements, and then the slight ones."""
    notable_changes = []
    slight_changes = []
    for quantity, threshold in _MIN_NOTABLE_CHANGES.items():
        change = change_in(quantity, before, after)
        if change is None:
            continue
        if abs(change.difference) >= threshold:
            notable_changes.append(change)
        else:
            slight_changes.append(change)
    return notable_changes, slight_changes


def has_regularity_changed(before: ExamFigures, after: ExamFigures) -> bool:
    """Return whether the rhythm became irregular or regular. It has to be known in both exams."""
    if before.is_irregular is None or after.is_irregular is None:
        return False
    return before.is_irregular != after.is_irregular


def first_to_compare(
    history: Sequence[CatalogueEntry], previous: CatalogueEntry | None
) -> CatalogueEntry | None:
    """Return the exam that a comparison opens with: the previous one, else the first that may be seen."""
    visible = [entry for entry in history if not entry.is_redacted]
    for entry in visible:
        if previous and entry.exam_id == previous.exam_id:
            return entry
    return visible[0] if visible else None


@dataclass(frozen=True)
class AfBurden:
    """Holds the share of one Holter that was in AF."""

    start_time: datetime | None
    recorded_s: float
    share: float | None
    is_this_exam: bool = False


def af_burdens(history: Iterable[CatalogueEntry], record: Record, share: float | None) -> list[AfBurden]:
    """Return the AF burden of this record and of the patient's other analysed Holters, oldest first."""
    burdens = [
        AfBurden(entry.first_sample_time, entry.recorded_s, entry.triage.af_burden)
        for entry in history
        if entry.triage and has_holter_length(entry.recorded_s)
    ]
    starts = record.clock_time(record.signal.start_s)
    burdens.append(AfBurden(starts, record.signal.recorded_s, share, is_this_exam=True))
    return sorted(burdens, key=_start_instant)


def _start_instant(burden: AfBurden) -> float:
    """Return a number to sort by, which puts a Holter with no date first."""
    return times.timestamp(burden.start_time) if burden.start_time else -math.inf
