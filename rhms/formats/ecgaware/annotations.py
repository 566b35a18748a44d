"""`ChannelAnnotations` and `GlobalAnnotations`."""

from collections.abc import Iterable, Iterator

from rhms.formats.ecgaware.node import Node, add
from rhms.formats.ecgaware.values import MICROVOLTS, Values, spell
from rhms.formats.xml_text import Element
from rhms.record import Annotation
from rhms.record.leads import standard_name

_WAVES = {"Pwave": "P", "QRScomplex": "QRS", "Twave": "T"}
_LABELS = {element.lower(): label for element, label in _WAVES.items()}


def read(group: Node, lead: str | None, voltage_unit: str | None, values: Values) -> Iterator[Annotation]:
    author = group.attribute("author")
    lead = lead or own_lead(group)
    for notation in group.children("PointNotation", "WaveNotation"):
        if notation.name.lower() == "wavenotation":
            waves = (_wave(node, lead, author, values) for node in notation.children(*_WAVES, "OtherWave"))
            yield from filter(None, waves)
            continue
        label, time_s = (notation / "PointLabel").text or "Point", values.seconds(notation / "XValue")
        if time_s is None:
            values.warnings.append(f"The annotation “{label}” has no time, so it is not shown.")
            continue
        value_uv = values.quantity(notation / "YValue", MICROVOLTS, voltage_unit)
        yield Annotation(label, time_s, None, lead, author, (notation / "Comment").text, value_uv=value_uv)


def own_lead(node: Node) -> str | None:
    """Our `lead` attribute on a global element, for a lead that is derived and so has no channel."""
    name = node.attribute("lead")
    return standard_name(name) if name else None


def _wave(wave: Node, lead: str | None, author: str | None, values: Values) -> Annotation | None:
    label = _LABELS.get(wave.name.lower()) or wave.attribute("label") or "Wave"
    onset, peak, offset = (values.seconds(wave / name) for name in ("Onset", "Peak", "Offset"))
    comment = (wave / "Interpretation").text
    if onset is not None and offset is not None:
        if offset < onset:
            values.warnings.append(f"A “{label}” annotation ends before it starts, so it is not shown.")
            return None
        return Annotation(label, onset, offset, lead, author, comment, peak)
    if onset is not None:
        return Annotation(f"{label} onset", onset, None, lead, author, comment, peak)
    if offset is not None:
        return Annotation(f"{label} end", offset, None, lead, author, comment, peak)
    return None if peak is None else Annotation(label, peak, None, lead, author, comment)


def write(parent: Element, annotations: Iterable[Annotation], *, is_global: bool) -> list[Element]:
    """Adds a group for each author as the last children of `parent`."""
    groups: dict[tuple[str | None, str | None], Element] = {}
    for mark in annotations:
        key = (mark.author, mark.lead)
        if key not in groups:
            name, lead = ("GlobalAnnotations", mark.lead) if is_global else ("ChannelAnnotations", None)
            groups[key] = add(parent, name, author=mark.author or "", lead=lead)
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
    wave = waves[mark.label] if mark.label in waves else add(notation, "OtherWave", label=mark.label)
    for name, time_s in (("Onset", mark.time_s), ("Peak", mark.peak_s), ("Offset", mark.end_s)):
        if time_s is not None:
            add(wave, name, spell(time_s * 1000), unit="ms")
    if mark.comment:
        add(wave, "Interpretation", mark.comment)
