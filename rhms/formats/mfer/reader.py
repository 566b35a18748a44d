"""Puts a record together from the elements of an MFER file. A later definition replaces an earlier one.

A frame is the value of one samples tag. It holds some sequences, and a sequence has a block of each channel.
"""

import codecs
from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from rhms.formats import common, frames, timeline
from rhms.formats.base import MAX_LEADS, FormatError, checked_rate
from rhms.formats.mfer import elements
from rhms.formats.mfer.elements import MferElement, MferTag, read_elements
from rhms.formats.scp.codes import LEADS
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.record import Circumstances, Device, Patient, ReadFailure, Record, Sex
from rhms.record.samples import AdcCounts

_UNREAD_TAGS = (MferTag.EVENT, MferTag.MEASUREMENT)

_MAX_VALUE_BYTES = 4096
_MAX_INTEGER_BYTES = 4

# These are the parts of values. A lead, a waveform class and a compression start with a code.
_WHOLE_VALUE = slice(None)
_CODE = slice(0, 2)
_LEAD_TEXT = slice(2, None)
_UNIT = slice(0, 1)
_POWER_OF_TEN = slice(1, 2)
_MANTISSA = slice(2, None)
_START_YEAR = slice(0, 2)
_START_MONTH_TO_SECOND = slice(2, 7)
_START_MILLISECOND = slice(7, 9)
_BIRTH_YEAR = slice(3, 5)
_BIRTH_MONTH_AND_DAY = slice(5, 7)

_UNKNOWN_YEAR = 0xFFFF
_UNIT_VOLT = 0
_UNIT_HZ = 0
_UNIT_SECONDS = 1
_SEXES = {1: Sex.MALE, 2: Sex.FEMALE}
# The code of a sample type is its index here.
_SAMPLE_DTYPES = ("i2", "u2", "i4", "u1", "u2", "i1", "u4", "f4", "f8")
_STATUS_SAMPLE_TYPE = 4
# Lower waveform classes are all ECG. Higher ones are sounds, EEG and the like.
_MONITOR_CLASSES = range(20, 30)
_DEFAULT_CODEC = "latin-1"


@dataclass(frozen=True)
class _TagValue:
    """Holds the bytes of a value, with the byte order and the text encoding in force where it stood."""

    data: bytes
    byte_order: Literal["big", "little"] = "big"
    codec: str = _DEFAULT_CODEC

    def integer(self, part: slice = _WHOLE_VALUE, *, signed: bool = False) -> int:
        return int.from_bytes(self.data[part][:_MAX_INTEGER_BYTES], self.byte_order, signed=signed)

    def single_bytes(self, part: slice) -> list[int]:
        """Return each byte of the part as a number, and 0 for those that the value is too short to have."""
        return list(self.data[part].ljust(part.stop - part.start, b"\0"))

    def text(self, part: slice = _WHOLE_VALUE) -> str:
        return self.data[part].decode(self.codec, "replace").split("\0")[0].strip()

    def quantity(self) -> float:
        power = int.from_bytes(self.data[_POWER_OF_TEN], signed=True)
        return float(self.integer(_MANTISSA) * 10.0**power)


# An absent tag reads as 0, or as no text.
_ABSENT = _TagValue(b"")
_Settings = Mapping[int, _TagValue]


class _LeadBlock(NamedTuple):
    """Says where one lead's block lies in a sequence, and what its samples mean."""

    name: str
    offset: int
    sample_count: int
    dtype: str
    rate_hz: float
    step_uv: float
    zero: float
    null_value: float | None


class _SequenceLayout(NamedTuple):
    """Gives the bytes that one sequence takes, and the blocks in it that are ECG leads."""

    size: int
    leads: list[_LeadBlock]


