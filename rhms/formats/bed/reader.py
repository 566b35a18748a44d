"""Reads a file by its BED description: first the header, then the samples."""

import io
import re
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhms.formats import common, timeline
from rhms.formats.base import FormatError, checked_rate
from rhms.formats.bed import channels
from rhms.formats.bed.channels import ChannelSlot, FrameLayout
from rhms.formats.bed.description import ASCII, BedDescription, BedItem
from rhms.formats.bed.fields import BinaryFieldReader, FieldReader, TextFieldReader
from rhms.formats.bed.scope import Scope, role_key
from rhms.formats.frames import ReadBytes
from rhms.formats.linked import LinkedFiles
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.record import Circumstances, Device, Patient, ReadFailure, Record

NAME = "bed"
MAX_TEXT_BYTES = 128 << 20

_EMPTY_CELL = re.compile(rb"(?:^|[,;])[ \t]*[,;]", re.MULTILINE)
_MIN_INCREMENT_S = 1e-9
# A float holds every whole number below this exactly.
_MAX_WHOLE_NUMBER = 1e15
# A time of day is checked as a time on this day, which is then dropped.
_PLACEHOLDER_DAY = (2000, 1, 1)


def read(source: Source, description: BedDescription) -> Record:
    scope = Scope()
    linked = LinkedFiles(source.path.parent)
    header = description.header
    data = description.data
    is_one_file = header is None or description.extension_of(header) == description.extension_of(data)

    def file_of(section: BedItem) -> Source:
        extension = description.extension_of(section)
        if is_one_file or source.path.suffix.lower() == f".{extension}":
            return source
        return linked.required(f"{source.path.stem}.{extension}")

    for variable in description.variables:
        scope.add(variable, None)
    data_start = 0
    if header:
        header_reader = _field_reader(file_of(header), scope, header, 0)
        for item in header.children:
            header_reader.read(item)
        if is_one_file:
            data_start = header_reader.end
    data_file = file_of(data)
    try:
        pieces, states_its_length = _read_data(_field_reader(data_file, scope, data, data_start))
    except FormatError as error:
        if data_file is not source:  # The rest of that file, or the right one, may be yet to come.
            (error.missing_file,) = linked.names_of(data_file)
        raise

    warnings: list[str] = []
    day = _date_or_time(scope, "date", "date of recording", warnings)
    clock = _date_or_time(scope, "time", "time of recording", warnings)
    birth = _date_or_time(scope, "birthday", "birth date", warnings)
    return Record(
        format=NAME,
        signal=timeline.assemble(pieces, warnings),
        acquired=datetime.combine(day.date(), clock.time()) if day and clock else None,
        patient=Patient(
            id=_role_text(scope, "patientid"),
            family_name=_role_text(scope, "subjectname"),
            birth_date=birth.date() if birth else None,
            sex=common.SEXES.get((_role_text(scope, "gender") or "").lower()),
        ),
        device=Device(
            model=_role_text(scope, "manufacturedmodelname"),
            serial_number=_role_text(scope, "manufacturedseriesdevice"),
            software=_role_text(scope, "softwarename"),
        ),
        circumstances=_circumstances(scope),
        linked_files=linked.names,
        states_its_length=states_its_length,
        bed_description=description.path,
        warnings=tuple(warnings),
    )


def _field_reader(source: Source, scope: Scope, section: BedItem, default_start: int) -> FieldReader:
    start = scope.whole_number(section, "indexTo")
    if start is None:
        start = default_start
    if section.attributes["storeMethod"] == ASCII:
        return TextFieldReader(source, scope, section, start)
    return BinaryFieldReader(source, scope, section, start)


def _read_data(fields: FieldReader) -> tuple[list[Piece], bool]:
    """Return a piece for each channel, and whether the file states how long they are."""
    items = list(fields.section.children)
    # Fields before the first channel are read like a header's.
    while not items[0].has_channels:
        fields.read(items.pop(0))
    encoding = fields.section.attributes["storeMethod"]
    if encoding == ASCII:
        numbers = _parse_text_samples(fields)
        encoding = numbers.dtype.str
        source = Source(fields.source.path, numbers.tobytes())
        layout = FrameLayout(fields.scope, is_text=True, data_end=source.size)
        slots = _place_text_items(items, layout)
    else:
        source = fields.source
        layout = FrameLayout(fields.scope, is_text=False, data_end=source.size)
        slots = _place_binary_items(items, layout, fields)
    return _pieces(slots, source.read, encoding, fields.scope), layout.states_its_length


def _place_text_items(items: list[BedItem], layout: FrameLayout) -> list[ChannelSlot]:
    slots = []
    position = 0
    for item in items:
        item_slots, position = layout.place(item, position)
        slots += item_slots
    return slots


def _place_binary_items(items: list[BedItem], layout: FrameLayout, fields: FieldReader) -> list[ChannelSlot]:
    """Place the channels, and read the fields between and after them like a header's."""
    slots = []
    for item in items:
        if item.has_channels:
            offset = fields.scope.whole_number(item, "indexTo")
            start = fields.position if offset is None else offset
            item_slots, fields.position = layout.place(item, start)
            slots += item_slots
        else:
            fields.read(item)
    return slots


