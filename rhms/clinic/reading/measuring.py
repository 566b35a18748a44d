"""Collects an exam's main measurements from the device, RHMS and the reader, and picks the best of each."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto

import numpy as np

from rhms.analysis import Findings
from rhms.analysis.morphology import measures
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.record import Measurement, Record, Report, ReportStatus, RhmsError
from rhms.record.reversal import Reversal


class Quantity(StrEnum):
    """Names one of the main measurements. Drafts and reports store these values."""

    RATE = "Heart rate"
    RR = "RR"
    PR = "PR"
    QRS = "QRS"
    QT = "QT"
    QTC = "QTc"
    AXIS = "QRS axis"

    @property
    def unit(self) -> str:
        """Return the unit as it is stored. `display_unit` gives the one to show."""
        if self is Quantity.RATE:
            return "/min"
        if self is Quantity.AXIS:
            return "°"
        return "ms"


QuantityValues = Mapping[Quantity, float]
TypedValues = Mapping[Quantity, float | None]
"""A typed figure is None where the reader has emptied the field."""

CALIPER_QUANTITIES = (Quantity.RR, Quantity.PR, Quantity.QRS, Quantity.QT)
INTERVAL_ENDS = {
    Quantity.PR: ("p_onset_ms", "qrs_onset_ms"),
    Quantity.QRS: ("qrs_onset_ms", "qrs_end_ms"),
    Quantity.QT: ("qrs_onset_ms", "t_end_ms"),
}
"""These are the markers of the median beat that bound each interval."""
OWN_FIGURE_NAMES = {Quantity.RATE: "rate", Quantity.AXIS: "axis"}
"""These figures are filled in for the reader. `Report.own_figures` stores those that the reader gave."""

_MS_PER_MINUTE = 60_000
# If the RR intervals' standard deviation is above this share of their mean, no one of them gives the rate.
_MAX_REGULAR_RR_VARIATION = 0.1
_POSSIBLE_RANGES_MS = {
    Quantity.RR: (120, 10_000),
    Quantity.PR: (40, 1000),
    Quantity.QRS: (30, 400),
    Quantity.QT: (120, 1000),
}

_IGNORED_IN_LABEL = re.compile(r"\(.*\)|interval|duration|[^a-z]")
_QUANTITY_BY_LABEL = {
    "heartrate": Quantity.RATE,
    "hr": Quantity.RATE,
    "ventricularrate": Quantity.RATE,
    "rr": Quantity.RR,
    "pr": Quantity.PR,
    "pq": Quantity.PR,
    "qrs": Quantity.QRS,
    "qt": Quantity.QT,
    "qtc": Quantity.QTC,
    "qrsaxis": Quantity.AXIS,
    "electricalaxis": Quantity.AXIS,
}
_UNIT_FACTORS = {
    "ms": {"ms": 1, "msec": 1, "s": 1000},
    "/min": {"/min": 1, "bpm": 1},
    "°": {"°": 1, "deg": 1, "degrees": 1},
}
"""For each of our units, this gives the factors that convert a file's units to it."""


class MeasurementError(RhmsError):
    """A caliper's reading cannot be the interval that it was taken as."""


class MeasuredBy(Enum):
    """Says whose measurement a figure is."""

    READER = auto()
    REPORT = auto()
    """The report was signed with this figure, but its author is not known to have measured it."""
    DEVICE = auto()
    RHMS = auto()


