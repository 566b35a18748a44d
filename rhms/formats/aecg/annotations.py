"""Reads an aECG series's annotation sets: marks in time, measurements and interpretations."""

from dataclasses import dataclass, field, replace

from rhms.formats import common
from rhms.formats.aecg import codes
from rhms.formats.aecg.sequences import Clock, code_of, lead_of, parts, quantity
from rhms.formats.values import SECONDS, number
from rhms.formats.xml_node import Node
from rhms.record import Annotation, Measurement, Report, ReportStatus

_MEASUREMENTS = {
    code.upper(): label for code, label in (codes.MEASUREMENTS | codes.VENDORS_MEASUREMENTS).items()
}


def person_name(name: Node) -> str | None:
    words = [name.text or "", *(part.text or "" for part in name.children("given", "family"))]
    return " ".join(" ".join(words).split()) or None


@dataclass
class Annotations:
    clock: Clock
    marks: list[Annotation] = field(default_factory=list)
    measurements: list[Measurement] = field(default_factory=list)
    reports: list[Report] = field(default_factory=list)

    def read(self, series: Node) -> "Annotations":
        for group in parts(series, "annotationSet", "subjectOf"):
            entity = group / "author" / "assignedEntity" / "assignedAuthorType"
            person = person_name(entity / "assignedPerson" / "name")
            author = person or (entity / "assignedDevice" / "manufacturerModelName").text
            lines: list[str] = []
            for node in parts(group, "annotation"):
                self._walk(node, Annotation("", 0.0, author=author), lines, is_in_beat=False)
            if lines:
                stated = (
                    code_of(group).lower() if (group / "code").attribute("codeSystem") == codes.OURS else ""
                )
                usual = ReportStatus.UNCONFIRMED if person else ReportStatus.DEVICE
                status = next((status for status in ReportStatus if status == stated), usual)
                time = self.clock.values.compact_time(
                    (group / "activityTime").attribute("value"), "A report's time"
                )
                self.reports.append(Report("\n".join(lines), author, time, status))
        return self

    def _walk(self, node: Node, outer: Annotation, lines: list[str], *, is_in_beat: bool) -> None:
        """`outer` has what the annotations around it say: the wave that a peak is of, and the lead."""
        code, value = code_of(node).upper(), node / "value"
        boundaries = list(parts(node / "support" / "supportingROI", "boundary"))
        leads = [lead for each in boundaries if (lead := lead_of(each))]
        span = next((each / "value" for each in boundaries if code_of(each).startswith("TIME_")), Node(None))
        mark = replace(outer, lead=leads[0] if len(leads) == 1 else outer.lead, comment=(node / "text").text)
        if kind := (value.attribute("code") or "").removeprefix(codes.PREFIX):
            known = (
                codes.LABELS.get(kind)
                or value.attribute("displayName")
                or kind.replace("_", " ").capitalize()
            )
            mark = replace(mark, label=f"{outer.label} peak".strip() if kind == "WAVC_PEAK" else known)
        elif value.text and span:
            mark = replace(mark, label=value.text)

        if code.startswith("INTERPRETATION") and value.text:
            lines.append(value.text)
        elif code in _MEASUREMENTS and not (is_in_beat or span):
            unit_s = quantity(value, SECONDS)
            amount = str(round(1000 * unit_s, 6)) if unit_s is not None else value.attribute("value")
            self.measurements += (
                replace(m, lead=mark.lead) for m in common.stated([(_MEASUREMENTS[code], amount)])
            )
        elif (amount_as_is := number(value.attribute("value"))) is not None and not (is_in_beat or span):
            label = (node / "code").attribute("displayName") or code_of(node)
            self.measurements.append(
                Measurement(label, amount_as_is, value.attribute("unit") or "", mark.lead)
            )
        elif span and mark.label:
            self._place(mark, span)
        for inner in parts(node, "annotation"):
            self._walk(inner, mark, lines, is_in_beat=is_in_beat or code == "BEAT" or bool(span))

    def _place(self, mark: Annotation, span: Node) -> None:
        low, high, point = (
            self.clock.seconds(node) for node in (span / "low", span / "high", span / "center" or span)
        )
        if low is not None and high is not None and low <= high:
            self.marks.append(replace(mark, time_s=low, end_s=high))
        elif point is not None:
            self.marks.append(replace(mark, time_s=point))
        elif (edge := low if high is None else high if low is None else None) is not None:
            self.marks.append(
                replace(mark, label=f"{mark.label} {'onset' if high is None else 'end'}", time_s=edge)
            )
