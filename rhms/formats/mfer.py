"""MFER: a flat list of tags, in which a later definition replaces an earlier one."""

import codecs
from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from rhms.formats import common, frames, timeline
from rhms.formats.base import MAX_LEADS, Format, FormatError, checked_rate, cut_short
from rhms.formats.frames import Read
from rhms.formats.scp.codes import LEADS
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.record import Circumstances, Device, Patient, ReadFailure, Record, Sex
from rhms.record.samples import Counts

MAX_TAGS = 500_000

_ORDER, _ENCODING, _BLOCK, _CHANNELS, _SEQUENCES, _POSITION, _CLASS, _LEAD = 1, 3, 4, 5, 6, 7, 8, 9
_TYPE, _SAMPLING, _RESOLUTION, _OFFSET, _COMPRESSION, _NULL = 0x0A, 0x0B, 0x0C, 0x0D, 0x0E, 0x12
_COMMENT, _DEVICE, _SAMPLES, _CHANNEL, _PREAMBLE, _END = 0x16, 0x17, 0x1E, 0x3F, 0x40, 0x80
_NAME, _ID, _AGE, _SEX, _TIME = 0x81, 0x82, 0x83, 0x84, 0x85
_TYPES = ("i2", "u2", "i4", "u1", "u2", "i1", "u4", "f4", "f8")
_STATUS_TYPE = 4
_MAX_VALUE_BYTES = 4096
# Waveform classes from here on are sounds, EEG and the like; below 20 they are all ECG.
_MONITOR_CLASSES = range(20, 30)
_DEFINITIONS = {*range(_ORDER, 0x19), _CHANNEL}


class _Tag(NamedTuple):
    tag: int
    channel: int | None
    start: int
    length: int


@dataclass(frozen=True)
class _Value:
    """With the byte order and the text encoding that held where it stood."""

    data: bytes
    order: Literal["big", "little"] = "big"
    codec: str = "latin-1"

    def number(self, start: int = 0, stop: int | None = None, *, signed: bool = False) -> int:
        return int.from_bytes(self.data[start:stop][:4], self.order, signed=signed)

    def text(self, start: int = 0) -> str:
        return self.data[start:].decode(self.codec, "replace").split("\0")[0].strip()

    def quantity(self) -> float:
        return float(self.number(2) * 10.0 ** int.from_bytes(self.data[1:2], signed=True))


_NONE = _Value(b"")


def _tags(read: Read, position: int, end: int) -> Iterator[_Tag]:
    for _ in range(MAX_TAGS):
        head = read(position, min(12, end - position)) if position < end else b""
        if not head or head[0] == _END:
            return
        if head[0] == 0:
            position += len(head) - len(head.lstrip(b"\0"))
            continue
        at, channel = 1, None
        if head[0] == _CHANNEL:
            channel = 0
            while at < min(len(head), 4):
                channel, at = channel << 7 | head[at] & 0x7F, at + 1
                if head[at - 1] < 0x80:
                    break
        length, at = head[at] if at < len(head) else 0, at + 1
        if length == 0x80:
            raise FormatError(
                "it has an MFER value of indefinite length, which RHMS does not read", ReadFailure.UNSUPPORTED
            )
        if length > 0x80:
            length, at = int.from_bytes(head[at : at + length - 0x80]), at + length - 0x80
        if position + at + length > end:
            raise cut_short(position + at + length, end)
        yield _Tag(head[0], channel, position + at, length)
        position += at + length
    raise FormatError(f"it has more than {MAX_TAGS:,} tags", ReadFailure.UNSUPPORTED)


def recognises(head: bytes) -> bool:
    """By its preamble or, lacking one, by a run of definitions that leads up to the samples."""
    if head[:1] == bytes([_PREAMBLE]) and b"MF" in head[2:6]:
        return True
    seen: set[int] = set()
    try:
        for tag in _tags(lambda start, length: head[start : start + length], 0, 1 << 40):
            if tag.tag == _SAMPLES:
                return {_SAMPLING, _RESOLUTION} <= seen
            if tag.tag not in _DEFINITIONS or (len(seen) == 0 and tag.start != 2):
                return False
            seen.add(tag.tag)
    except FormatError:
        pass
    return False


class _Lead(NamedTuple):
    name: str
    at: int
    block: int
    dtype: str
    rate_hz: float
    step_uv: float
    zero: float
    null: float | None


class _Layout(NamedTuple):
    """Of one sequence: a block of each channel."""

    size: int
    leads: list[_Lead]


