"""Reads an aECG series's annotation sets, which hold marks in time, measurements and interpretations."""

from dataclasses import replace

from rhms.formats import common
from rhms.formats.aecg import codes
from rhms.formats.aecg.sequences import SeriesClock, code_of, lead_of, linked_children, quantity, time_value
from rhms.formats.values import SECONDS, parse_number
from rhms.formats.xml_node import Node
from rhms.record import Annotation, Measurement, Report, ReportStatus

_MEASUREMENT_LABELS = {
    code.upper(): label
    for code, label in (codes.MEASUREMENT_LABELS | codes.VENDOR_MEASUREMENT_LABELS).items()
}
_STATUSES = {status.value: status for status in ReportStatus}


def person_name(name: Node) -> str | None:
    """Return a name as one text, whether or not it is divided into given and family names."""
    words = []
    for part in (name, *name.children("given", "family")):
        words += (part.text or "").split()
    return " ".join(words) or None


class SeriesAnnotations:
    """Sorts the nested `annotation` elements of one series into annotations, measurements and reports."""

    def __init__(self, series: Node, clock: SeriesClock) -> None:
        self._clock = clock
        self.annotations: list[Annotation] = []
        self.measurements: list[Measurement] = []
        self.reports: list[Report] = []
        for annotation_set in linked_children(series, "annotationSet", "subjectOf"):
            self._read_set(annotation_set)

    def _read_set(self, annotation_set: Node) -> None:
        author_node = annotation_set / "author" / "assignedEntity" / "assignedAuthorType"
        person = person_name(author_node / "assignedPerson" / "name")
        author = person or (author_node / "assignedDevice" / "manufacturerModelName").text
        statements: list[str] = []
        for node in linked_children(annotation_set, "annotation"):
            self._read_tree(node, Annotation("", 0.0, author=author), statements, is_in_beat=False)
        if not statements:
            return

        status = ReportStatus.UNCONFIRMED if person else ReportStatus.DEVICE
        if (annotation_set / "code").attribute("codeSystem") == codes.RHMS_SYSTEM:
            status = _STATUSES.get(code_of(annotation_set).lower(), status)
        time_text = (annotation_set / "activityTime").attribute("value")
        time = self._clock.values.parse_compact_time(time_text, "A report's time")
        self.reports.append(Report("\n".join(statements), author, time, status))

    def _read_tree(self, node: Node, outer: Annotation, statements: list[str], *, is_in_beat: bool) -> None:
        """Read an element and those inside it.

        `outer` has what the elements around it say: the wave that a peak is of, and the lead.
        """
        code = code_of(node).upper()
        value = node / "value"
        boundaries = list(linked_children(node / "support" / "supportingROI", "boundary"))
        leads = list(filter(None, map(lead_of, boundaries)))
        span = time_value(boundaries)
        annotation = replace(
            outer,
            label=_label(value, outer.label, has_time=bool(span)),
            lead=leads[0] if len(leads) == 1 else outer.lead,
            comment=(node / "text").text,
        )

        # A number that belongs to one beat or one moment is no measurement of the record.
        is_about_one_moment = is_in_beat or bool(span)
        if code.startswith("INTERPRETATION") and value.text:
            statements.append(value.text)
        elif not is_about_one_moment:
            self.measurements += _measurements(node, annotation.lead)
        elif span and annotation.label:
            self._add_at(span, annotation)
        for inner in linked_children(node, "annotation"):
            self._read_tree(inner, annotation, statements, is_in_beat=is_about_one_moment or code == "BEAT")

    def _add_at(self, span: Node, annotation: Annotation) -> None:
        """Add the annotation as a span, a point, an onset or an end, by which times it has."""
        start_s = self._clock.seconds(span / "low")
        end_s = self._clock.seconds(span / "high")
        point_s = self._clock.seconds((span / "center") or span)
        if start_s is not None and end_s is not None and start_s <= end_s:
            self.annotations.append(replace(annotation, time_s=start_s, end_s=end_s))
        elif point_s is not None:
            self.annotations.append(replace(annotation, time_s=point_s))
        elif start_s is not None and end_s is None:
            self.annotations.append(replace(annotation, label=f"{annotation.label} onset", time_s=start_s))
        elif start_s is None and end_s is not None:
            self.annotations.append(replace(annotation, label=f"{annotation.label} end", time_s=end_s))


def _label(value: Node, outer_label: str, *, has_time: bool) -> str:
    """Return the label that an annotation's `value` gives, or else that of the annotation around it."""
    code = (value.attribute("code") or "").removeprefix(codes.PREFIX)
    if code == "WAVC_PEAK":
        return f"{outer_label} peak".strip()
    if code in codes.ANNOTATION_LABELS:
        return codes.ANNOTATION_LABELS[code]
    if code:
        return value.attribute("displayName") or code.replace("_", " ").capitalize()
    if value.text and has_time:
        return value.text
    return outer_label


def _measurements(node: Node, lead: str | None) -> list[Measurement]:
    """Return the measurement in an `annotation` element, if it holds a usable one."""
    value = node / "value"
    if standard_label := _MEASUREMENT_LABELS.get(code_of(node).upper()):
        duration_s = quantity(value, SECONDS)
        text = value.attribute("value") if duration_s is None else str(round(1000 * duration_s, 6))
        return [
            replace(measurement, lead=lead)
            for measurement in common.parse_device_measurements([(standard_label, text)])
        ]
    amount = parse_number(value.attribute("value"))
    if amount is None:
        return []
    label = (node / "code").attribute("displayName") or code_of(node)
    return [Measurement(label, amount, value.attribute("unit") or "", lead)]
