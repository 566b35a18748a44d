"""The headline measurements of an exam, by who made them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto

from rhms.analysis import Findings
from rhms.analysis.morphology import measures
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.record import Measurement, Record, Report, ReportStatus, RhmsError


class Quantity(StrEnum):
    RATE = "Heart rate"
    RR = "RR"
    PR = "PR"
    QRS = "QRS"
    QT = "QT"
    QTC = "QTc"
    AXIS = "QRS axis"

    @property
    def unit(self) -> str:
        return "/min" if self is Quantity.RATE else "°" if self is Quantity.AXIS else "ms"


Values = Mapping[Quantity, float]
Stated = Mapping[Quantity, float | None]
"""None where the reader has emptied the field."""

CALIPER_QUANTITIES = (Quantity.RR, Quantity.PR, Quantity.QRS, Quantity.QT)
INTERVAL_ENDS = {
    Quantity.PR: ("p_onset_ms", "qrs_onset_ms"),
    Quantity.QRS: ("qrs_onset_ms", "qrs_end_ms"),
    Quantity.QT: ("qrs_onset_ms", "t_end_ms"),
}
"""The markers of the median beat that bound each."""

_POSSIBLE_MS = {
    Quantity.RR: (120, 10_000),
    Quantity.PR: (40, 1000),
    Quantity.QRS: (30, 400),
    Quantity.QT: (120, 1000),
}
_LABELS = {
    "heartrate": Quantity.RATE,
    "hr": Quantity.RATE,
    "ventricularrate": Quantity.RATE,
    "rr": Quantity.RR,
}
_LABELS |= {"pr": Quantity.PR, "pq": Quantity.PR, "qrs": Quantity.QRS, "qt": Quantity.QT, "qtc": Quantity.QTC}
_LABELS |= {"qrsaxis": Quantity.AXIS, "electricalaxis": Quantity.AXIS}
_UNITS = {
    "ms": {"ms": 1, "msec": 1, "s": 1000},
    "/min": {"/min": 1, "bpm": 1},
    "°": {"°": 1, "deg": 1, "degrees": 1},
}


class MeasurementError(RhmsError):
    """A caliper's reading cannot be the interval that it was taken as."""


class MeasuredBy(Enum):
    """Says whose measurement a figure is."""

    READER = auto()
    DEVICE = auto()
    RHMS = auto()


@dataclass(frozen=True)
class Measured:
    device: Values
    device_formula: QtcFormula | None
    detected: Values
    """RHMS's, unconfirmed."""
    reader: Values
    formula: QtcFormula
    is_rr_derived: bool = False
    """Whether the reader's RR comes from their rate, and not from a caliper."""

    @classmethod
    def of(
        cls,
        record: Record,
        findings: Findings | None,
        formula: QtcFormula,
        taken: Values | None = None,
        typed: Stated | None = None,
    ) -> "Measured":
        """`taken` are calipers and `typed` is a rate or an axis, not yet saved. They go over the report's."""
        device = _values(record.measurements)
        labels = " ".join(m.label for m in record.measurements if _quantity(m) is Quantity.QTC).lower()
        device_formula = next((each for each in QtcFormula if each.lower() in labels), None)
        detected = (
            _detected(replace(findings, moved_ms={}) if findings.moved_ms else findings, formula)
            if findings
            else {}
        )
        marked = marked_values(findings) if findings else {}

        report = record.signed_report
        saved = figures_of(report) if report else {}
        if report and report.status is ReportStatus.CONFIRMED and taken is None:
            marked = {}  # What was signed stands, until the reader at work amends it.
        reader = {
            quantity: value
            for quantity, value in {**saved, **marked, **_with_rate(taken or {}), **(typed or {})}.items()
            if value is not None
        }
        own_rate = reader.get(Quantity.RATE)
        is_rr_derived = False
        if own_rate and Quantity.RR not in reader and _is_changed(own_rate, {**detected, **device}):
            reader[Quantity.RR], is_rr_derived = 60_000 / own_rate, True
        if (Quantity.QT in reader or Quantity.RR in reader) and (
            qtc := _qtc({**detected, **device, **reader}, formula)
        ):
            reader[Quantity.QTC] = qtc
        return cls(device, device_formula, detected, reader, formula, is_rr_derived)

    @property
    def best(self) -> Values:
        """The reader's, else the device's, else ours. QTc is always in the chosen formula."""
        values = {**self.detected, **self.device, **self.reader}
        values.pop(Quantity.QTC, None)
        qtc = _qtc(values, self.formula)
        return values | {Quantity.QTC: qtc} if qtc else values

    def source_of(self, quantity: Quantity) -> MeasuredBy:
        """Return whose the figure in `best` is. A QTc belongs to whoever measured the QT."""
        if quantity is Quantity.QTC:
            quantity = Quantity.QT
        if quantity in self.reader:
            return MeasuredBy.READER
        if quantity in self.device:
            return MeasuredBy.DEVICE
        return MeasuredBy.RHMS

    def for_report(self) -> tuple[Measurement, ...]:
        labels = {
            **{quantity: quantity.value for quantity in CALIPER_QUANTITIES},
            Quantity.QTC: f"QTc ({self.formula})",
        }
        if self.is_rr_derived:  # Saved, it would pass for a caliper, and outlast a later change of rate.
            del labels[Quantity.RR]
        return tuple(Measurement(labels[q], round(self.reader[q]), "ms") for q in labels if q in self.reader)


