"""Section 206: a long or interrupted rhythm, left on disk until a slice is asked for."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from rhms.formats.base import FormatError, checked_rate
from rhms.formats.quantise import Quantiser
from rhms.formats.scp import differences
from rhms.formats.scp.container import HEADER_BYTES, Container, Part, SectionReader
from rhms.formats.scp.fields import MAX_U16, Cursor, decode_time, encode_time
from rhms.formats.scp.waveform import interval_us
from rhms.formats.source import Words
from rhms.formats.timeline import Piece
from rhms.record.samples import Counts, Samples

NUMBER = 206
# Blocks need a date. With an unknown time of recording they count from this one, and the addendum says so.
UNDATED = datetime(2000, 1, 1)


@dataclass(frozen=True)
class StoredBlock:
    time: datetime | None
    rate_hz: float
    leads: list[Samples]


def decode(container: Container, lead_count: int, zone: tzinfo | None) -> list[StoredBlock]:
    """Raises `FormatError` unless the lengths add up exactly and the values are possible."""
    read = SectionReader(container, NUMBER)
    count = Cursor(read(0, 2), NUMBER).number("H")
    offset = 2 + count * (13 + 4 * lead_count)
    cursor = Cursor(read(2, offset - 2), NUMBER)
    blocks = []
    for _ in range(count):
        time = decode_time(cursor.take(7), zone)
        step_nv, interval, order, bimodal, *lengths = cursor.unpack(f"HHBB{lead_count}I")
        if not (step_nv and interval) or order not in differences.ORDERS or bimodal:
            raise FormatError(f"section {NUMBER} has a block with an impossible scale, rate or coding")
        leads: list[Samples] = []
        for length in lengths:
            if length % 2:
                raise FormatError(f"section {NUMBER} has a lead with half a sample")
            words = Words(read, offset, length // 2)
            leads.append(
                Counts(differences.DifferencedWords(words, order) if order else words, step_nv / 1000)
            )
            offset += length
        blocks.append(StoredBlock(time, checked_rate(1e6 / interval), leads))
    size = container.sections[NUMBER].length - HEADER_BYTES
    if not blocks or size not in (offset, offset + offset % 2):
        raise FormatError(f"section {NUMBER} has {size} bytes where its blocks need {offset}")
    return blocks


def pieces(
    blocks: Sequence[StoredBlock],
    names: Sequence[str],
    starts_s: Sequence[float | None],
    exact_rate_hz: float | None,
    warnings: list[str],
) -> Iterator[Piece]:
    timed = list(zip(starts_s, blocks, strict=True))
    if None not in starts_s:
        timed.sort(key=lambda pair: pair[0] or 0)
    end_s = None
    for start_s, block in timed:
        # Times are in whole seconds, so a block that follows on can seem to start up to a second early.
        if start_s is None or (end_s is not None and start_s < end_s - 1):
            warnings.append("A block of the ECG has an impossible time, so it is not shown at its true time.")
            start_s = 0 if end_s is None else end_s + 1
        start_s = max(start_s, end_s or start_s)
        rate_hz = exact_rate_hz or block.rate_hz
        yield from (
            Piece(name, start_s, rate_hz, lead) for name, lead in zip(names, block.leads, strict=True)
        )
        end_s = start_s + max(map(len, block.leads)) / rate_hz


def encode(quantiser: Quantiser, acquired: datetime | None) -> Part:
    signal = quantiser.signal
    stretches = list(signal.stretches())
    if len(stretches) > MAX_U16:
        raise FormatError(f"e-SCP-ECG+ holds at most {MAX_U16} blocks, and the record has {len(stretches)}")
    sample_bytes = 2 * signal.sample_count * len(signal.stored)
    if sample_bytes >= 1 << 32:
        raise FormatError("the record would be larger than the 4 GiB that SCP-ECG can hold")
    head = struct.pack("<H", len(stretches)) + b"".join(
        encode_time((acquired or UNDATED) + timedelta(seconds=stretch.start_s), None)
        + struct.pack("<HHBB", quantiser.step_nv, interval_us(signal.rate_hz), 0, 0)
        + struct.pack("<I", 2 * (stretch.stop - stretch.start)) * len(signal.stored)
        for stretch in stretches
    )

    def chunks() -> Iterator[bytes]:
        yield head
        for stretch in stretches:
            for lead in signal.stored:
                yield from (
                    counts.tobytes() for counts in quantiser.counts(lead, stretch.start, stretch.stop)
                )

    return Part.streamed(NUMBER, len(head) + sample_bytes, chunks())