@dataclass
class _MferParser:
    """Goes through the tags in order, and lays out each frame by the definitions in force at that point."""

    source: Source
    file_settings: dict[int, _TagValue] = field(default_factory=dict)
    channel_settings: dict[int, dict[int, _TagValue]] = field(default_factory=dict)
    """A channel's own settings override those of the file."""
    byte_order: Literal["big", "little"] = "big"
    codec: str = _DEFAULT_CODEC
    pieces: list[Piece] = field(default_factory=list)
    unread_channels: dict[str, None] = field(default_factory=dict)
    """The keys name the channels that are no ECG leads, in order and once each."""
    warnings: list[str] = field(default_factory=list)
    next_frame_s: float = 0.0
    tag_count: int = 0
    frame_count: int = 0

    def parse(self) -> None:
        file_elements = list(self._counted_elements(0, self.source.size))
        self._check_piece_count(file_elements)
        # The layout is kept from frame to frame, until a definition may have changed it.
        layout = None
        for element in file_elements:
            if element.tag == MferTag.SAMPLES:
                if layout is None:
                    layout = self._sequence_layout()
                self._add_frame(element, layout)
            elif element.channel is not None:
                settings = self.channel_settings.setdefault(element.channel, {})
                for nested in self._counted_elements(element.start, element.start + element.length):
                    settings[nested.tag] = self._read_value(nested)
                layout = None
            else:
                self._define(element)
                if element.tag not in (MferTag.FRAME_POSITION, MferTag.SEQUENCE_COUNT):
                    layout = None

    def setting(self, tag: MferTag) -> _TagValue:
        """Return the latest value of a tag that is defined for the whole file."""
        return self.file_settings.get(tag, _ABSENT)

    def _counted_elements(self, start: int, stop: int) -> Iterator[MferElement]:
        """Yield the elements, and count them towards one limit with all those that are nested in others."""
        for element in read_elements(self.source.read, start, stop):
            self.tag_count += 1
            common.check_count(self.tag_count, elements.MAX_TAGS, "tags")
            yield element

    def _check_piece_count(self, file_elements: list[MferElement]) -> None:
        """Reject too many frames before any is laid out, which takes far longer than counting them."""
        dry_run = _MferParser(self.source)
        channel_count = 1
        piece_count = 0
        for element in file_elements:
            if element.tag in (MferTag.BYTE_ORDER, MferTag.CHANNEL_COUNT):
                dry_run._define(element)
                channel_count = dry_run._channel_count()
            elif element.tag == MferTag.SAMPLES:
                piece_count += channel_count
        common.check_count(piece_count, common.MAX_PIECES, "frames, counted for each channel")

    def _channel_count(self) -> int:
        count = self.setting(MferTag.CHANNEL_COUNT).integer() or 1
        if count > MAX_LEADS:
            raise FormatError(
                f"it has {count} channels; RHMS reads up to {MAX_LEADS}", ReadFailure.UNSUPPORTED
            )
        return count

    def _read_value(self, element: MferElement) -> _TagValue:
        data = self.source.read(element.start, min(element.length, _MAX_VALUE_BYTES))
        return _TagValue(data, self.byte_order, self.codec)

    def _define(self, element: MferElement) -> None:
        value = self._read_value(element)
        self.file_settings[element.tag] = value
        if element.tag == MferTag.BYTE_ORDER:
            self.byte_order = "little" if value.integer() else "big"
        elif element.tag == MferTag.CHANNEL_COUNT:
            self.channel_settings.clear()
        elif element.tag == MferTag.TEXT_ENCODING:
            self.codec = _usable_codec(value.data)

    def _sequence_layout(self) -> _SequenceLayout:
        channels = [
            ChainMap(self.channel_settings.get(index, {}), self.file_settings)
            for index in range(self._channel_count())
        ]
        block_bytes = [
            _block_length(channel) * np.dtype(_sample_dtype(channel)).itemsize for channel in channels
        ]
        spellings = {}
        for index, channel in enumerate(channels):
            spelling = self._lead_name(index, channel)
            if spelling is not None:
                spellings[index] = spelling
        leads = [
            self._lead_block(name, channels[index], offset=sum(block_bytes[:index]))
            for index, name in zip(spellings, common.unique_lead_names(spellings.values()), strict=True)
        ]
        return _SequenceLayout(sum(block_bytes), leads)

    def _lead_block(self, name: str, channel: _Settings, offset: int) -> _LeadBlock:
        order_sign = ">" if self.byte_order == "big" else "<"
        dtype = order_sign + _sample_dtype(channel)
        step_v = channel.get(MferTag.RESOLUTION, _ABSENT).quantity()
        step_uv = common.checked_step(round(step_v * 1e6, 9), name)
        zero = common.checked_zero(_as_sample(channel.get(MferTag.OFFSET), dtype) or 0, name)
        null_value = _as_sample(channel.get(MferTag.NULL_VALUE), dtype)
        return _LeadBlock(
            name, offset, _block_length(channel), dtype, _rate_hz(channel), step_uv, zero, null_value
        )

    def _add_frame(self, frame: MferElement, layout: _SequenceLayout) -> None:
        sequence_count = self.setting(MferTag.SEQUENCE_COUNT).integer() or frame.length // layout.size
        if not 0 < sequence_count * layout.size <= frame.length:
            needed = max(sequence_count, 1) * layout.size
            raise FormatError(f"its samples should take {needed} bytes and take {frame.length}")
        if surplus := frame.length - sequence_count * layout.size:
            self.warnings.append(
                f"A frame has {surplus} bytes that its layout leaves out; they are not read."
            )
        if position := self.file_settings.pop(MferTag.FRAME_POSITION, None):
            self.next_frame_s = position.integer() / _rate_hz(self.file_settings)
        start_s = self.next_frame_s
        for lead in layout.leads:
            counts = frames.interleaved_channel(
                self.source.read,
                offset=frame.start,
                frame_bytes=layout.size,
                frame_count=sequence_count,
                offset_in_frame=lead.offset,
                samples_per_frame=lead.sample_count,
                dtype=lead.dtype,
            )
            samples = AdcCounts(counts, lead.step_uv, lead.zero, lead.null_value)
            piece = Piece(lead.name, start_s, lead.rate_hz, samples)
            self.pieces.append(piece)
            self.next_frame_s = piece.end_s
        self.frame_count += 1

    def _lead_name(self, index: int, channel: _Settings) -> str | None:
        """Return the channel's name if it is an ECG lead. Otherwise note it as unread, and return None."""
        # A lead that is given for the whole file is the first channel's.
        settings = channel if index == 0 else self.channel_settings.get(index, {})
        lead = settings.get(MferTag.LEAD, _ABSENT)
        code = lead.integer(_CODE)
        text = lead.text(_LEAD_TEXT)
        has_lead_code = code != 0 and code in LEADS.names
        if not _is_ecg(channel, has_ecg_name=has_lead_code or common.looks_like_ecg(text)):
            self.unread_channels[f"channel {text or index + 1}"] = None
            return None
        if text and not has_lead_code:
            return text
        return LEADS.name(code)


