"""Reads the codes, the times and the samples of an aECG series."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime

from rhms.formats import common, digits
from rhms.formats.aecg import codes
from rhms.formats.base import MAX_SPAN_S, FormatError, checked_rate
from rhms.formats.timeline import Piece
from rhms.formats.values import MAX_MAGNITUDE, MICROVOLTS, SECONDS, ValueReader, parse_number, unit_factor
from rhms.formats.xml_node import ABSENT, Node
from rhms.record import ReadFailure
from rhms.record.leads import standard_name
from rhms.record.samples import AdcCounts
from rhms.record.times import seconds_between

_LEAD_PREFIX = "LEAD_"


def linked_children(node: Node, name: str, link: str = "component") -> Iterator[Node]:
    """Yield the children of that name. HL7 wraps each child in an element for the link to it."""
    for wrapper in node.children(link):
        yield from wrapper.children(name)


def code_of(node: Node) -> str:
    """Return an element's code without the vocabulary's prefix, or "" if it has none."""
    code = (node / "code").attribute("code") or ""
    return code.removeprefix(codes.PREFIX)


def lead_of(node: Node) -> str | None:
    """Return the lead that an element's code names, or None if it is no lead's code."""
    code = code_of(node)
    if not code.upper().startswith(_LEAD_PREFIX):
        return None
    if code.upper() == "LEAD_CONFIG":
        return standard_name((node / "code").attribute("displayName") or "")
    return standard_name(code[len(_LEAD_PREFIX) :])


def time_value(nodes: Iterable[Node]) -> Node:
    """Return the `value` of the first sequence or boundary whose code is a time's."""
    return next((node / "value" for node in nodes if code_of(node).startswith("TIME_")), ABSENT)


def quantity(node: Node, units: dict[str, float]) -> float | None:
    """Return an HL7 physical quantity in the unit that the table `units` is named after."""
    value = parse_number(node.attribute("value"))
    scale = unit_factor(node.attribute("unit"), units)
    if value is None or scale is None or abs(value) > MAX_MAGNITUDE:
        return None
    return value * scale


@dataclass(frozen=True)
class SeriesClock:
    """Turns a series's times into seconds from the start of the record."""

    record_start: datetime | None
    series_start_s: float
    values: ValueReader

    def seconds(self, node: Node) -> float | None:
        """Convert a time, which counts from the start of the series if it has a unit, and else is a date."""
        if node.attribute("unit"):
            offset_s = quantity(node, SECONDS)
            time_s = None if offset_s is None else self.series_start_s + offset_s
        else:
            time = self.values.parse_compact_time(node.attribute("value"), "A time")
            time_s = seconds_between(self.record_start, time) if self.record_start and time else None
        if time_s is None or abs(time_s) > MAX_SPAN_S:
            return None
        return round(time_s, 6)


def pieces(series: Node, clock: SeriesClock) -> Iterator[Piece]:
    """Yield the leads of each sequence set. A set has one sequence for its times and one for each lead."""
    for set_index, sequence_set in enumerate(linked_children(series, "sequenceSet")):
        sequences = list(linked_children(sequence_set, "sequence"))
        times = time_value(sequences)
        increment_s = quantity(times / "increment", SECONDS)
        if not increment_s:
            raise FormatError("a sequence set has no time increment, so its timing is unknown")
        rate_hz = checked_rate(round(1 / increment_s, 6))
        start_s = clock.seconds(times / "head")
        if start_s is None:
            if set_index > 0:
                raise FormatError("a sequence set has no usable start, so its place in time is unknown")
            start_s = clock.series_start_s

        names = []
        leads = []
        for sequence in sequences:
            if name := lead_of(sequence):
                names.append(name)
                leads.append(_counts(sequence / "value", name))
        if len({len(counts) for counts in leads}) > 1:
            clock.values.warnings.append(
                "The leads of one sequence set differ in length: some samples are missing."
            )
        for name, counts in zip(common.unique_lead_names(names), leads, strict=True):
            yield Piece(name, start_s, rate_hz, counts)


def _counts(value: Node, lead: str) -> AdcCounts:
    """Read a lead's samples, each of which is `origin + scale * digit`."""
    digits_node = value / "digits"
    if not digits_node:
        raise FormatError(
            f"lead {lead} is not a list of digits, the only form that RHMS reads", ReadFailure.UNSUPPORTED
        )
    scale_uv = quantity(value / "scale", MICROVOLTS) or 0
    step_uv = common.checked_step(round(scale_uv, 12), lead)
    origin_uv = quantity(value / "origin", MICROVOLTS)
    # An origin of zero needs no unit.
    origin_text = (value / "origin").attribute("value") or "0"
    if origin_uv is None and parse_number(origin_text) != 0:
        raise FormatError(f"lead {lead} has an origin in no known unit, so its voltages are unknown")
    counts = digits.parse_integers(digits_node.text or "", f"lead {lead}")
    return AdcCounts(counts, step_uv, zero=-(origin_uv or 0) / step_uv)