@dataclass
class _Reader:
    source: Source
    general: dict[int, _Value] = field(default_factory=dict)
    channels: dict[int, dict[int, _Value]] = field(default_factory=dict)
    style: _Value = _NONE
    pieces: list[Piece] = field(default_factory=list)
    others: dict[str, None] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    next_s: float = 0.0
    tag_count: int = 0
    frame_count: int = 0

    def run(self) -> None:
        tags, layout = list(self._counted_tags(0, self.source.size)), None
        self._check_size(tags)
        for tag in tags:
            if tag.tag == _SAMPLES:
                layout = layout or self._layout()
                self._frame(tag, layout)
            elif tag.channel is not None:
                own, layout = self.channels.setdefault(tag.channel, {}), None
                for each in self._counted_tags(tag.start, tag.start + tag.length):
                    own[each.tag] = self._value(each)
            else:
                self._define(tag.tag, self._value(tag))
                layout = layout if tag.tag in (_POSITION, _SEQUENCES) else None

    def _counted_tags(self, start: int, stop: int) -> Iterator[_Tag]:
        for tag in _tags(self.source.read, start, stop):
            self.tag_count += 1
            common.check_count(self.tag_count, MAX_TAGS, "tags")
            yield tag

    def _check_size(self, tags: list[_Tag]) -> None:
        """Before any frame is laid out, which takes far longer than counting them."""
        trial, count, total = _Reader(self.source), 1, 0
        for tag in tags:
            if tag.tag in (_ORDER, _CHANNELS):
                trial._define(tag.tag, trial._value(tag))
                count = trial._channel_count()
            total += count * (tag.tag == _SAMPLES)
        common.check_count(total, common.MAX_PIECES, "frames, counted for each channel")

    def _channel_count(self) -> int:
        count = self.general.get(_CHANNELS, _NONE).number() or 1
        if count > MAX_LEADS:
            raise FormatError(
                f"it has {count} channels; RHMS reads up to {MAX_LEADS}", ReadFailure.UNSUPPORTED
            )
        return count

    def _value(self, tag: _Tag) -> _Value:
        return replace(self.style, data=self.source.read(tag.start, min(tag.length, _MAX_VALUE_BYTES)))

    def _define(self, tag: int, value: _Value) -> None:
        self.general[tag] = value
        if tag == _ORDER:
            self.style = replace(self.style, order="little" if value.number() else "big")
        elif tag == _CHANNELS:
            self.channels.clear()
        elif tag == _ENCODING:
            self.style = replace(self.style, codec=_codec(value.data))

    def _layout(self) -> _Layout:
        count = self._channel_count()
        channels = [ChainMap(self.channels.get(index, {}), self.general) for index in range(count)]
        kinds = [each.get(_TYPE, _NONE).number() for each in channels]
        if max(kinds) >= len(_TYPES) or any(each.get(_COMPRESSION, _NONE).number(0, 2) for each in channels):
            raise FormatError(
                "its MFER samples are compressed, which RHMS does not read", ReadFailure.UNSUPPORTED
            )
        blocks = [each.get(_BLOCK, _NONE).number() or 1 for each in channels]
        sizes = [block * int(_TYPES[kind][1]) for block, kind in zip(blocks, kinds, strict=True)]
        ecg = {
            index: name for index in range(count) if (name := self._lead(index, channels[index])) is not None
        }
        leads = []
        for index, name in zip(ecg, common.named(ecg.values()), strict=True):
            channel = channels[index]
            dtype = {"big": ">", "little": "<"}[self.style.order] + _TYPES[kinds[index]]
            step_uv = common.checked_step(round(channel.get(_RESOLUTION, _NONE).quantity() * 1e6, 9), name)
            zero = common.checked_zero(_as_sample(channel.get(_OFFSET), dtype) or 0, name)
            at, null = sum(sizes[:index]), _as_sample(channel.get(_NULL), dtype)
            leads.append(_Lead(name, at, blocks[index], dtype, _rate_hz(channel), step_uv, zero, null))
        return _Layout(sum(sizes), leads)

    def _frame(self, samples: _Tag, layout: _Layout) -> None:
        sequences = self.general.get(_SEQUENCES, _NONE).number() or samples.length // layout.size
        if not 0 < sequences * layout.size <= samples.length:
            raise FormatError(
                f"its samples should take {max(sequences, 1) * layout.size} bytes and take {samples.length}"
            )
        if surplus := samples.length - sequences * layout.size:
            self.warnings.append(
                f"A frame has {surplus} bytes that its layout leaves out; they are not read."
            )
        if position := self.general.pop(_POSITION, None):
            self.next_s = position.number() / _rate_hz(self.general)
        start_s = self.next_s
        for lead in layout.leads:
            counts = frames.interleaved(
                self.source.read, samples.start, layout.size, sequences, lead.at, lead.block, lead.dtype
            )
            values = Counts(counts, lead.step_uv, lead.zero, lead.null)
            self.pieces.append(Piece(lead.name, start_s, lead.rate_hz, values))
            self.next_s = self.pieces[-1].end_s
        self.frame_count += 1

    def _lead(self, index: int, channel: Mapping[int, _Value]) -> str | None:
        """Its name if it is an ECG lead. A lead given for the whole file is the first channel's."""
        lead = self.channels.get(index, {}).get(_LEAD) or (channel.get(_LEAD, _NONE) if index == 0 else _NONE)
        code, text, kind = lead.number(0, 2), lead.text(2), channel.get(_CLASS, _NONE).number(0, 2)
        is_voltage = (
            channel.get(_RESOLUTION, _NONE).number(0, 1) == 0
            and channel.get(_TYPE, _NONE).number() != _STATUS_TYPE
        )
        is_named = (code != 0 and code in LEADS.names) or common.looks_like_ecg(text)
        if is_voltage and (kind < _MONITOR_CLASSES.start or (kind in _MONITOR_CLASSES and is_named)):
            return (
                LEADS.name(code) if code in LEADS.names and (code or not text) else text or LEADS.name(code)
            )
        self.others[f"channel {text or index + 1}"] = None
        return None


