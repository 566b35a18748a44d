"""Writes annotations, measurements and reports as the annotation sets of an aECG series."""

from collections.abc import Sequence

from rhms.formats.aecg import codes
from rhms.formats.aecg.elements import add_act_code, add_lead_code, add_mdc_code, add_path
from rhms.formats.values import format_compact_time, format_decimal
from rhms.formats.xml_text import Element
from rhms.record import Annotation, Measurement, Report

_UCUM_UNITS = {"°": "deg", "/min": "bpm", "µV": "uV", "µV/s": "uV/s"}
_MEASUREMENT_CODES = {label: code for code, label in codes.MEASUREMENT_LABELS.items()}
_ANNOTATION_CODES = {label: code for code, label in codes.ANNOTATION_LABELS.items()}
_LIMIT_OF_EDGE = {"onset": "low", "end": "high"}

_PERSON_PATH = "author/assignedEntity/assignedAuthorType/assignedPerson/name"
_DEVICE_PATH = "author/assignedEntity/assignedAuthorType/assignedDevice/manufacturerModelName"


def write_annotations(series: Element, annotations: Sequence[Annotation]) -> None:
    """Write an annotation set for each author."""
    sets_by_author: dict[str | None, Element] = {}
    for annotation in annotations:
        author = annotation.author
        if author not in sets_by_author:
            sets_by_author[author] = add_path(series, "subjectOf/annotationSet")
            if author:
                add_path(sets_by_author[author], _PERSON_PATH, author)
        _write_annotation(add_path(sets_by_author[author], "component/annotation"), annotation)


def _write_annotation(element: Element, annotation: Annotation) -> None:
    # A point such as "QRS onset" is written as that wave, with an interval that has only one limit.
    wave, _, edge = annotation.label.rpartition(" ")
    is_edge = annotation.end_s is None and edge in _LIMIT_OF_EDGE and wave in _ANNOTATION_CODES
    _write_label(element, wave if is_edge else annotation.label, annotation.comment)

    boundary = add_path(_add_region(element, annotation.lead), "component/boundary")
    add_act_code(boundary, "TIME_RELATIVE")
    if is_edge:
        interval = add_path(boundary, "value", xsi_type="IVL_PQ")
        _add_time(interval, _LIMIT_OF_EDGE[edge], annotation.time_s)
    elif annotation.end_s is None:
        _add_time(boundary, "value", annotation.time_s, xsi_type="PQ")
    else:
        interval = add_path(boundary, "value", xsi_type="IVL_PQ")
        _add_time(interval, "low", annotation.time_s)
        _add_time(interval, "high", annotation.end_s)


def _write_label(element: Element, label: str, comment: str | None) -> None:
    """Write the label as a code or as text. The schema puts the comment between its two elements."""
    code = _ANNOTATION_CODES.get(label)
    if code:
        category, _, _ = code.partition("_")
        add_mdc_code(element, category)
    else:
        add_path(element, "code", code="LABEL", codeSystem=codes.RHMS_SYSTEM)
    if comment:
        add_path(element, "text", comment)
    if code:
        add_mdc_code(element, code, "value", xsi_type="CE")
    else:
        add_path(element, "value", label, xsi_type="ST")


def _add_time(parent: Element, name: str, time_s: float, xsi_type: str | None = None) -> None:
    add_path(parent, name, xsi_type=xsi_type, value=format_decimal(1000 * time_s), unit="ms")


def _add_region(element: Element, lead: str | None) -> Element:
    """Add an annotation's region of interest, limited to the lead if there is one."""
    region = add_path(element, "support/supportingROI", classCode="ROIBND")
    add_act_code(region, "ROIPS")
    if lead:
        add_lead_code(add_path(region, "component/boundary"), lead)
    return region


def write_measurements(series: Element, measurements: Sequence[Measurement]) -> None:
    if not measurements:
        return
    annotation_set = add_path(series, "subjectOf/annotationSet")
    for measurement in measurements:
        element = add_path(annotation_set, "component/annotation")
        if code := _MEASUREMENT_CODES.get(measurement.label):
            add_mdc_code(element, code)
        else:
            add_path(
                element,
                "code",
                code="MEASUREMENT",
                codeSystem=codes.RHMS_SYSTEM,
                displayName=measurement.label,
            )
        unit = _UCUM_UNITS.get(measurement.unit, measurement.unit)
        unit_without_spaces = "".join(unit.split())
        add_path(
            element, "value", xsi_type="PQ", value=format_decimal(measurement.value), unit=unit_without_spaces
        )
        if measurement.lead:
            _add_region(element, measurement.lead)


def write_report(series: Element, report: Report) -> None:
    annotation_set = add_path(series, "subjectOf/annotationSet")
    status = report.status.upper() if report.covers_all else "UNCONFIRMED"
    add_path(annotation_set, "code", code=status, codeSystem=codes.RHMS_SYSTEM)
    if report.time:
        add_path(annotation_set, "activityTime", value=format_compact_time(report.time))
    if report.author:
        add_path(annotation_set, _PERSON_PATH if report.is_signed else _DEVICE_PATH, report.author)

    interpretation = add_path(annotation_set, "component/annotation")
    add_mdc_code(interpretation, "INTERPRETATION")
    for line in report.text.splitlines():
        if line.strip():
            statement = add_path(interpretation, "component/annotation")
            add_mdc_code(statement, "INTERPRETATION_STATEMENT")
            add_path(statement, "value", line, xsi_type="ST")
