"""Reads and writes the elements `Measurement` and `GlobalMeasurement`."""

from collections.abc import Iterable, Iterator

from rhms.formats.ecgaware.annotations import lead_attribute
from rhms.formats.values import ValueReader, format_decimal, parse_number
from rhms.formats.xml_node import Node, add_child
from rhms.formats.xml_text import Element
from rhms.record import Measurement


def read(nodes: Iterable[Node], channel_lead: str | None, values: ValueReader) -> Iterator[Measurement]:
    for node in nodes:
        label = node.attribute("label") or "Measurement"
        lead = lead_attribute(node)
        if lead:
            label = label.removeprefix(f"{lead}: ")
        value = parse_number(node.text)
        if value is not None:
            yield Measurement(label, value, node.attribute("unit") or "", channel_lead or lead)
        elif node.text:
            values.warn_unknown(label, node.text, "is not a number")


def write(parent: Element, measurements: Iterable[Measurement], *, is_global: bool = False) -> None:
    name = "GlobalMeasurement" if is_global else "Measurement"
    for measurement in measurements:
        lead = measurement.lead if is_global else None
        # The label names the lead too, or a reader that ignores our attribute would take it for all leads.
        label = f"{lead}: {measurement.label}" if lead else measurement.label
        add_child(
            parent, name, format_decimal(measurement.value), label=label, unit=measurement.unit, lead=lead
        )