@dataclass(frozen=True)
class HeadlineMeasurements:
    """Keeps the device's, RHMS's and the reader's measurements of one exam apart."""

    device: QuantityValues
    device_formula: QtcFormula | None
    detected: QuantityValues
    """These are RHMS's measurements, which are unconfirmed."""
    reader: QuantityValues
    formula: QtcFormula
    is_rr_derived: bool = False
    """The reader's RR comes from their rate, and not from a caliper."""
    only_signed: frozenset[Quantity] = frozenset()
    """These figures in `reader` stand in the report, but its author is not known to have measured them."""
    is_irregular: bool = False
    """The rhythm is irregular, so an RR caliper says nothing about the mean rate."""

    @classmethod
    def of(
        cls,
        record: Record,
        findings: Findings | None,
        formula: QtcFormula,
        calipers: QuantityValues | None = None,
        typed_values: TypedValues | None = None,
    ) -> "HeadlineMeasurements":
        """Collect the measurements. Unsaved calipers, and a typed rate or axis, override the report's."""
        device = _recognised_values(record.measurements)
        if findings and findings.reversal is not Reversal.NONE:
            device.pop(Quantity.AXIS, None)  # The device measured it on the exchanged leads.
        detected = _detected_values(findings, formula) if findings else {}
        automatic = {**detected, **device}
        is_irregular = findings is not None and _is_irregular(findings)

        report = record.signed_report
        # What was confirmed stands until a reader is at work on the exam, which is when `calipers` is given.
        is_frozen = report is not None and report.status is ReportStatus.CONFIRMED and calipers is None
        signed = _signed_values(report, automatic, is_frozen) if report else {}
        unsigned: dict[Quantity, float | None] = {}
        if findings and not is_frozen:
            unsigned.update(intervals_from_moved_markers(findings))
        if calipers:
            unsigned.update(calipers if is_irregular else _with_rate_from_rr(calipers))
        unsigned.update(typed_values or {})
        reader = _known_values({**signed, **unsigned})
        only_signed = {
            quantity
            for quantity in signed.keys() & OWN_FIGURE_NAMES.keys()
            if report and quantity not in unsigned and not is_own_figure(report, quantity)
        }

        is_rr_derived = False
        reader_rate_bpm = reader.get(Quantity.RATE)
        if reader_rate_bpm and Quantity.RR not in reader and _is_new_rate(reader_rate_bpm, automatic):
            reader[Quantity.RR] = _MS_PER_MINUTE / reader_rate_bpm
            is_rr_derived = True
            if Quantity.RATE in only_signed:
                only_signed.add(Quantity.RR)

        measured = cls(
            device=device,
            device_formula=_device_formula(record.measurements),
            detected=detected,
            reader=reader,
            formula=formula,
            is_rr_derived=is_rr_derived,
            only_signed=frozenset(only_signed),
            is_irregular=is_irregular,
        )
        qtc_ms = measured.best.get(Quantity.QTC)
        if qtc_ms and (Quantity.QT in reader or measured._qtc_uses_readers_rr):
            return replace(measured, reader={**reader, Quantity.QTC: qtc_ms})
        return measured

    @property
    def best(self) -> QuantityValues:
        """Return the reader's figures, else the device's, else ours. QTc is always in the chosen formula."""
        values = {**self.detected, **self.device, **self.reader}
        values.pop(Quantity.QTC, None)
        for_qtc = dict(values)
        if Quantity.RR in self.reader and not self._qtc_uses_readers_rr:
            del for_qtc[Quantity.RR]
        if qtc_ms := _qtc_ms(for_qtc, self.formula):
            values[Quantity.QTC] = qtc_ms
        return values

    @property
    def is_rr_of_one_beat(self) -> bool:
        """Return whether the RR is a caliper's in an irregular rhythm, so that it need not match the rate."""
        return Quantity.RR in self.reader and self.is_irregular and not self.is_rr_derived

    @property
    def _qtc_uses_readers_rr(self) -> bool:
        """In an irregular rhythm one RR corrects only the reader's own QT, and never the median beat's."""
        if self.is_rr_of_one_beat:
            return Quantity.QT in self.reader
        return Quantity.RR in self.reader

    def source_of(self, quantity: Quantity) -> MeasuredBy:
        """Return whose the figure in `best` is. A QTc belongs to whoever measured the QT."""
        if quantity is Quantity.QTC:
            quantity = Quantity.QT
        if quantity in self.only_signed:
            return MeasuredBy.REPORT
        if quantity in self.reader:
            return MeasuredBy.READER
        if quantity in self.device:
            return MeasuredBy.DEVICE
        return MeasuredBy.RHMS

    def for_report(self) -> tuple[Measurement, ...]:
        """Return the reader's intervals, as they are saved with a report."""
        labels = {quantity: quantity.value for quantity in CALIPER_QUANTITIES}
        labels[Quantity.QTC] = f"QTc ({self.formula})"
        if self.is_rr_derived:
            # If it were saved, it would pass for a caliper, and outlast a later change of rate.
            del labels[Quantity.RR]
        return tuple(
            Measurement(label, round(self.reader[quantity]), "ms")
            for quantity, label in labels.items()
            if quantity in self.reader
        )


def intervals_from_moved_markers(findings: Findings) -> QuantityValues:
    """Return the intervals of which a person has moved a marker on the median beat."""
    values = {}
    intervals_ms = measures.intervals_ms(findings.boundaries)
    for quantity, interval_ms in zip(INTERVAL_ENDS, intervals_ms, strict=True):
        has_moved_marker = any(
            marker in findings.corrected_boundaries_ms for marker in INTERVAL_ENDS[quantity]
        )
        if has_moved_marker and interval_ms is not None:
            values[quantity] = interval_ms
    return values


def figures_of(report: Report) -> QuantityValues:
    """Return the figures that a report holds, except its QTc, which is always worked out anew."""
    values = _with_rate_from_rr(_recognised_values(report.measurements))
    values.pop(Quantity.QTC, None)
    if report.heart_rate_bpm is not None:
        values[Quantity.RATE] = report.heart_rate_bpm
    if report.axis_deg is not None:
        values[Quantity.AXIS] = report.axis_deg
    return values


def checked_caliper_ms(quantity: Quantity, value_ms: float) -> float:
    """Return a caliper's reading in whole milliseconds, or raise `MeasurementError` if it is impossible."""
    lowest_ms, highest_ms = _POSSIBLE_RANGES_MS[quantity]
    if not lowest_ms <= value_ms <= highest_ms:
        raise MeasurementError(
            f"{value_ms:.0f} ms cannot be {quantity}, which must be from {lowest_ms} to {highest_ms} ms."
        )
    return round(value_ms)


