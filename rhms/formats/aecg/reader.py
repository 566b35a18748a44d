"""Puts a record together from an aECG document. It need not be valid: real ones often are not."""

from dataclasses import replace
from datetime import datetime

from rhms.formats import common, timeline, xml_text
from rhms.formats.aecg import codes, sequences
from rhms.formats.aecg.annotations import SeriesAnnotations, person_name
from rhms.formats.aecg.sequences import SeriesClock, code_of, linked_children
from rhms.formats.base import FormatError
from rhms.formats.source import Source
from rhms.formats.values import HERTZ, ValueReader
from rhms.formats.xml_node import ABSENT, Node
from rhms.record import (
    Annotation,
    Bandwidth,
    Circumstances,
    Device,
    Measurement,
    MedianBeat,
    Patient,
    ReadFailure,
    Record,
    WaveBoundaries,
)
from rhms.record.times import seconds_between


def read(source: Source) -> Record:
    document = xml_text.parse(source)
    root = Node(document.root)
    values = ValueReader(list(document.warnings))
    rhythms = [
        series for series in linked_children(root, "series") if code_of(series).upper() in ("RHYTHM", "")
    ]
    if not rhythms:
        raise FormatError("this aECG document has no rhythm series", ReadFailure.UNSUPPORTED)

    acquired, clocks = _rhythm_clocks(root, rhythms, values)
    pieces: list[timeline.Piece] = []
    for series, clock in zip(rhythms, clocks, strict=True):
        pieces += sequences.pieces(series, clock)
    findings = [SeriesAnnotations(series, clock) for series, clock in zip(rhythms, clocks, strict=True)]
    annotations = [annotation for of_series in findings for annotation in of_series.annotations]

    median_beat = None
    if beat_series := _representative_beat(root, rhythms):
        beat_clock = SeriesClock(_start_time(beat_series, values), 0, values)
        beat_findings = SeriesAnnotations(beat_series, beat_clock)
        findings.append(beat_findings)
        median_beat = _median_beat(beat_series, beat_clock, beat_findings.annotations)

    assignment = root / "componentOf" / "timepointEvent" / "componentOf" / "subjectAssignment"
    site = assignment / "componentOf" / "clinicalTrial" / "location" / "trialSite" / "location" / "name"
    return Record(
        format="aecg",
        signal=timeline.assemble(pieces, values.warnings),
        acquired=acquired,
        patient=_patient(assignment / "subject" / "trialSubject", values),
        device=_device(rhythms[0] / "author" / "seriesAuthor"),
        bandwidth=Bandwidth(
            high_pass_hz=_cutoff_hz(rhythms[0], codes.HIGH_PASS_FILTER),
            low_pass_hz=_cutoff_hz(rhythms[0], codes.LOW_PASS_FILTER),
        ),
        circumstances=Circumstances(site=site.text, comments=root.texts("text")),
        median_beat=median_beat,
        annotations=tuple(sorted(annotations, key=lambda annotation: annotation.time_s)),
        measurements=_distinct_measurements(findings),
        reports=tuple(report for of_series in findings for report in of_series.reports),
        warnings=tuple(values.warnings),
    )


def _rhythm_clocks(
    root: Node, rhythms: list[Node], values: ValueReader
) -> tuple[datetime | None, list[SeriesClock]]:
    """Return the time of recording, and for each rhythm series a clock that counts from it."""
    starts = [_start_time(series, values) for series in rhythms]
    acquired = starts[0] or _start_time(root, values)
    if len(rhythms) > 1 and None in starts:
        raise FormatError("it has several rhythm series, and does not say when each starts")
    clocks = []
    for start in starts:
        start_s = seconds_between(acquired, start) if acquired and start else 0
        clocks.append(SeriesClock(acquired, start_s, values))
    return acquired, clocks