def _pieces(slots: list[ChannelSlot], read: ReadBytes, encoding: str, scope: Scope) -> list[Piece]:
    if len({slot.index for slot in slots}) < len(slots):
        raise FormatError("its BED description gives one channel twice; repeat a channel with quantity")
    slots = sorted(slots, key=lambda slot: slot.index)
    names = common.unique_lead_names(_lead_name(slot, scope) for slot in slots)
    pieces = []
    for slot, name in zip(slots, names, strict=True):
        increment_s = _channel_number("increment", slot, scope)
        scale_uv = _channel_number("scale", slot, scope)
        rate_hz = checked_rate(round(1 / increment_s, 6) if increment_s > _MIN_INCREMENT_S else 0)
        samples = channels.channel_samples(slot, read, encoding, scope, scale_uv, name)
        pieces.append(Piece(name, 0.0, rate_hz, samples))
    return pieces


def _lead_name(slot: ChannelSlot, scope: Scope) -> str:
    template = slot.item.attributes.get("lead", f"Channel {slot.index + 1}")
    return scope.fill_template(template, slot.item, slot.index)


def _channel_number(name: str, slot: ChannelSlot, scope: Scope) -> float:
    """Return a channel's increment or scale, from a field with that role or else from one with that name."""
    key = role_key(name) if role_key(name) in scope.fields else name
    return scope.number(key, slot.item, slot.index)


def _parse_text_samples(fields: FieldReader) -> NDArray[Any]:
    """Parse the rest of the file: as integers if all are whole, so that a conversion keeps their step."""
    if fields.source.size > MAX_TEXT_BYTES:
        raise FormatError(
            f"its samples are text of more than {MAX_TEXT_BYTES >> 20} MiB", ReadFailure.UNSUPPORTED
        )
    text = fields.source.read(fields.end, fields.source.size)
    if comment_mark := fields.section.attributes.get("comment"):
        text = re.sub(re.escape(comment_mark.encode()) + rb".*", b"", text)
    if _EMPTY_CELL.search(text):
        raise FormatError("its samples have an empty cell, which would move the rest to other leads")
    lines = io.BytesIO(text.translate(bytes.maketrans(b",;", b"  ")))
    values = (float(word) for line in lines for word in line.split())
    try:
        numbers = np.fromiter(values, channels.TEXT_FLOAT_DTYPE)
    except ValueError as error:
        raise FormatError("its samples have something that is not a number") from error
    are_whole = np.all((np.abs(numbers) < _MAX_WHOLE_NUMBER) & (numbers == np.rint(numbers)))
    return numbers.astype(channels.TEXT_INTEGER_DTYPE) if are_whole else numbers


def _role_text(scope: Scope, role: str) -> str | None:
    """Return the texts of all the fields that have this role, joined by spaces."""
    key = role_key(role)
    field_count = len(scope.fields.get(key, ()))
    texts = [scope.text(key, index) for index in range(field_count)]
    return " ".join(text for text in texts if text) or None


def _circumstances(scope: Scope) -> Circumstances:
    uuid = _role_text(scope, "uuid")
    site = _role_text(scope, "location")
    comment = _role_text(scope, "comment")
    return Circumstances(study_id=uuid, site=site, comments=(comment,) if comment else ())


def _date_or_time(scope: Scope, role: str, what: str, warnings: list[str]) -> datetime | None:
    """Parse the last field that has this role. `what` names it in a warning."""
    key = role_key(role)
    text = scope.text(key)
    if not text:
        return None
    item, _ = scope.fields[key][-1]
    # A part that is missing gets an impossible value, and so a warning. Only the seconds may be left out.
    parts = _numbers_by_format_letter(text, item.format_parts)
    if item.is_time:
        clock = [parts.get("h", -1), parts.get("m", -1), parts.get("s", 0)]
        fraction = re.search(r":[0-9]+:[0-9]+(\.[0-9]{1,6})", text)
        microsecond = round(1e6 * float(fraction[1])) if fraction else 0
        return common.time_from_parts([*_PLACEHOLDER_DAY, *clock, microsecond], what, warnings)
    year = parts.get("y", 1)
    month = parts.get("m", 0)
    day = parts.get("d", 0)
    # The century of a recording can be guessed, but not that of a birth.
    has_two_digit_year = "yy" in item.format_parts and 0 <= year < 100
    if role == "date" and has_two_digit_year and month:
        year = common.four_digit_year(year)
    return common.time_from_parts([year, month, day], what, warnings)


def _numbers_by_format_letter(text: str, format_parts: list[str]) -> dict[str, int]:
    """Return the numbers in a date or a time, each under the first letter of its part of the format."""
    # With no separators, each number is as wide as its part of the format.
    unseparated_pattern = "".join(f"([0-9]{{{len(part)}}})" for part in format_parts)
    unseparated = re.fullmatch(unseparated_pattern, text)
    numbers = unseparated.groups() if unseparated else re.findall(r"(?<![0-9])-?[0-9]{1,9}", text)
    return {part[0]: int(number) for part, number in zip(format_parts, numbers, strict=False)}