def _codec(name: bytes) -> str:
    try:
        codec = codecs.lookup(name.split(b"\0")[0].decode("ascii").strip()).name
        # UTF-7 and Python's escapes can spell half a character, which cannot be stored or printed.
        is_usable = codec not in ("ascii", "utf-7") and "escape" not in codec
        return codec if is_usable and "a".encode(codec).decode(codec, "replace") == "a" else "latin-1"
    except (LookupError, ValueError):
        return "latin-1"


def _rate_hz(channel: Mapping[int, _Value]) -> float:
    sampling = channel.get(_SAMPLING, _NONE)
    unit, value = sampling.number(0, 1), sampling.quantity()
    if unit > 1 or value == 0:
        raise FormatError("it states no sampling rate, so its timing is unknown")
    return checked_rate(round(1 / value if unit else value, 9))


def _as_sample(value: _Value | None, dtype: str) -> float | None:
    if value is None or not value.data:
        return None
    if len(value.data) != np.dtype(dtype).itemsize:
        return value.number(signed="u" not in dtype)
    return number if np.isfinite(number := float(np.frombuffer(value.data, dtype)[0])) else None


def read(source: Source) -> Record:
    warnings: list[str] = []
    reader = _Reader(source, warnings=warnings)
    reader.run()
    if not reader.pieces:
        fault = ReadFailure.UNSUPPORTED if reader.others else ReadFailure.INCOMPLETE
        raise FormatError("this MFER file has no ECG channel", fault)

    def tag(number: int) -> _Value:
        return reader.general.get(number, _NONE)

    time, age = tag(_TIME), tag(_AGE)
    maker, model, software, serial, *_ = (
        part.strip() or None for part in f"{tag(_DEVICE).text()}^^^".split("^")
    )
    clock = [time.number(0, 2), *time.data[2:7].ljust(5, b"\0"), 1000 * time.number(7, 9)]
    born = [age.number(3, 5) % 0xFFFF, *age.data[5:7].ljust(2, b"\0")]
    return Record(
        format="mfer",
        signal=timeline.assemble(reader.pieces, warnings),
        acquired=common.possible_time(clock, "time of recording", warnings),
        patient=Patient(
            id=tag(_ID).text() or None,
            family_name=" ".join(tag(_NAME).text().replace("^", " ").split()) or None,
            birth_date=common.possible_date(born, "birth date", warnings),
            sex={1: Sex.MALE, 2: Sex.FEMALE}.get(tag(_SEX).number()),
        ),
        device=Device(maker, model, serial, software=software),
        circumstances=Circumstances(comments=tuple(filter(None, [tag(_COMMENT).text()]))),
        states_its_length=reader.frame_count == 1,  # Nothing says how many frames are to come.
        unread_parts=(*reader.others, *(f"tag 0x{n:02X}" for n in (0x41, 0x42) if n in reader.general)),
        warnings=tuple(warnings),
    )


FORMAT = Format("mfer", "MFER", recognises, read)
