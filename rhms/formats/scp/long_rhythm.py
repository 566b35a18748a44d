"""Reads and writes section 206, a long or interrupted rhythm. Its samples stay on disk until asked for.

The section holds the number of blocks, a header for each block, and then 16-bit samples: block by block,
and lead by lead within a block.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from rhms.formats.base import FormatError
from rhms.formats.quantise import Quantiser
from rhms.formats.scp import differences
from rhms.formats.scp.container import (
    MAX_RECORD_BYTES,
    SECTION_HEADER_BYTES,
    Container,
    OutputPart,
    SectionReader,
)
from rhms.formats.scp.fields import (
    DATE_TIME_BYTES,
    MAX_U16,
    WORD_BYTES,
    SectionCursor,
    decode_time,
    encode_time,
)
from rhms.formats.scp.numbering import ScpSection
from rhms.formats.scp.waveform import CODING_LAYOUT, encode_coding, rate_from_interval
from rhms.formats.source import LazyInt16Samples
from rhms.formats.timeline import Piece
from rhms.record.samples import AdcCounts, Samples

# Blocks need a date. With an unknown time of recording they count from this one, and the addendum says so.
_PLACEHOLDER_TIME = datetime(2000, 1, 1)
# Times are in whole seconds, so a block that follows on can seem to start up to a second early.
_TIME_RESOLUTION_S = 1
_GAP_BEFORE_UNTIMED_BLOCK_S = 1


@dataclass(frozen=True)
class StoredBlock:
    """Describes one unbroken stretch of the rhythm, with its leads in the order of section 3."""

    time: datetime | None
    rate_hz: float
    leads: list[Samples]


def decode(container: Container, lead_count: int, zone: tzinfo | None) -> list[StoredBlock]:
    """Return the blocks. Raise `FormatError` unless the lengths add up and the values are possible."""
    number = ScpSection.LONG_RHYTHM
    read = SectionReader(container, number)
    block_count = SectionCursor(read(0, WORD_BYTES), number).integer("H")
    layout_after_time = f"{CODING_LAYOUT}{lead_count}I"
    all_headers_bytes = block_count * (DATE_TIME_BYTES + struct.calcsize("<" + layout_after_time))
    cursor = SectionCursor(read(WORD_BYTES, all_headers_bytes), number)

    blocks = []
    offset = WORD_BYTES + all_headers_bytes
    for _ in range(block_count):
        time = decode_time(cursor.take(DATE_TIME_BYTES), zone)
        step_nv, interval_us, order, bimodal_flag, *lead_lengths = cursor.unpack(layout_after_time)
        if step_nv == 0 or interval_us == 0 or order not in differences.ORDERS or bimodal_flag:
            raise FormatError(f"section {number} has a block with an impossible scale, rate or coding")
        leads: list[Samples] = []
        for length in lead_lengths:
            if length % WORD_BYTES:
                raise FormatError(f"section {number} has a lead with half a sample")
            words = LazyInt16Samples(read, offset, length // WORD_BYTES)
            counts = differences.DifferencedWords(words, order) if order else words
            leads.append(AdcCounts(counts, step_nv / 1000))
            offset += length
        blocks.append(StoredBlock(time, rate_from_interval(interval_us), leads))

    data_bytes = container.sections[number].length - SECTION_HEADER_BYTES
    padded_end = offset + offset % 2
    if not blocks or data_bytes not in (offset, padded_end):
        raise FormatError(f"section {number} has {data_bytes} bytes where its blocks need {offset}")
    return blocks


def place_blocks(
    blocks: Sequence[StoredBlock],
    lead_names: Sequence[str],
    starts_s: Sequence[float | None],
    exact_rate_hz: float | None,
    warnings: list[str],
) -> Iterator[Piece]:
    """Yield each block's leads at their time. A block with no possible time follows the one before it."""
    starts_and_blocks = list(zip(starts_s, blocks, strict=True))
    if None not in starts_s:
        starts_and_blocks.sort(key=lambda start_and_block: start_and_block[0] or 0)
    previous_end_s = None
    for start_s, block in starts_and_blocks:
        if start_s is None or (previous_end_s is not None and start_s < previous_end_s - _TIME_RESOLUTION_S):
            warnings.append("A block of the ECG has an impossible time, so it is not shown at its true time.")
            start_s = 0 if previous_end_s is None else previous_end_s + _GAP_BEFORE_UNTIMED_BLOCK_S
        if previous_end_s:
            start_s = max(start_s, previous_end_s)
        rate_hz = exact_rate_hz or block.rate_hz
        for name, samples in zip(lead_names, block.leads, strict=True):
            yield Piece(name, start_s, rate_hz, samples)
        previous_end_s = start_s + max(map(len, block.leads)) / rate_hz


def encode(quantiser: Quantiser, acquired: datetime | None) -> OutputPart:
    """Return the section, whose samples are only read as it is written."""
    signal = quantiser.signal
    stretches = list(signal.stretches())
    if len(stretches) > MAX_U16:
        raise FormatError(f"e-SCP-ECG+ holds at most {MAX_U16} blocks, and the record has {len(stretches)}")
    sample_bytes = WORD_BYTES * signal.sample_count * len(signal.stored)
    if sample_bytes > MAX_RECORD_BYTES:
        raise FormatError("the record would be larger than the 4 GiB that SCP-ECG can hold")

    origin = acquired or _PLACEHOLDER_TIME
    headers = bytearray(struct.pack("<H", len(stretches)))
    for stretch in stretches:
        lead_length = struct.pack("<I", WORD_BYTES * (stretch.stop - stretch.start))
        headers += encode_time(origin + timedelta(seconds=stretch.start_s), None)
        headers += encode_coding(quantiser, difference_order=0)
        headers += lead_length * len(signal.stored)

    def chunks() -> Iterator[bytes]:
        yield bytes(headers)
        for stretch in stretches:
            for lead in signal.stored:
                for counts in quantiser.counts(lead, stretch.start, stretch.stop):
                    yield counts.tobytes()

    return OutputPart.streamed(ScpSection.LONG_RHYTHM, len(headers) + sample_bytes, chunks())
