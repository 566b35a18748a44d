"""The times and the samples of an aECG series."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from rhms.formats import common, digits
from rhms.formats.aecg import codes
from rhms.formats.base import MAX_SPAN_S, FormatError, checked_rate
from rhms.formats.timeline import Piece
from rhms.formats.values import MICROVOLTS, SECONDS, Values, factor, number
from rhms.formats.xml_node import Node
from rhms.record import ReadFailure
from rhms.record.leads import standard_name
from rhms.record.samples import Counts
from rhms.record.times import seconds_between


def parts(node: Node, name: str, link: str = "component") -> Iterator[Node]:
    """HL7 wraps each child in an element for the link to it."""
    return (child for wrapper in node.children(link) for child in wrapper.children(name))


def code_of(node: Node) -> str:
    return ((node / "code").attribute("code") or "").removeprefix(codes.PREFIX)


def lead_of(node: Node) -> str | None:
    code = code_of(node)
    if not code.upper().startswith("LEAD_"):
        return None
    return standard_name(
        (node / "code").attribute("displayName") or "" if code.upper() == "LEAD_CONFIG" else code[5:]
    )


def quantity(node: Node, units: dict[str, float]) -> float | None:
    value, scale = number(node.attribute("value")), factor(node.attribute("unit"), units)
    return None if value is None or scale is None or abs(value) > 1e15 else value * scale


@dataclass(frozen=True)
class Clock:
    """Turns a series's times into seconds from the start of the record."""

    origin: datetime | None
    series_s: float
    values: Values

    def seconds(self, node: Node) -> float | None:
        if node.attribute("unit"):
            offset_s = quantity(node, SECONDS)
            time_s = None if offset_s is None else self.series_s + offset_s
        else:
            time = self.values.compact_time(node.attribute("value"), "A time")
            time_s = seconds_between(self.origin, time) if self.origin and time else None
        return round(time_s, 6) if time_s is not None and abs(time_s) <= MAX_SPAN_S else None


def pieces(series: Node, clock: Clock) -> Iterator[Piece]:
    for index, group in enumerate(parts(series, "sequenceSet")):
        sequences = list(parts(group, "sequence"))
        times = next((each / "value" for each in sequences if code_of(each).startswith("TIME_")), Node(None))
        increment_s = quantity(times / "increment", SECONDS)
        if not increment_s:
            raise FormatError("a sequence set has no time increment, so its timing is unknown")
        rate_hz, start_s = checked_rate(round(1 / increment_s, 6)), clock.seconds(times / "head")
        if start_s is None and index:
            raise FormatError("a sequence set has no usable start, so its place in time is unknown")
        leads = [(each / "value", lead) for each in sequences if (lead := lead_of(each))]
        samples = [_counts(value, name) for value, name in leads]
        if len({len(each) for each in samples}) > 1:
            clock.values.warnings.append(
                "The leads of one sequence set differ in length: some samples are missing."
            )
        for name, each in zip(common.named(name for _, name in leads), samples, strict=True):
            yield Piece(name, clock.series_s if start_s is None else start_s, rate_hz, each)


def _counts(value: Node, lead: str) -> Counts:
    if not value / "digits":
        raise FormatError(
            f"lead {lead} is not a list of digits, the only form that RHMS reads", ReadFailure.UNSUPPORTED
        )
    step_uv = common.checked_step(round(quantity(value / "scale", MICROVOLTS) or 0, 12), lead)
    origin_uv = quantity(value / "origin", MICROVOLTS)
    if origin_uv is None and number((value / "origin").attribute("value") or "0") != 0:
        raise FormatError(f"lead {lead} has an origin in no known unit, so its voltages are unknown")
    return Counts(
        digits.integers((value / "digits").text or "", f"lead {lead}"), step_uv, -(origin_uv or 0) / step_uv
    )