def _is_ecg(channel: _Settings, *, has_ecg_name: bool) -> bool:
    is_voltage = channel.get(MferTag.RESOLUTION, _ABSENT).integer(_UNIT) == _UNIT_VOLT
    is_status = channel.get(MferTag.SAMPLE_TYPE, _ABSENT).integer() == _STATUS_SAMPLE_TYPE
    if is_status or not is_voltage:
        return False
    waveform_class = channel.get(MferTag.WAVEFORM_CLASS, _ABSENT).integer(_CODE)
    if waveform_class in _MONITOR_CLASSES:
        return has_ecg_name
    return waveform_class < _MONITOR_CLASSES.start


def _block_length(channel: _Settings) -> int:
    return channel.get(MferTag.BLOCK_LENGTH, _ABSENT).integer() or 1


def _sample_dtype(channel: _Settings) -> str:
    """Return the numpy type of the channel's samples, without a byte order."""
    sample_type = channel.get(MferTag.SAMPLE_TYPE, _ABSENT).integer()
    compression = channel.get(MferTag.COMPRESSION, _ABSENT).integer(_CODE)
    if sample_type >= len(_SAMPLE_DTYPES) or compression:
        raise FormatError(
            "its MFER samples are compressed, which RHMS does not read", ReadFailure.UNSUPPORTED
        )
    return _SAMPLE_DTYPES[sample_type]


