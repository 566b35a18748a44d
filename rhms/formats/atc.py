"""AliveCor ATC files."""

import struct

import numpy as np

from rhms.formats import common, digits, timeline
from rhms.formats.base import Format, FormatError, checked_rate, cut_short
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.formats.values import Values
from rhms.record import Annotation, Device, ReadFailure, Record
from rhms.record.leads import LIMB_LEADS
from rhms.record.samples import Counts

MAX_BYTES = 256 << 20

_MAX_BLOCKS = 256
_LEAD_BLOCKS = dict(zip((b"ecg ", b"ecg2", b"ecg3", b"ecg4", b"ecg5", b"ecg6"), LIMB_LEADS, strict=True))


def read(source: Source) -> Record:
    if source.size > MAX_BYTES:
        raise FormatError(f"the file is larger than {MAX_BYTES >> 20} MiB", ReadFailure.UNSUPPORTED)
    blocks, values = _blocks(source.read(0, source.size)), Values([])
    if len(blocks.get(b"fmt ", b"")) < 5 or b"ecg " not in blocks:
        raise FormatError("the file ends before its format or its samples", ReadFailure.INCOMPLETE)
    coding, rate_hz, step_nv = struct.unpack_from("<BHH", blocks[b"fmt "])
    if coding != 1:
        raise FormatError(
            f"its samples are in ATC coding {coding}; RHMS reads coding 1", ReadFailure.UNSUPPORTED
        )
    pieces = [
        Piece(
            lead,
            0.0,
            checked_rate(rate_hz),
            Counts(digits.words(blocks[name], lead), common.checked_step(step_nv / 1000, lead)),
        )
        for name, lead in _LEAD_BLOCKS.items()
        if name in blocks
    ]
    stamp = blocks.get(b"info", b"")[:32].split(b"\0")[0].decode("latin-1")
    return Record(
        format="atc",
        signal=timeline.assemble(pieces, values.warnings),
        acquired=values.time(stamp or None, "The time of recording"),
        device=Device(manufacturer="AliveCor"),
        annotations=_beats(blocks.get(b"ann ", b"")),
        states_its_length=b"ann " in blocks,  # It comes last. A file cut between two blocks looks whole.
        unread_parts=tuple(
            f"block {name.decode('latin-1').strip()}"
            for name in blocks
            if name not in (*_LEAD_BLOCKS, b"fmt ", b"info", b"ann ")
        ),
        warnings=tuple(values.warnings),
    )


def _blocks(data: bytes) -> dict[bytes, bytes]:
    blocks: dict[bytes, bytes] = {}
    start = 12
    while start < len(data):
        end = start + 8 + int.from_bytes(data[start + 4 : start + 8], "little")
        if end + 4 > len(data):
            raise cut_short(end + 4, len(data))
        name = data[start : start + 4]
        if (
            int(np.frombuffer(data, np.uint8, end - start, start).sum(dtype=np.uint32))
            != struct.unpack_from("<I", data, end)[0]
        ):
            raise FormatError(f"the file is damaged: its block “{name.decode('latin-1')}” fails its checksum")
        if name in blocks or len(blocks) == _MAX_BLOCKS:
            raise FormatError("it has a block twice, or too many blocks")
        blocks[name], start = data[start + 8 : end], end + 4
    return blocks


def _beats(block: bytes) -> tuple[Annotation, ...]:
    ticks_per_s = int.from_bytes(block[:4], "little")
    count = max(len(block) - 4, 0) // 6 if ticks_per_s >= 20 else 0
    common.check_count(count, common.MAX_ANNOTATIONS, "annotations")
    return tuple(
        Annotation("QRS", tick / ticks_per_s, author="AliveCor")
        for tick, _ in struct.iter_unpack("<IH", block[4 : 4 + 6 * count])
    )


FORMAT = Format("atc", "AliveCor ATC", lambda head: head.startswith(b"ALIVE\0\0\0"), read)
