"""`ChannelAnnotations` and `GlobalAnnotations`."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from rhms.formats.values import MICROVOLTS, Values, spell
from rhms.formats.xml_node import Node, add
from rhms.formats.xml_text import Element
from rhms.record import Annotation
from rhms.record.leads import standard_name

_WAVES = {"Pwave": "P", "QRScomplex": "QRS", "Twave": "T"}
_LABELS = {element.lower(): label for element, label in _WAVES.items()}


def read(
    group: Node, lead: str | None, voltage_unit: str | None, values: Values
) -> Iterator[tuple[Annotation, Node]]:
    """Each annotation with the element that holds it."""
    author, editor = group.attribute("author"), group.attribute("editor")
    blank = Annotation("", 0.0, lead=lead or own_lead(group), author=author, editor=editor)
    for notation in group.children("PointNotation", "WaveNotation"):
        if notation.name.lower() == "wavenotation":
            waves = notation.children(*_WAVES, "OtherWave")
            yield from ((mark, wave) for wave in waves if (mark := _wave(wave, blank, values)))
            continue
        label, time_s = (notation / "PointLabel").text or "Point", values.seconds(notation / "XValue")
        if time_s is None:
            values.warnings.append(f"The annotation “{label}” has no time, so it is not shown.")
            continue
        value_uv = values.quantity(notation / "YValue", MICROVOLTS, voltage_unit)
        comment = (notation / "Comment").text
        yield replace(blank, label=label, time_s=time_s, comment=comment, value_uv=value_uv), notation


def own_lead(node: Node) -> str | None:
    """Our `lead` attribute on a global element, for a lead that is derived and so has no channel."""
    name = node.attribute("lead")
    return standard_name(name) if name else None


def _wave(wave: Node, blank: Annotation, values: Values) -> Annotation | None:
    label = _LABELS.get(wave.name.lower()) or wave.attribute("label") or "Wave"
    onset, peak, offset = (values.seconds(wave / name) for name in ("Onset", "Peak", "Offset"))
    mark = replace(
        blank, label=label, comment=(wave / "Interpretation").text, peak_s=peak, beats=wave.attribute("beats")
    )
    if onset is not None and offset is not None:
        if offset < onset:
            values.warnings.append(f"A “{label}” annotation ends before it starts, so it is not shown.")
            return None
        return replace(mark, time_s=onset, end_s=offset)
    if onset is not None:
        return replace(mark, label=f"{label} onset", time_s=onset)
    if offset is not None:
        return replace(mark, label=f"{label} end", time_s=offset)
    return None if peak is None else replace(mark, time_s=peak, peak_s=None)


def remove(node: Node) -> None:
    """A wave is emptied, since its neighbours may require it. What is left with nothing in it goes."""
    element: Element | None = node.present
    if node.name.lower() != "pointnotation":
        del node.present[:]
        node.present.text, element = None, node.present.getparent()
        if element is None or any(len(wave) for wave in element):
            return
    while element is not None and (parent := element.getparent()) is not None:
        if (previous := element.getprevious()) is not None:
            previous.tail = element.tail
        parent.remove(element)
        element = parent if len(parent) == 0 else None


def write(parent: Element, annotations: Iterable[Annotation], *, is_global: bool) -> list[Element]:
    """Adds a group for each author as the last children of `parent`."""
    groups: dict[tuple[str | None, ...], Element] = {}
    for mark in annotations:
        key = (mark.author, mark.editor, mark.lead)
        if key not in groups:
            name, lead = ("GlobalAnnotations", mark.lead) if is_global else ("ChannelAnnotations", None)
            groups[key] = add(parent, name, author=mark.author or "", editor=mark.editor, lead=lead)
        if mark.end_s is None:
            _write_point(groups[key], mark)
        else:
            _write_wave(groups[key], mark, is_global)
    return list(groups.values())


def _write_point(group: Element, mark: Annotation) -> None:
    point = add(group, "PointNotation")
    add(point, "PointLabel", mark.label)
    add(point, "XValue", spell(mark.time_s * 1000), unit="ms")
    if mark.value_uv is not None:
        add(point, "YValue", spell(mark.value_uv), unit="uV")
    if mark.comment:
        add(point, "Comment", mark.comment)


def _write_wave(group: Element, mark: Annotation, is_global: bool) -> None:
    """The waves that the format requires beside it are written empty."""
    notation = add(group, "WaveNotation")
    waves = {
        label: add(notation, name)
        for name, label in _WAVES.items()
        if is_global or label in ("QRS", mark.label)
    }
    wave = (
        waves[mark.label]
        if mark.label in waves
        else add(notation, "OtherWave", label=mark.label, beats=mark.beats)
    )
    for name, time_s in (("Onset", mark.time_s), ("Peak", mark.peak_s), ("Offset", mark.end_s)):
        if time_s is not None:
            add(wave, name, spell(time_s * 1000), unit="ms")
    if mark.comment:
        add(wave, "Interpretation", mark.comment)
