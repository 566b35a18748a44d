"""Reads a file as a description says."""

import io
import re
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhms.formats import common, timeline
from rhms.formats.base import FormatError, checked_rate
from rhms.formats.bed import channels
from rhms.formats.bed.channels import FrameLayout
from rhms.formats.bed.description import Description, Item
from rhms.formats.bed.fields import BinaryFields, Fields, TextFields
from rhms.formats.bed.scope import Scope
from rhms.formats.linked import LinkedFiles
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.record import Circumstances, Device, Patient, ReadFailure, Record

NAME = "bed"
MAX_TEXT_BYTES = 128 << 20

_EMPTY_CELL = re.compile(rb"(?:^|[,;])[ \t]*[,;]", re.MULTILINE)
_STAMPS = {"date": "date of recording", "time": "time of recording", "birthday": "birth date"}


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
        position = fields.end if is_one_file else 0
    pieces, states_its_length = _pieces(_fields(file_of(data), scope, data, position))

    def stated(role: str) -> str | None:
        count = len(scope.fields.get(f"@{role}", ()))
        return " ".join(filter(None, (scope.text(f"@{role}", n) for n in range(count)))) or None

    day, clock, born = (_stamp(scope, role, warnings) for role in _STAMPS)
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
    """Fields before the first channel are read like a header's, and in binary so are those after it."""
    scope, items, method = fields.scope, list(fields.section.children), fields.section.words["storeMethod"]
    while not items[0].has_channels:
        fields.read(items.pop(0))
    is_text, position, end = method == "ascii", fields.position, fields.source.size
    read = fields.source.read
    if is_text:
        numbers = _text_numbers(fields)
        read, position, end = Source(fields.source.path, numbers.tobytes()).read, 0, numbers.nbytes
    layout, slots = FrameLayout(scope, method, end), list[channels.Slot]()
    for item in items:
        if is_text or item.has_channels:
            index = None if is_text else scope.count(item, "indexTo")
            found, position = layout.place(item, position if index is None else index)
            slots += found
        else:
            fields.position = position
            fields.read(item)
            position = fields.position
    method = numbers.dtype.str if is_text else method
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


def _text_numbers(fields: Fields) -> NDArray[Any]:
    """As whole numbers if all are, since a conversion can then keep their step."""
    if fields.source.size > MAX_TEXT_BYTES:
        raise FormatError(
            f"its samples are text of more than {MAX_TEXT_BYTES >> 20} MiB", ReadFailure.UNSUPPORTED
        )
    text = fields.source.read(fields.end, fields.source.size)
    if comment := fields.section.words.get("comment"):
        text = re.sub(re.escape(comment.encode()) + rb".*", b"", text)
    if _EMPTY_CELL.search(text):
        raise FormatError("its samples have an empty cell, which would move the rest to other leads")
    lines = io.BytesIO(text.translate(bytes.maketrans(b",;", b"  ")))
    try:
        numbers = np.fromiter((float(word) for line in lines for word in line.split()), channels.DECIMAL)
    except ValueError as error:
        raise FormatError("its samples have something that is not a number") from error
    is_whole = np.all((np.abs(numbers) < 1e15) & (numbers == np.rint(numbers)))
    return numbers.astype(channels.WHOLE) if is_whole else numbers


def _stamp(scope: Scope, role: str, warnings: list[str]) -> datetime | None:
    if not (text := scope.text(f"@{role}")):
        return None
    item = scope.fields[f"@{role}"][-1][0]
    # With no separators, each part is as wide as in the format.
    packed = re.fullmatch("".join(f"([0-9]{{{len(part)}}})" for part in item.stamp_parts), text)
    words = packed.groups() if packed else re.findall(r"(?<![0-9])-?[0-9]{1,9}", text)
    parts = {part[0]: int(word) for part, word in zip(item.stamp_parts, words, strict=False)}
    if item.is_time:
        fraction = re.search(r":[0-9]+:[0-9]+(\.[0-9]{1,6})", text)
        clock = [parts.get("h", -1), parts.get("m", -1), parts.get("s", 0)]
        microseconds = round(1e6 * float(fraction[1])) if fraction else 0
        return common.possible_time([2000, 1, 1, *clock, microseconds], _STAMPS[role], warnings)
    year, month, day = parts.get("y", 1), parts.get("m", 0), parts.get("d", 0)
    # As in EDF. The century of a birth cannot be guessed.
    if role == "date" and "yy" in item.stamp_parts and 0 <= year < 100 and month:
        year += 1900 if year >= 85 else 2000
    return common.possible_time([year, month, day], _STAMPS[role], warnings)
