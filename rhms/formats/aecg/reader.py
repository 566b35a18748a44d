"""Puts a record together from an aECG document. It need not be valid: real ones often are not."""

from dataclasses import replace
from datetime import datetime

from rhms.formats import common, timeline, xml_text
from rhms.formats.aecg import codes, sequences
from rhms.formats.aecg.annotations import Annotations, person_name
from rhms.formats.aecg.sequences import Clock, code_of, parts
from rhms.formats.base import FormatError
from rhms.formats.source import Source
from rhms.formats.values import HERTZ, Values
from rhms.formats.xml_node import Node
from rhms.record import (
    Annotation,
    Bandwidth,
    Circumstances,
    Device,
    MedianBeat,
    Patient,
    ReadFailure,
    Record,
    WaveBoundaries,
)
from rhms.record.times import seconds_between


def read(source: Source) -> Record:
    document = xml_text.parse(source)
    root, values = Node(document.root), Values(list(document.warnings))
    rhythms = [series for series in parts(root, "series") if code_of(series).upper() in ("RHYTHM", "")]
    if not rhythms:
        raise FormatError("this aECG document has no rhythm series", ReadFailure.UNSUPPORTED)
    starts = [_start(series, values) for series in rhythms]
    acquired = starts[0] or _start(root, values)
    if len(rhythms) > 1 and None in starts:
        raise FormatError("it has several rhythm series, and does not say when each starts")
    clocks = [
        Clock(acquired, seconds_between(acquired, start) if acquired and start else 0, values)
        for start in starts
    ]
    pieces = [
        piece
        for series, clock in zip(rhythms, clocks, strict=True)
        for piece in sequences.pieces(series, clock)
    ]
    found = [Annotations(clock).read(series) for series, clock in zip(rhythms, clocks, strict=True)]
    marks = sorted((mark for each in found for mark in each.marks), key=lambda mark: mark.time_s)

    derived = [each for series in rhythms for each in parts(series, "derivedSeries", "derivation")]
    beats = [
        each for each in (*derived, *parts(root, "series")) if code_of(each).upper() == "REPRESENTATIVE_BEAT"
    ]
    median = None
    if beats:
        clock = Clock(_start(beats[0], values), 0, values)
        found.append(Annotations(clock).read(beats[0]))
        median = _median_beat(beats[0], clock, found[-1].marks)
    assignment = root / "componentOf" / "timepointEvent" / "componentOf" / "subjectAssignment"
    site = assignment / "componentOf" / "clinicalTrial" / "location" / "trialSite" / "location" / "name"
    measurements = {(m.label, m.lead): m for each in reversed(found) for m in each.measurements}
    return Record(
        format="aecg",
        signal=timeline.assemble(pieces, values.warnings),
        acquired=acquired,
        patient=_patient(assignment / "subject" / "trialSubject", values),
        device=_device(rhythms[0] / "author" / "seriesAuthor"),
        bandwidth=Bandwidth(_corner(rhythms[0], codes.HIGH_PASS), _corner(rhythms[0], codes.LOW_PASS)),
        circumstances=Circumstances(site=site.text, comments=root.texts("text")),
        median_beat=median,
        annotations=tuple(marks),
        measurements=tuple(measurements.values()),
        reports=tuple(report for each in found for report in each.reports),
        warnings=tuple(values.warnings),
    )


def _start(node: Node, values: Values) -> datetime | None:
    """A series's own start, or else that of its first samples."""
    time = node / "effectiveTime"
    group = next(parts(node, "sequenceSet"), Node(None))
    heads = [each / "value" / "head" for each in parts(group, "sequence") if code_of(each) == "TIME_ABSOLUTE"]
    stamps = (each.attribute("value") for each in (time / "low", *heads, time / "center", time))
    return values.compact_time(next(filter(None, stamps), None), "The time of recording")


def _median_beat(series: Node, clock: Clock, marks: list[Annotation]) -> MedianBeat | None:
    pieces = list(sequences.pieces(series, clock))
    beat = common.median_beat(pieces)
    edges_ms: dict[str, int] = {}
    for mark in (mark.shifted(-pieces[0].start_s) for mark in marks if beat and mark.lead is None):
        named = (
            {mark.label: mark.time_s}
            if mark.end_s is None
            else {f"{mark.label} onset": mark.time_s, f"{mark.label} end": mark.end_s}
        )
        edges_ms |= {label: round(1000 * time_s) for label, time_s in named.items()}
    boundaries = WaveBoundaries(
        *(edges_ms.get(label) for label in ("P onset", "P end", "QRS onset", "QRS end", "T end"))
    )
    return replace(beat, boundaries=boundaries) if beat else None


def _patient(subject: Node, values: Values) -> Patient:
    person = subject / "subjectDemographicPerson"
    name = person / "name"
    return Patient(
        id=(subject / "id").attribute("extension") or (person / "PatientID").text,
        given_name=" ".join(name.texts("given")) or None if name / "family" else None,
        family_name=" ".join(name.texts("family")) or person_name(name),
        birth_date=values.day(
            ((person / "birthTime").attribute("value") or "")[:8] or None, "The birth date"
        ),
        sex=common.SEXES.get(((person / "administrativeGenderCode").attribute("code") or "").lower()),
    )


def _device(author: Node) -> Device:
    device = author / "manufacturedSeriesDevice"
    return Device(
        manufacturer=(author / "manufacturerOrganization" / "name").text,
        model=(device / "manufacturerModelName").text,
        serial_number=(device / "id").attribute("extension") or (device / "SerialNumber").text,
        software=(device / "softwareName").text,
    )


def _corner(series: Node, code: str) -> float | None:
    filters = (each for each in parts(series, "controlVariable", "controlVariable") if code_of(each) == code)
    cutoffs = (
        part / "value"
        for each in filters
        for part in parts(each, "controlVariable")
        if code_of(part) == codes.CUTOFF
    )
    return sequences.quantity(next(cutoffs, Node(None)), HERTZ) or None
