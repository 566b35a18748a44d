"""Writes an aECG document that is valid against HL7's schema of December 2003."""

import re
import uuid
from collections.abc import Iterable
from datetime import datetime
from itertools import groupby
from typing import BinaryIO

from lxml import etree

from rhms.formats.aecg import codes
from rhms.formats.base import FormatError
from rhms.formats.quantise import Quantiser
from rhms.formats.scp.codes import LEADS
from rhms.formats.values import compact, spell
from rhms.formats.xml_text import MAX_BYTES, Element
from rhms.record import Annotation, Measurement, MedianBeat, Record, Report, Signal, Stretch

_HL7, _XSI = "urn:hl7-org:v3", "http://www.w3.org/2001/XMLSchema-instance"
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE | re.ASCII)
_UCUM = {"°": "deg", "/min": "bpm", "µV": "uV", "µV/s": "uV/s"}
_MEASUREMENT_CODES = {label: code for code, label in codes.MEASUREMENTS.items()}
_LABEL_CODES = {label: code for code, label in codes.LABELS.items()}


def _add(
    parent: Element, path: str, text: str | None = None, /, kind: str | None = None, **attributes: str | None
) -> Element:
    """New elements along `path`. The text, the type and the attributes are the last one's."""
    for name in path.split("/"):
        parent = etree.SubElement(parent, f"{{{_HL7}}}{name}")
    parent.text = text and _NOT_XML.sub(" ", text)
    for key, value in {f"{{{_XSI}}}type": kind, **attributes}.items():
        if value:
            parent.set(key, _NOT_XML.sub(" ", value))
    return parent


def _mdc(parent: Element, code: str, name: str = "code", **attributes: str | None) -> None:
    _add(parent, name, code=codes.PREFIX + code, codeSystem=codes.MDC, **attributes)


def _lead_code(parent: Element, lead: str) -> None:
    if LEADS.code(lead) and lead.isalnum():
        _mdc(parent, f"LEAD_{lead.upper()}")
    else:
        _mdc(parent, "LEAD_CONFIG", displayName=lead)


def _when(parent: Element, start: datetime | None, end: datetime | None) -> None:
    time = _add(parent, "effectiveTime", nullFlavor=None if start else "UNK")
    for name, value in (("low", start), ("high", end)):
        if value:
            _add(time, name, value=compact(value))