def _start_time(node: Node, values: ValueReader) -> datetime | None:
    """Return the start of a series or of the document, or else the time of its first samples."""
    effective_time = node / "effectiveTime"
    first_set = next(linked_children(node, "sequenceSet"), ABSENT)
    first_sample_times = [
        sequence / "value" / "head"
        for sequence in linked_children(first_set, "sequence")
        if code_of(sequence) == "TIME_ABSOLUTE"
    ]
    for candidate in (effective_time / "low", *first_sample_times, effective_time / "center", effective_time):
        if text := candidate.attribute("value"):
            return values.parse_compact_time(text, "The time of recording")
    return None


def _distinct_measurements(findings: list[SeriesAnnotations]) -> tuple[Measurement, ...]:
    """Return one measurement for each label and lead. Where series differ, the earlier one counts."""
    by_label_and_lead = {}
    for of_series in reversed(findings):
        for measurement in of_series.measurements:
            by_label_and_lead[measurement.label, measurement.lead] = measurement
    return tuple(by_label_and_lead.values())


def _representative_beat(root: Node, rhythms: list[Node]) -> Node:
    """Return the first series that holds a median beat. It may be derived from a rhythm, or stand alone."""
    candidates: list[Node] = []
    for rhythm in rhythms:
        candidates += linked_children(rhythm, "derivedSeries", "derivation")
    candidates += linked_children(root, "series")
    return next((series for series in candidates if code_of(series).upper() == "REPRESENTATIVE_BEAT"), ABSENT)


def _median_beat(series: Node, clock: SeriesClock, annotations: list[Annotation]) -> MedianBeat | None:
    pieces = list(sequences.pieces(series, clock))
    beat = common.assemble_median_beat(pieces)
    if beat is None:
        return None
    global_annotations = [
        annotation.shifted(-pieces[0].start_s) for annotation in annotations if annotation.lead is None
    ]
    return replace(beat, boundaries=_wave_boundaries(global_annotations))


def _wave_boundaries(annotations: list[Annotation]) -> WaveBoundaries:
    times_ms = {}
    for annotation in annotations:
        if annotation.end_s is None:
            times_ms[annotation.label] = round(1000 * annotation.time_s)
        else:
            times_ms[f"{annotation.label} onset"] = round(1000 * annotation.time_s)
            times_ms[f"{annotation.label} end"] = round(1000 * annotation.end_s)
    return WaveBoundaries(
        p_onset_ms=times_ms.get("P onset"),
        p_end_ms=times_ms.get("P end"),
        qrs_onset_ms=times_ms.get("QRS onset"),
        qrs_end_ms=times_ms.get("QRS end"),
        t_end_ms=times_ms.get("T end"),
    )


def _patient(subject: Node, values: ValueReader) -> Patient:
    person = subject / "subjectDemographicPerson"
    name = person / "name"
    # A name with no family part is kept whole, as the family name.
    given_names = name.texts("given") if name / "family" else ()
    birth_time = (person / "birthTime").attribute("value")
    birth_date = birth_time[: len("YYYYMMDD")] if birth_time else None
    sex = (person / "administrativeGenderCode").attribute("code") or ""
    return Patient(
        id=(subject / "id").attribute("extension") or (person / "PatientID").text,
        given_name=" ".join(given_names) or None,
        family_name=" ".join(name.texts("family")) or person_name(name),
        birth_date=values.parse_date(birth_date, "The birth date"),
        sex=common.SEXES.get(sex.lower()),
    )


def _device(author: Node) -> Device:
    device = author / "manufacturedSeriesDevice"
    return Device(
        manufacturer=(author / "manufacturerOrganization" / "name").text,
        model=(device / "manufacturerModelName").text,
        serial_number=(device / "id").attribute("extension") or (device / "SerialNumber").text,
        software=(device / "softwareName").text,
    )


def _cutoff_hz(series: Node, filter_code: str) -> float | None:
    for variable in linked_children(series, "controlVariable", "controlVariable"):
        if code_of(variable) != filter_code:
            continue
        for setting in linked_children(variable, "controlVariable"):
            if code_of(setting) == codes.CUTOFF_FREQUENCY:
                return sequences.quantity(setting / "value", HERTZ) or None
    return None