def marked_values(findings: Findings) -> Values:
    """The intervals of which a person has moved a marker."""
    return {
        quantity: value
        for (quantity, ends), value in zip(
            INTERVAL_ENDS.items(), measures.intervals_ms(findings.boundaries), strict=True
        )
        if value is not None and findings.moved_ms.keys() & ends
    }


def figures_of(report: Report) -> Values:
    """Without its QTc, which is always worked out anew."""
    values = _with_rate(_values(report.measurements))
    values.pop(Quantity.QTC, None)
    stated = {Quantity.RATE: report.heart_rate_bpm, Quantity.AXIS: report.axis_deg}
    return values | {quantity: value for quantity, value in stated.items() if value is not None}


def checked(quantity: Quantity, value_ms: float) -> float:
    lowest, highest = _POSSIBLE_MS[quantity]
    if not lowest <= value_ms <= highest:
        raise MeasurementError(
            f"{value_ms:.0f} ms cannot be {quantity}: that lies from {lowest} to {highest} ms."
        )
    return round(value_ms)


def _detected(findings: Findings, formula: QtcFormula) -> Values:
    found = measures.measure(findings, measures.waveform(findings))
    values = {
        Quantity.RATE: found.heart_rate_bpm,
        Quantity.RR: found.heart_rate_bpm and 60_000 / found.heart_rate_bpm,
        Quantity.PR: found.pr_ms,
        Quantity.QRS: found.qrs_ms,
        Quantity.QT: found.qt_ms,
        Quantity.QTC: found.qtc_ms(formula),
        Quantity.AXIS: found.qrs_axis_deg,
    }
    return {quantity: value for quantity, value in values.items() if value is not None}


def _with_rate(values: Values) -> dict[Quantity, float]:
    return {**values, Quantity.RATE: 60_000 / values[Quantity.RR]} if Quantity.RR in values else dict(values)


def _is_changed(rate: float, automatic: Values) -> bool:
    """Whether it is neither the rate that was filled in, nor that of the known RR."""
    known = (automatic.get(Quantity.RATE), _with_rate(automatic).get(Quantity.RATE))
    return all(each is None or round(each) != round(rate) for each in known)


def _qtc(values: Values, formula: QtcFormula) -> float | None:
    rate = values.get(Quantity.RATE)
    rr_ms = values.get(Quantity.RR) or (60_000 / rate if rate else None)
    return formula.qtc_ms(values[Quantity.QT], rr_ms) if rr_ms and Quantity.QT in values else None


def _quantity(measurement: Measurement) -> Quantity | None:
    """ecgAware's labels are free text: `QT`, `QT-interval`, `QRS duration`."""
    key = re.sub(r"\(.*\)|interval|duration|[^a-z]", "", measurement.label.lower())
    return _LABELS.get(key) if measurement.lead is None else None


def _values(measurements: Iterable[Measurement]) -> dict[Quantity, float]:
    values = {}
    for m in measurements:
        quantity = _quantity(m)
        factor = _UNITS[quantity.unit].get(m.unit.lower()) if quantity else None
        if quantity and factor and (m.value > 0 or quantity is Quantity.AXIS):
            values[quantity] = m.value * factor
    return values