def write(record: Record, out: BinaryIO) -> None:
    signal = record.signal
    if 3 * signal.sample_count * len(signal.stored) > MAX_BYTES:
        raise FormatError(f"as aECG it would be larger than the {MAX_BYTES >> 30} GiB that RHMS reads")
    root = etree.Element(f"{{{_HL7}}}AnnotatedECG", nsmap={None: _HL7, "xsi": _XSI})
    study = record.circumstances.study_id or ""
    _add(root, "id", root=study if _UUID.fullmatch(study) else str(uuid.uuid4()))
    _add(root, "code", code="93000", codeSystem="2.16.840.1.113883.6.12")
    if record.circumstances.comments:
        _add(root, "text", "\n".join(record.circumstances.comments))
    _when(root, record.acquired, record.clock_time(signal.end_s))
    _write_subject(_add(root, "componentOf/timepointEvent/componentOf/subjectAssignment"), record)

    series = _add(root, "component/series")
    _add(series, "code", code="RHYTHM", codeSystem=codes.HL7_ACTS)
    _when(series, record.acquired, record.clock_time(signal.end_s))
    _write_device(series, record)
    _write_signal(series, signal, record.acquired)
    _write_measurements(series, record.measurements)
    for author in dict.fromkeys(mark.author for mark in record.annotations):
        _write_marks(
            _annotation_set(series, author), (mark for mark in record.annotations if mark.author == author)
        )
    for report in record.reports:
        _write_report(series, report)
    if record.median_beat:
        _write_median_beat(_add(series, "derivation/derivedSeries"), record.median_beat, record.acquired)
    etree.ElementTree(root).write(out, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def _write_subject(assignment: Element, record: Record) -> None:
    patient, subject = record.patient, _add(assignment, "subject/trialSubject")
    _add(subject, "id", extension=patient.id, nullFlavor=None if patient.id else "UNK")
    person = _add(subject, "subjectDemographicPerson")
    if patient.given_name and patient.family_name:
        name = _add(person, "name")
        _add(name, "given", patient.given_name)
        _add(name, "family", " ".join(filter(None, (patient.family_name, patient.second_family_name))))
    elif patient.name:
        _add(person, "name", patient.name)
    if patient.sex:
        _add(
            person,
            "administrativeGenderCode",
            code=patient.sex[0].upper(),
            codeSystem="2.16.840.1.113883.5.1",
        )
    if patient.birth_date:
        _add(person, "birthTime", value=f"{patient.birth_date:%Y%m%d}")
    trial = _add(assignment, "componentOf/clinicalTrial")
    _add(trial, "id", nullFlavor="NA")
    if record.circumstances.site:
        site = _add(trial, "location/trialSite")
        _add(site, "id", nullFlavor="NA")
        _add(site, "location/name", record.circumstances.site)


def _write_device(series: Element, record: Record) -> None:
    device, author = record.device, _add(series, "author/seriesAuthor")
    element = _add(author, "manufacturedSeriesDevice")
    if device.serial_number:
        _add(element, "id", extension=device.serial_number)
    for parent, path, text in (
        (element, "manufacturerModelName", device.model),
        (element, "softwareName", device.software),
        (author, "manufacturerOrganization/name", device.manufacturer),
    ):
        if text:
            _add(parent, path, text)
    for code, hz in (
        (codes.LOW_PASS, record.bandwidth.low_pass_hz),
        (codes.HIGH_PASS, record.bandwidth.high_pass_hz),
    ):
        if hz:
            _mdc(variable := _add(series, "controlVariable/controlVariable"), code)
            _mdc(cutoff := _add(variable, "component/controlVariable"), codes.CUTOFF)
            _add(cutoff, "value", kind="PQ", value=spell(hz), unit="Hz")


def _write_signal(series: Element, signal: Signal, origin: datetime | None) -> None:
    """A sequence set for each stretch, with the leads that are valid throughout it."""
    quantiser = Quantiser.fit(signal)
    groups: list[tuple[Stretch, list[str]]] = []
    # Only neighbours share a set, so that the leads keep their order.
    for stretches, alike in groupby(signal.stored, lambda lead: list(quantiser.valid_stretches(lead))):
        leads = list(alike)
        groups += ((stretch, leads) for stretch in stretches)
    if not groups:
        raise FormatError("it has no valid sample, and aECG leaves invalid ones out")
    for stretch, leads in groups:
        group = _add(series, "component/sequenceSet")
        times, is_absolute = _add(group, "component/sequence"), origin is not None and stretch.start_s == 0
        _add(
            times, "code", code="TIME_ABSOLUTE" if is_absolute else "TIME_RELATIVE", codeSystem=codes.HL7_ACTS
        )
        steps = _add(times, "value", kind="GLIST_TS" if is_absolute else "GLIST_PQ")
        if origin and is_absolute:
            _add(steps, "head", value=compact(origin))
        else:
            _add(steps, "head", value=spell(stretch.start_s), unit="s")
        _add(steps, "increment", value=f"{1 / signal.rate_hz:.18f}".rstrip("0")[:19].rstrip("0"), unit="s")
        for lead in leads:
            _lead_code(sequence := _add(group, "component/sequence"), lead)
            value = _add(sequence, "value", kind="SLIST_PQ")
            _add(value, "origin", value="0", unit="uV")
            _add(value, "scale", value=spell(quantiser.step_nv / 1000), unit="uV")
            chunks = quantiser.counts(lead, stretch.start, stretch.stop)
            _add(value, "digits").text = " ".join(
                str(counts.tolist())[1:-1].replace(",", "") for counts in chunks
            )


def _annotation_set(series: Element, author: str | None, report: Report | None = None) -> Element:
    group = _add(series, "subjectOf/annotationSet")
    if report:
        _add(
            group,
            "code",
            code=report.status.upper() if report.covers_all else "UNCONFIRMED",
            codeSystem=codes.OURS,
        )
        if report.time:
            _add(group, "activityTime", value=compact(report.time))
    if author:
        path = (
            "assignedDevice/manufacturerModelName"
            if report and not report.is_signed
            else "assignedPerson/name"
        )
        _add(group, f"author/assignedEntity/assignedAuthorType/{path}", author)
    return group


def _region(annotation: Element, lead: str | None) -> Element:
    region = _add(annotation, "support/supportingROI", classCode="ROIBND")
    _add(region, "code", code="ROIPS", codeSystem=codes.HL7_ACTS)
    if lead:
        _lead_code(_add(region, "component/boundary"), lead)
    return region


def _write_marks(group: Element, marks: Iterable[Annotation]) -> None:
    for mark in marks:
        wave, _, edge = mark.label.rpartition(" ")
        is_edge = mark.end_s is None and edge in ("onset", "end") and wave in _LABEL_CODES
        code, annotation = (
            _LABEL_CODES.get(wave if is_edge else mark.label),
            _add(group, "component/annotation"),
        )
        if code:
            _mdc(annotation, code.partition("_")[0])
        else:
            _add(annotation, "code", code="LABEL", codeSystem=codes.OURS)
        if mark.comment:
            _add(annotation, "text", mark.comment)
        if code:
            _mdc(annotation, code, "value", kind="CE")
        else:
            _add(annotation, "value", mark.label, kind="ST")
        boundary = _add(_region(annotation, mark.lead), "component/boundary")
        _add(boundary, "code", code="TIME_RELATIVE", codeSystem=codes.HL7_ACTS)
        if mark.end_s is None and not is_edge:
            _add(boundary, "value", kind="PQ", value=spell(1000 * mark.time_s), unit="ms")
            continue
        span = _add(boundary, "value", kind="IVL_PQ")
        for name, time_s in (
            ("high" if is_edge and edge == "end" else "low", mark.time_s),
            ("high", mark.end_s),
        ):
            if time_s is not None:
                _add(span, name, value=spell(1000 * time_s), unit="ms")


def _write_measurements(series: Element, measurements: Iterable[Measurement]) -> None:
    group = None
    for m in measurements:
        group = _annotation_set(series, None) if group is None else group
        annotation = _add(group, "component/annotation")
        if m.label in _MEASUREMENT_CODES:
            _mdc(annotation, _MEASUREMENT_CODES[m.label])
        else:
            _add(annotation, "code", code="MEASUREMENT", codeSystem=codes.OURS, displayName=m.label)
        _add(
            annotation,
            "value",
            kind="PQ",
            value=spell(m.value),
            unit="".join(_UCUM.get(m.unit, m.unit).split()),
        )
        if m.lead:
            _region(annotation, m.lead)


def _write_report(series: Element, report: Report) -> None:
    _mdc(
        whole := _add(_annotation_set(series, report.author, report), "component/annotation"),
        "INTERPRETATION",
    )
    for line in filter(str.strip, report.text.splitlines()):
        _mdc(statement := _add(whole, "component/annotation"), "INTERPRETATION_STATEMENT")
        _add(statement, "value", line, kind="ST")


def _write_median_beat(series: Element, beat: MedianBeat, acquired: datetime | None) -> None:
    _add(series, "code", code="REPRESENTATIVE_BEAT", codeSystem=codes.HL7_ACTS)
    _when(series, acquired, None)
    _write_signal(series, beat.signal, None)
    edges = beat.boundaries
    named = {"P onset": edges.p_onset_ms, "P end": edges.p_end_ms, "QRS onset": edges.qrs_onset_ms}
    named |= {"QRS end": edges.qrs_end_ms, "T end": edges.t_end_ms}
    if marks := [
        Annotation(label, time_ms / 1000) for label, time_ms in named.items() if time_ms is not None
    ]:
        _write_marks(_annotation_set(series, None), marks)
