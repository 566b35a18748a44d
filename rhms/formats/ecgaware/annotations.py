"""Reads, writes and removes the annotations in `ChannelAnnotations` and `GlobalAnnotations`."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from rhms.formats.values import MICROVOLTS, ValueReader, format_decimal
from rhms.formats.xml_node import Node, add_child
from rhms.formats.xml_text import Element
from rhms.record import Annotation
from rhms.record.leads import standard_name

_WAVE_LABELS = {"Pwave": "P", "QRScomplex": "QRS", "Twave": "T"}
_WAVE_LABELS_BY_LOWER_NAME = {name.lower(): label for name, label in _WAVE_LABELS.items()}


def read(
    group: Node, channel_lead: str | None, voltage_unit: str | None, values: ValueReader
) -> Iterator[tuple[Annotation, Node]]:
    """Yield each annotation of a group, with the element that holds it."""
    group_defaults = Annotation(
        label="",
        time_s=0.0,
        lead=channel_lead or lead_attribute(group),
        author=group.attribute("author"),
        editor=group.attribute("editor"),
    )
    for notation in group.children("PointNotation", "WaveNotation"):
        if notation.is_named("WaveNotation"):
            for wave in notation.children(*_WAVE_LABELS, "OtherWave"):
                if annotation := _read_wave(wave, group_defaults, values):
                    yield annotation, wave
        elif annotation := _read_point(notation, group_defaults, voltage_unit, values):
            yield annotation, notation


def lead_attribute(node: Node) -> str | None:
    """Read our `lead` attribute on a global element. It names a derived lead, which has no channel."""
    name = node.attribute("lead")
    return standard_name(name) if name else None


def _read_point(
    point: Node, group_defaults: Annotation, voltage_unit: str | None, values: ValueReader
) -> Annotation | None:
    label = (point / "PointLabel").text or "Point"
    time_s = values.seconds(point / "XValue")
    if time_s is None:
        values.warnings.append(f"The annotation “{label}” has no time, so it is not shown.")
        return None
    value_uv = values.quantity(point / "YValue", MICROVOLTS, voltage_unit)
    comment = (point / "Comment").text
    return replace(group_defaults, label=label, time_s=time_s, comment=comment, value_uv=value_uv)


def _read_wave(wave: Node, group_defaults: Annotation, values: ValueReader) -> Annotation | None:
    """Return a span if the wave has both its ends, or else a point at the time that it does have."""
    label = _WAVE_LABELS_BY_LOWER_NAME.get(wave.name.lower()) or wave.attribute("label") or "Wave"
    onset_s = values.seconds(wave / "Onset")
    peak_s = values.seconds(wave / "Peak")
    end_s = values.seconds(wave / "Offset")
    annotation = replace(
        group_defaults,
        label=label,
        comment=(wave / "Interpretation").text,
        peak_s=peak_s,
        beats=wave.attribute("beats"),
    )
    if onset_s is not None and end_s is not None:
        if end_s < onset_s:
            values.warnings.append(f"A “{label}” annotation ends before it starts, so it is not shown.")
            return None
        return replace(annotation, time_s=onset_s, end_s=end_s)
    if onset_s is not None:
        return replace(annotation, label=f"{label} onset", time_s=onset_s)
    if end_s is not None:
        return replace(annotation, label=f"{label} end", time_s=end_s)
    if peak_s is not None:
        return replace(annotation, time_s=peak_s, peak_s=None)
    return None


def remove(node: Node) -> None:
    """Remove an annotation. A wave is only emptied while it has neighbours, since they may require it."""
    element = node.required_element
    if node.is_named("PointNotation"):
        _remove_with_emptied_parents(element)
        return
    del element[:]
    element.text = None
    notation = element.getparent()
    if notation is not None and all(len(wave) == 0 for wave in notation):
        _remove_with_emptied_parents(notation)


def _remove_with_emptied_parents(element: Element) -> None:
    parent = element.getparent()
    if parent is None:
        return
    previous = element.getprevious()
    if previous is not None:
        previous.tail = element.tail  # This keeps the indentation of what follows.
    parent.remove(element)
    if len(parent) == 0:
        _remove_with_emptied_parents(parent)


def write(parent: Element, annotations: Iterable[Annotation], *, is_global: bool) -> list[Element]:
    """Add a group for each author, editor and lead as the last children of `parent`, and return them."""
    group_name = "GlobalAnnotations" if is_global else "ChannelAnnotations"
    groups: dict[tuple[str | None, ...], Element] = {}
    for annotation in annotations:
        key = (annotation.author, annotation.editor, annotation.lead)
        if key not in groups:
            lead = annotation.lead if is_global else None
            groups[key] = add_child(
                parent, group_name, author=annotation.author or "", editor=annotation.editor, lead=lead
            )
        if annotation.end_s is None:
            _write_point(groups[key], annotation)
        else:
            _write_wave(groups[key], annotation, is_global)
    return list(groups.values())


def _write_point(group: Element, annotation: Annotation) -> None:
    point = add_child(group, "PointNotation")
    add_child(point, "PointLabel", annotation.label)
    add_child(point, "XValue", format_decimal(annotation.time_s * 1000), unit="ms")
    if annotation.value_uv is not None:
        add_child(point, "YValue", format_decimal(annotation.value_uv), unit="uV")
    if annotation.comment:
        add_child(point, "Comment", annotation.comment)


def _write_wave(group: Element, annotation: Annotation, is_global: bool) -> None:
    """Write a span. The waves that the format requires beside it are written empty."""
    notation = add_child(group, "WaveNotation")
    required_labels = ("P", "QRS", "T") if is_global else ("QRS",)
    wave = None
    for name, label in _WAVE_LABELS.items():
        if label == annotation.label:
            wave = add_child(notation, name)
        elif label in required_labels:
            add_child(notation, name)
    if wave is None:
        wave = add_child(notation, "OtherWave", label=annotation.label, beats=annotation.beats)

    times_s = {"Onset": annotation.time_s, "Peak": annotation.peak_s, "Offset": annotation.end_s}
    for name, time_s in times_s.items():
        if time_s is not None:
            add_child(wave, name, format_decimal(time_s * 1000), unit="ms")
    if annotation.comment:
        add_child(wave, "Interpretation", annotation.comment)
