"""`Measurement` and `GlobalMeasurement`."""

from collections.abc import Iterable, Iterator

from rhms.formats.ecgaware.annotations import own_lead
from rhms.formats.values import Values, number, spell
from rhms.formats.xml_node import Node, add
from rhms.formats.xml_text import Element
from rhms.record import Measurement


def read(nodes: Iterable[Node], channel_lead: str | None, values: Values) -> Iterator[Measurement]:
    for node in nodes:
        label, lead = node.attribute("label") or "Measurement", own_lead(node)
        label = label.removeprefix(f"{lead}: ") if lead else label
        if (value := number(node.text)) is not None:
            yield Measurement(label, value, node.attribute("unit") or "", channel_lead or lead)
        elif node.text:
            values.ignore(label, node.text, "is not a number")


def write(parent: Element, measurements: Iterable[Measurement], *, is_global: bool = False) -> None:
    for m in measurements:
        lead = m.lead if is_global else None
        # In the label too, so that a reader that ignores our attribute does not take it for all leads.
        label = f"{lead}: {m.label}" if lead else m.label
        name = "GlobalMeasurement" if is_global else "Measurement"
        add(parent, name, spell(m.value), label=label, unit=m.unit, lead=lead)
