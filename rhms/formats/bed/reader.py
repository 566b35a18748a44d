"""Reads a file as a description says."""

from datetime import datetime

import numpy as np

from rhms.formats import common, timeline
from rhms.formats.base import FormatError, checked_rate
from rhms.formats.bed import channels
from rhms.formats.bed.channels import Layout
from rhms.formats.bed.description import Description, Item
from rhms.formats.bed.fields import BinaryFields, Fields, TextFields, stamp_letters
from rhms.formats.bed.scope import Scope
from rhms.formats.frames import Read
from rhms.formats.linked import LinkedFiles
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.formats.values import Values
from rhms.record import Circumstances, Device, Fault, Patient, Record

NAME = "bed"
MAX_TEXT_BYTES = 512 << 20


def read(source: Source, description: Description) -> Record:
    scope, linked, warnings = Scope(), LinkedFiles(source.path.parent), list[str]()
    header, data = description.header, description.data
    is_one_file = header is None or description.extension_of(header) == description.extension_of(data)

    def file_of(section: Item) -> Source:
        extension = description.extension_of(section)
        is_own = is_one_file or source.path.suffix.lower() == f".{extension}"
        return source if is_own else linked.required(f"{source.path.stem}.{extension}")

    for variable in description.variables:
        scope.put(variable, None)
    position = 0
    if header:
        fields = _fields(file_of(header), scope, header, 0)
        for item in header.children:
            fields.read(item)
        position = fields.position if is_one_file else 0
    pieces, states_its_length = _pieces(_fields(file_of(data), scope, data, position))

    def stated(role: str) -> str | None:
        return (
            " ".join(
                filter(
                    None, (scope.text(f"@{role}", n) for n in range(len(scope.fields.get(f"@{role}", ()))))
                )
            )
            or None
        )

    day, clock, born = (_stamp(scope, role, warnings) for role in ("date", "time", "birthday"))
    return Record(
        format=NAME,
        signal=timeline.assemble(pieces, warnings),
        acquired=datetime.combine(day.date(), clock.time()) if day and clock else None,
        patient=Patient(
            id=stated("patientid"),
            family_name=stated("subjectname"),
            birth_date=born.date() if born else None,
            sex=common.SEXES.get((stated("gender") or "").lower()),
        ),
        device=Device(
            model=stated("manufacturedmodelname"),
            serial_number=stated("manufacturedseriesdevice"),
            software=stated("softwarename"),
        ),
        circumstances=Circumstances(
            stated("uuid"), site=stated("location"), comments=tuple(filter(None, [stated("comment")]))
        ),
        linked_files=linked.names,
        states_its_length=states_its_length,
        described_by=description.path,
        warnings=tuple(warnings),
    )


def _fields(source: Source, scope: Scope, section: Item, position: int) -> Fields:
    start = scope.count(section, "indexTo")
    kind = TextFields if section.words["storeMethod"] == "ascii" else BinaryFields
    return kind(source, scope, section, position if start is None else start)


def _pieces(fields: Fields) -> tuple[list[Piece], bool]:
    """Fields before the first channel are read like a header's."""
    scope, items, method = fields.scope, list(fields.section.children), fields.section.words["storeMethod"]
    while not items[0].has_channels:
        fields.read(items.pop(0))
    read, position, end = (
        _text_numbers(fields)
        if method == "ascii"
        else (fields.source.read, fields.position, fields.source.size)
    )
    layout, slots = Layout(scope, method, end), list[channels.Slot]()
    for item in items[: max(index for index, item in enumerate(items) if item.has_channels) + 1]:
        index = scope.count(item, "indexTo") if method != "ascii" else None
        found, position = layout.place(item, position if index is None else index)
        slots += found
    if len({slot.index for slot in slots}) < len(slots):
        raise FormatError("its BED description gives one channel twice; repeat a channel with quantity")
    slots.sort(key=lambda slot: slot.index)
    names = common.named(
        scope.filled(s.item.words.get("lead", f"Channel {s.index + 1}"), s.item, s.index) for s in slots
    )
    pieces = []
    for slot, name in zip(slots, names, strict=True):
        increment_s, scale_uv = (
            scope.number(f"@{k}" if f"@{k}" in scope.fields else k, slot.item, slot.index)
            for k in ("increment", "scale")
        )
        rate_hz = checked_rate(round(1 / increment_s, 6) if increment_s > 1e-9 else 0)
        pieces.append(Piece(name, 0.0, rate_hz, channels.samples(slot, read, method, scope, scale_uv, name)))
    return pieces, layout.states_its_length


def _text_numbers(fields: Fields) -> tuple[Read, int, int]:
    if fields.source.size > MAX_TEXT_BYTES:
        raise FormatError(f"its samples are text of more than {MAX_TEXT_BYTES >> 20} MiB", Fault.UNSUPPORTED)
    words = (
        fields.source.read(fields.position, fields.source.size)
        .translate(bytes.maketrans(b",;", b"  "))
        .split()
    )
    try:
        data = np.fromiter(map(float, words), "<f8", len(words)).tobytes()
    except ValueError as error:
        raise FormatError("its samples have something that is not a number") from error
    return lambda start, length: data[start : start + length], 0, len(data)


def _stamp(scope: Scope, role: str, warnings: list[str]) -> datetime | None:
    if not (text := scope.text(f"@{role}")):
        return None
    item, what = (
        scope.fields[f"@{role}"][-1][0],
        {"date": "date of recording", "time": "time of recording"}.get(role, "birth date"),
    )
    if item.kind not in ("date", "time"):
        return Values(warnings).time(
            f"2000-01-01 {text}" if role == "time" else f"{text} 00:00", f"The {what}"
        )
    letters = [part[0] for part in stamp_letters(item)]
    parts = dict(zip(letters, (int(common.finite(word) or 0) for word in text.split()), strict=False))
    if item.kind == "time":
        return common.possible_time(
            [2000, 1, 1, parts.get("h", -1), parts.get("m", -1), parts.get("s", 0)], what, warnings
        )
    return common.possible_time(
        [parts.get(letter, 1 if letter == "y" else 0) for letter in "ymd"], what, warnings
    )
