"""Reads AliveCor ATC files.

After a signature and a version come blocks. Each has a name, a length, its data and a checksum.
"""

import struct

import numpy as np

from rhms.formats import common, digits, timeline
from rhms.formats.base import Format, FormatError, checked_rate, cut_short_error
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.formats.values import ValueReader
from rhms.record import Annotation, Device, ReadFailure, Record
from rhms.record.leads import LIMB_LEADS
from rhms.record.samples import AdcCounts

MAX_BYTES = 256 << 20

_SIGNATURE = b"ALIVE\0\0\0"
_FILE_HEADER_BYTES = 12
_MAX_BLOCKS = 256
_BLOCK_NAME_BYTES = 4
_BLOCK_HEADER_BYTES = 8
# The checksum is the sum of all the block's bytes before it.
_CHECKSUM = struct.Struct("<I")

_FORMAT_BLOCK = b"fmt "
_INFO_BLOCK = b"info"
_BEATS_BLOCK = b"ann "
_FIRST_LEAD_BLOCK = b"ecg "
_LEAD_BLOCKS = dict(
    zip((_FIRST_LEAD_BLOCK, b"ecg2", b"ecg3", b"ecg4", b"ecg5", b"ecg6"), LIMB_LEADS, strict=True)
)
_KNOWN_BLOCKS = (*_LEAD_BLOCKS, _FORMAT_BLOCK, _INFO_BLOCK, _BEATS_BLOCK)

# The format block starts with the coding, the sampling rate in Hz and the nanovolts of one count.
_FORMAT_FIELDS = struct.Struct("<BHH")
_INT16_CODING = 1
# The info block starts with the time of recording, in ISO format.
_TIME_BYTES = 32
# The beats block starts with the ticks in a second. Then each beat has its tick and its type.
_TICK_RATE_BYTES = 4
_MIN_TICKS_PER_S = 20
_BEAT = struct.Struct("<IH")


def recognises(head: bytes) -> bool:
    return head.startswith(_SIGNATURE)


def read(source: Source) -> Record:
    if source.size > MAX_BYTES:
        raise FormatError(f"the file is larger than {MAX_BYTES >> 20} MiB", ReadFailure.UNSUPPORTED)
    blocks = _split_blocks(source.read(0, source.size))
    pieces = _read_leads(blocks)
    values = ValueReader([])
    time_text = blocks.get(_INFO_BLOCK, b"")[:_TIME_BYTES].split(b"\0")[0].decode("latin-1")
    unread_blocks = [name.decode("latin-1").strip() for name in blocks if name not in _KNOWN_BLOCKS]
    return Record(
        format="atc",
        signal=timeline.assemble(pieces, values.warnings),
        acquired=values.parse_time(time_text or None, "The time of recording"),
        device=Device(manufacturer="AliveCor"),
        annotations=_read_beats(blocks.get(_BEATS_BLOCK, b"")),
        # A file that is cut between two blocks looks whole, but the beats block comes last.
        states_its_length=_BEATS_BLOCK in blocks,
        unread_parts=tuple(f"block {name}" for name in unread_blocks),
        warnings=tuple(values.warnings),
    )


def _split_blocks(data: bytes) -> dict[bytes, bytes]:
    """Return the data of each block by its name, having checked its checksum."""
    blocks: dict[bytes, bytes] = {}
    start = _FILE_HEADER_BYTES
    while start < len(data):
        header = data[start : start + _BLOCK_HEADER_BYTES]
        name = header[:_BLOCK_NAME_BYTES]
        data_start = start + _BLOCK_HEADER_BYTES
        data_end = data_start + int.from_bytes(header[_BLOCK_NAME_BYTES:], "little")
        block_end = data_end + _CHECKSUM.size
        if block_end > len(data):
            raise cut_short_error(block_end, len(data))
        (checksum,) = _CHECKSUM.unpack_from(data, data_end)
        summed_bytes = np.frombuffer(data, np.uint8, count=data_end - start, offset=start)
        if int(summed_bytes.sum(dtype=np.uint32)) != checksum:
            raise FormatError(f"the file is damaged: its block “{name.decode('latin-1')}” fails its checksum")
        if name in blocks or len(blocks) == _MAX_BLOCKS:
            raise FormatError("it has a block twice, or too many blocks")
        blocks[name] = data[data_start:data_end]
        start = block_end
    return blocks


def _read_leads(blocks: dict[bytes, bytes]) -> list[Piece]:
    if len(blocks.get(_FORMAT_BLOCK, b"")) < _FORMAT_FIELDS.size or _FIRST_LEAD_BLOCK not in blocks:
        raise FormatError("the file ends before its format or its samples", ReadFailure.INCOMPLETE)
    coding, stated_rate_hz, step_nv = _FORMAT_FIELDS.unpack_from(blocks[_FORMAT_BLOCK])
    if coding != _INT16_CODING:
        raise FormatError(
            f"its samples are in ATC coding {coding}; RHMS reads coding {_INT16_CODING}",
            ReadFailure.UNSUPPORTED,
        )
    rate_hz = checked_rate(stated_rate_hz)
    pieces = []
    for name, lead in _LEAD_BLOCKS.items():
        if name in blocks:
            counts = digits.int16_samples(blocks[name], lead)
            step_uv = common.checked_step(step_nv / 1000, lead)
            pieces.append(Piece(lead, 0.0, rate_hz, AdcCounts(counts, step_uv)))
    return pieces


def _read_beats(block: bytes) -> tuple[Annotation, ...]:
    ticks_per_s = int.from_bytes(block[:_TICK_RATE_BYTES], "little")
    if ticks_per_s < _MIN_TICKS_PER_S:
        return ()
    beats = block[_TICK_RATE_BYTES:]
    count = len(beats) // _BEAT.size
    common.check_count(count, common.MAX_ANNOTATIONS, "annotations")
    return tuple(
        Annotation("QRS", tick / ticks_per_s, author="AliveCor")
        for tick, _ in _BEAT.iter_unpack(beats[: count * _BEAT.size])
    )


FORMAT = Format(key="atc", title="AliveCor ATC", recognises=recognises, read=read)