def is_own_figure(report: Report, quantity: Quantity) -> bool:
    """Return whether the report's author is known to have given its rate or its axis themselves."""
    return OWN_FIGURE_NAMES[quantity] in (report.own_figures or ())


def _signed_values(report: Report, automatic: QuantityValues, is_frozen: bool) -> dict[Quantity, float]:
    """Return a report's figures, less a rate or an axis that is only the device's or RHMS's, filled in.

    Such a figure follows corrections while the report is open. Once it is confirmed, it stands as signed.
    """
    values = dict(figures_of(report))
    for quantity in values.keys() & OWN_FIGURE_NAMES.keys():
        if is_own_figure(report, quantity):
            continue
        is_known_to_be_filled_in = report.own_figures is not None
        is_still_automatic = quantity in automatic and round(automatic[quantity]) == round(values[quantity])
        follows_corrections = is_known_to_be_filled_in and not is_frozen and quantity in automatic
        if is_still_automatic or follows_corrections:
            del values[quantity]
    return values


def _is_irregular(findings: Findings) -> bool:
    known_rr_s = findings.rr_s[~np.isnan(findings.rr_s)]
    if findings.af_episodes_s:
        return True
    return len(known_rr_s) >= 2 and bool(known_rr_s.std() > _MAX_REGULAR_RR_VARIATION * known_rr_s.mean())


def _detected_values(findings: Findings, formula: QtcFormula) -> QuantityValues:
    """Return RHMS's own measurements, as they are without the markers that a person has moved."""
    if findings.corrected_boundaries_ms:
        findings = replace(findings, corrected_boundaries_ms={})
    measured = measures.measure(findings, measures.median_waveform(findings))
    rate_bpm = measured.heart_rate_bpm
    values = {
        Quantity.RATE: rate_bpm,
        Quantity.RR: _MS_PER_MINUTE / rate_bpm if rate_bpm else None,
        Quantity.PR: measured.pr_ms,
        Quantity.QRS: measured.qrs_ms,
        Quantity.QT: measured.qt_ms,
        Quantity.QTC: measured.qtc_ms(formula),
        Quantity.AXIS: measured.qrs_axis_deg,
    }
    return _known_values(values)


def _known_values(values: Mapping[Quantity, float | None]) -> dict[Quantity, float]:
    return {quantity: value for quantity, value in values.items() if value is not None}


def _with_rate_from_rr(values: QuantityValues) -> dict[Quantity, float]:
    completed = dict(values)
    if Quantity.RR in values:
        completed[Quantity.RATE] = _MS_PER_MINUTE / values[Quantity.RR]
    return completed


def _is_new_rate(rate_bpm: float, automatic: QuantityValues) -> bool:
    """Return whether the rate is neither the one that was filled in, nor that of the known RR."""
    known_rates_bpm = (automatic.get(Quantity.RATE), _with_rate_from_rr(automatic).get(Quantity.RATE))
    return all(known_bpm is None or round(known_bpm) != round(rate_bpm) for known_bpm in known_rates_bpm)


def _qtc_ms(values: QuantityValues, formula: QtcFormula) -> float | None:
    rr_ms = values.get(Quantity.RR)
    rate_bpm = values.get(Quantity.RATE)
    if not rr_ms and rate_bpm:
        rr_ms = _MS_PER_MINUTE / rate_bpm
    if not rr_ms or Quantity.QT not in values:
        return None
    return formula.qtc_ms(values[Quantity.QT], rr_ms)


def _device_formula(measurements: Iterable[Measurement]) -> QtcFormula | None:
    """Return the formula that the label of the device's QTc names, if any."""
    qtc_labels = [
        measurement.label for measurement in measurements if _quantity_of(measurement) is Quantity.QTC
    ]
    text = " ".join(qtc_labels).lower()
    for formula in QtcFormula:
        if formula.lower() in text:
            return formula
    return None


def _quantity_of(measurement: Measurement) -> Quantity | None:
    """Return what a measurement measures, or None if it is of a single lead or its label is not known.

    In ecgAware a label is free text, such as `QT`, `QT-interval` or `QRS duration`.
    """
    if measurement.lead is not None:
        return None
    return _QUANTITY_BY_LABEL.get(_IGNORED_IN_LABEL.sub("", measurement.label.lower()))


def _recognised_values(measurements: Iterable[Measurement]) -> dict[Quantity, float]:
    """Return, in our units, the measurements whose label and unit are known and whose value is possible."""
    values = {}
    for measurement in measurements:
        quantity = _quantity_of(measurement)
        if quantity is None:
            continue
        factor = _UNIT_FACTORS[quantity.unit].get(measurement.unit.lower())
        is_possible = measurement.value > 0 or quantity is Quantity.AXIS
        if factor and is_possible:
            values[quantity] = measurement.value * factor
    return values
