"""`Report`."""

import math

from rhms.formats.ecgaware import measurements
from rhms.formats.values import DEGREES, PER_MINUTE, Values, number, spell
from rhms.formats.xml_node import Node, add
from rhms.formats.xml_text import Element
from rhms.record import Report, ReportStatus
from rhms.record.times import instant, iso


def read(record: Node, values: Values, covers_all: bool) -> list[Report]:
    """Oldest first: by time, except that one of ours follows all before it, whatever their clocks."""
    history: list[Report] = []
    others: list[Report] = []
    for node in record.children("Report"):
        if node.attribute("follows") is None:
            others.append(_read(node, values, covers_all))
        else:
            history += [*_by_time(others), _read(node, values, covers_all)]
            others = []
    return history + _by_time(others)


def _by_time(reports: list[Report]) -> list[Report]:
    return sorted(reports, key=lambda report: instant(report.time) if report.time else -math.inf)


def _read(node: Node, values: Values, covers_all: bool) -> Report:
    stated = (node.attribute("status") or "").lower()
    return Report(
        text="\n".join(node.texts("Diagnosis")) or node.text or "",
        author=node.attribute("author"),
        time=values.time(node.attribute("timestamp"), "A report's timestamp"),
        status=next((status for status in ReportStatus if status == stated), ReportStatus.UNCONFIRMED),
        heart_rate_bpm=values.quantity(node / "HeartRate", PER_MINUTE, "bpm", 1000),
        axis_deg=values.quantity(node / "ElectricalAxis", DEGREES, "deg", 360),
        measurements=tuple(measurements.read(node.children("Measurement"), None, values)),
        covers_all=covers_all,
        covered_s=number(node.attribute("covered")),
    )


def write(record: Element, report: Report) -> Element:
    """A statement that no person answers for has no status."""
    is_persons = report.status in (ReportStatus.PRELIMINARY, ReportStatus.CONFIRMED)
    status = report.status.value if is_persons and report.covers_all else None
    earlier = len(list(Node(record).children("Report")))
    stamps = {"timestamp": iso(report.time), "status": status, "follows": str(earlier) if earlier else None}
    stamps["covered"] = None if report.covered_s is None else spell(report.covered_s)
    element = add(record, "Report", author=report.author or "", **stamps)
    if report.heart_rate_bpm is not None:
        add(element, "HeartRate", spell(report.heart_rate_bpm), unit="bpm")
    if report.axis_deg is not None:
        add(element, "ElectricalAxis", spell(report.axis_deg), unit="deg")
    add(element, "Diagnosis", report.text)
    measurements.write(element, report.measurements)
    return element