def _usable_codec(name: bytes) -> str:
    """Return Python's codec for the text encoding that a file names, or Latin-1 if it has no safe one."""
    try:
        codec = codecs.lookup(name.split(b"\0")[0].decode("ascii").strip()).name
        # UTF-7 and Python's escapes can spell half a character, which cannot be stored or printed.
        if codec in ("ascii", "utf-7") or "escape" in codec:
            return _DEFAULT_CODEC
        is_text_codec = "a".encode(codec).decode(codec, "replace") == "a"
    except (LookupError, ValueError):
        return _DEFAULT_CODEC
    return codec if is_text_codec else _DEFAULT_CODEC


def _rate_hz(channel: _Settings) -> float:
    sampling = channel.get(MferTag.SAMPLING, _ABSENT)
    unit = sampling.integer(_UNIT)
    value = sampling.quantity()
    if unit not in (_UNIT_HZ, _UNIT_SECONDS) or value == 0:
        raise FormatError("it states no sampling rate, so its timing is unknown")
    rate_hz = value if unit == _UNIT_HZ else 1 / value
    return checked_rate(round(rate_hz, 9))


def _as_sample(value: _TagValue | None, dtype: str) -> float | None:
    """Read an offset or a null value, which has the type of a sample or else is an integer of any width."""
    if value is None or not value.data:
        return None
    if len(value.data) != np.dtype(dtype).itemsize:
        return value.integer(signed="u" not in dtype)
    number = float(np.frombuffer(value.data, dtype)[0])
    return number if np.isfinite(number) else None


def read(source: Source) -> Record:
    parser = _MferParser(source)
    parser.parse()
    if not parser.pieces:
        failure = ReadFailure.UNSUPPORTED if parser.unread_channels else ReadFailure.INCOMPLETE
        raise FormatError("this MFER file has no ECG channel", failure)
    comment = parser.setting(MferTag.COMMENT).text()
    unread_tags = [f"tag 0x{tag:02X}" for tag in _UNREAD_TAGS if tag in parser.file_settings]
    return Record(
        format="mfer",
        signal=timeline.assemble(parser.pieces, parser.warnings),
        acquired=_read_start_time(parser),
        patient=_read_patient(parser),
        device=_read_device(parser),
        circumstances=Circumstances(comments=(comment,) if comment else ()),
        # Nothing says how many frames are to come.
        states_its_length=parser.frame_count == 1,
        unread_parts=(*parser.unread_channels, *unread_tags),
        warnings=tuple(parser.warnings),
    )


def _read_start_time(parser: _MferParser) -> datetime | None:
    time = parser.setting(MferTag.START_TIME)
    microsecond = 1000 * time.integer(_START_MILLISECOND)
    parts = [time.integer(_START_YEAR), *time.single_bytes(_START_MONTH_TO_SECOND), microsecond]
    return common.time_from_parts(parts, "time of recording", parser.warnings)


def _read_patient(parser: _MferParser) -> Patient:
    age = parser.setting(MferTag.AGE)
    year = age.integer(_BIRTH_YEAR)
    birth_date = None
    if year != _UNKNOWN_YEAR:
        month, day = age.single_bytes(_BIRTH_MONTH_AND_DAY)
        birth_date = common.date_from_parts([year, month, day], "birth date", parser.warnings)
    name_parts = parser.setting(MferTag.PATIENT_NAME).text().replace("^", " ").split()
    return Patient(
        id=parser.setting(MferTag.PATIENT_ID).text() or None,
        family_name=" ".join(name_parts) or None,
        birth_date=birth_date,
        sex=_SEXES.get(parser.setting(MferTag.SEX).integer()),
    )


def _read_device(parser: _MferParser) -> Device:
    # The added separators supply the parts that the text leaves out.
    text = parser.setting(MferTag.DEVICE).text() + "^^^"
    manufacturer, model, software, serial_number, *_ = (part.strip() or None for part in text.split("^"))
    return Device(manufacturer, model, serial_number, software=software)
