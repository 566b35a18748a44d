"""Reads and writes the element `Report`."""

import math

from rhms.formats.ecgaware import measurements
from rhms.formats.ecgaware.study import EcgAwareStudy
from rhms.formats.source import Source
from rhms.formats.values import DEGREES, PER_MINUTE, ValueReader, format_decimal, parse_number
from rhms.formats.xml_node import Node, add_child
from rhms.formats.xml_text import Element
from rhms.record import Report, ReportStatus
from rhms.record.times import iso, timestamp

_STATUSES = {status.value: status for status in ReportStatus}
_MAX_HEART_RATE_BPM = 1000
_MAX_AXIS_DEG = 360
_NO_FIGURES = "none"


def read(record: Node, values: ValueReader, covers_all: bool) -> list[Report]:
    """Return a record's reports, oldest first.

    They go by their times, except that one with our attribute `follows` comes after all that stand
    before it in the document, whatever their writers' clocks said.
    """
    history: list[Report] = []
    unordered_reports: list[Report] = []
    for node in record.children("Report"):
        report = _read_report(node, values, covers_all)
        if node.attribute("follows") is None:
            unordered_reports.append(report)
        else:
            history += [*_sorted_by_time(unordered_reports), report]
            unordered_reports = []
    return history + _sorted_by_time(unordered_reports)


def count(source: Source) -> int:
    """Return how many reports a document has. This needs none of the files that it links to."""
    sessions = EcgAwareStudy.open(source).sessions
    return sum(len(list(session.record.children("Report"))) for session in sessions)


def _sorted_by_time(reports: list[Report]) -> list[Report]:
    return sorted(reports, key=lambda report: timestamp(report.time) if report.time else -math.inf)


def _read_report(node: Node, values: ValueReader, covers_all: bool) -> Report:
    status_text = node.attribute("status") or ""
    diagnosis = "\n".join(node.texts("Diagnosis"))
    own_figures = node.attribute("ownFigures")
    return Report(
        text=diagnosis or node.text or "",
        author=node.attribute("author"),
        time=values.parse_time(node.attribute("timestamp"), "A report's timestamp"),
        status=_STATUSES.get(status_text.lower(), ReportStatus.UNCONFIRMED),
        heart_rate_bpm=values.quantity(node / "HeartRate", PER_MINUTE, "bpm", _MAX_HEART_RATE_BPM),
        axis_deg=values.quantity(node / "ElectricalAxis", DEGREES, "deg", _MAX_AXIS_DEG),
        measurements=tuple(measurements.read(node.children("Measurement"), None, values)),
        covers_all=covers_all,
        covered_s=parse_number(node.attribute("covered")),
        amendment_reason=node.attribute("amendmentReason"),
        own_figures=None if own_figures is None else _figure_names(own_figures),
    )


def _figure_names(text: str) -> tuple[str, ...]:
    return () if text == _NO_FIGURES else tuple(text.split())


def write(record: Element, report: Report) -> Element:
    """Add a report. It gets a status only if a person answers for it and it covers the whole record."""
    is_by_person = report.status in (ReportStatus.PRELIMINARY, ReportStatus.CONFIRMED)
    earlier_count = len(list(Node(record).children("Report")))
    element = add_child(
        record,
        "Report",
        author=report.author or "",
        timestamp=iso(report.time),
        status=report.status.value if is_by_person and report.covers_all else None,
        follows=str(earlier_count) if earlier_count else None,
        covered=None if report.covered_s is None else format_decimal(report.covered_s),
        amendmentReason=report.amendment_reason,
        ownFigures=None if report.own_figures is None else " ".join(report.own_figures) or _NO_FIGURES,
    )
    if report.heart_rate_bpm is not None:
        add_child(element, "HeartRate", format_decimal(report.heart_rate_bpm), unit="bpm")
    if report.axis_deg is not None:
        add_child(element, "ElectricalAxis", format_decimal(report.axis_deg), unit="deg")
    add_child(element, "Diagnosis", report.text)
    measurements.write(element, report.measurements)
    return element
