"""Sections 3, 5 and 6: the leads, the reference beat and the rhythm."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rhms.formats.base import FormatError, checked_rate
from rhms.formats.quantise import Quantiser
from rhms.formats.scp import codes, differences, huffman
from rhms.formats.scp.beats import BeatTable
from rhms.formats.scp.fields import MAX_U16, Cursor
from rhms.formats.scp.huffman import HuffmanTable, Integers
from rhms.formats.timeline import Piece
from rhms.record import Block, Floats, MedianBeat, Signal
from rhms.record.leads import UNNAMED_LEAD, unused_name
from rhms.record.samples import Counts, Microvolts, Samples, true_runs

# 65,535 bytes of one-bit codes, each standing for four samples in a bimodal record.
MAX_LEAD_SAMPLES = 1 << 21

_SUBTRACTED, _SIMULTANEOUS = 1, 4
_MAX_PADDING_BITS = 31
_PC_80B_LEAD = 101
_PC_80B_TABLE = struct.pack("<HHBB", 1, 1, 0, 16)


@dataclass(frozen=True)
class Lead:
    name: str
    code: int
    first: int
    """The number of its first sample; a record's first is 1."""
    count: int


@dataclass(frozen=True)
class LeadTable:
    leads: list[Lead]
    is_subtracted: bool

    @classmethod
    def decode(cls, data: bytes, is_version_1: bool, own_names: Sequence[str]) -> "LeadTable":
        """`own_names` are from our addendum, for leads that have no code."""
        cursor = Cursor(data, 3)
        count, flags = cursor.unpack("BB")
        leads: list[Lead] = []
        for index in range(count):
            first, last, code = cursor.unpack("IIB")
            name = codes.LEADS.name(code)
            if is_version_1 and code >= codes.FIRST_VENDOR_LEAD_IN_VERSION_1:
                name = f"{codes.LEADS.noun} code {code}"
            elif code == 0 and len(own_names) == count:
                name = own_names[index]
            if not 0 <= last - first + 1 <= MAX_LEAD_SAMPLES:
                raise FormatError(f"section 3 gives lead {name} the impossible samples {first} to {last}")
            leads.append(
                Lead(unused_name(name, [lead.name for lead in leads]), code, first, last - first + 1)
            )
        if not leads:
            raise FormatError("section 3 lists no leads")
        return cls(leads, bool(flags & _SUBTRACTED))

    def is_pc_80b(self, huffman_section: bytes) -> bool:
        """Its table says that its samples are 16-bit codes. Decoded so, they would give a wrong trace."""
        is_its_lead = [lead.code for lead in self.leads] == [_PC_80B_LEAD]
        return is_its_lead and huffman_section.startswith(_PC_80B_TABLE)


class Streams:
    """Section 5 or 6: a scale, a sample interval and a coded stream for each lead."""

    def __init__(
        self, data: bytes, number: int, lead_count: int, tables: Sequence[HuffmanTable] | None
    ) -> None:
        cursor = Cursor(data, number)
        step_nv, self.interval_us, self._order, bimodal = cursor.unpack("HHBB")
        if step_nv == 0:
            raise FormatError(f"section {number} has a scale of 0, so its voltages are unknown")
        if self.interval_us == 0:
            raise FormatError(f"section {number} has no sampling rate")
        if self._order not in differences.ORDERS or (number == 6 and bimodal > 1):
            raise FormatError(f"section {number} is coded in a way that SCP-ECG does not define")
        self.step_uv: float = step_nv / 1000
        self.is_bimodal: bool = number == 6 and bimodal == 1
        self._tables = tables
        self._streams = [cursor.take(length) for length in cursor.unpack(f"{lead_count}H")]

    @property
    def is_plain(self) -> bool:
        return self._tables is None

    def counts(self, index: int, count: int) -> Integers:
        """Up to `count` values of one lead."""
        stream = self._streams[index]
        if self._tables is None:
            words = np.frombuffer(stream, "<i2", min(count, len(stream) // 2))
            # Where the writer's 16-bit differences wrapped around, so must the sums.
            return differences.undo(words.astype(np.int64), self._order).astype(np.int16).astype(np.int64)
        values = differences.undo(huffman.decode(stream, count, self._tables), self._order)
        return values.astype(np.int16).astype(np.int64) if _wrapped(values) else values


def _wrapped(values: Integers) -> bool:
    """Whether a writer took its differences modulo 2^16: no lead jumps by half its range and stays out."""
    return len(values) > 1 and bool(
        np.abs(values).max() > 1 << 15 and np.abs(np.diff(values)).max() > 1 << 14
    )


def read_pc_80b(data: bytes, table: LeadTable, warnings: list[str]) -> list[Piece]:
    """Little-endian words: twelve bits of sample, and a top bit for a beat or, if it lasts, lost contact."""
    streams = Streams(data, 6, 1, None)
    words = streams.counts(0, table.leads[0].count)
    if len(words) < table.leads[0].count:
        raise FormatError(f"its lead should have {table.leads[0].count} samples and has {len(words)}")
    rate_hz = checked_rate(1e6 / streams.interval_us)
    if (
        flagged_s := sum(stop - start for start, stop in true_runs(words < 0) if stop - start > rate_hz / 5)
        / rate_hz
    ):
        warnings.append(f"The device flagged {flagged_s:.0f} s of the recording, probably for lost contact.")
    return [Piece(UNNAMED_LEAD, 0.0, rate_hz, Counts(words & 0x0FFF, streams.step_uv, zero=2048))]


def read_median_beat(streams: Streams, table: LeadTable, beats: BeatTable | None) -> MedianBeat:
    if beats is None or beats.reference_ms == 0:
        raise FormatError("section 4 does not give the length of the reference beat")
    rate_hz = checked_rate(1e6 / streams.interval_us)
    count = round(beats.reference_ms * rate_hz / 1000)
    stored = [streams.counts(index, count) for index in range(len(table.leads))]
    found = min(map(len, stored))
    # The length is in whole milliseconds, so it can be out by less than one.
    if found == 0 or count - found > max(rate_hz / 1000, 1):
        raise FormatError(f"the reference beat should have {count} samples and has {found}")
    leads = {
        lead.name: Counts(counts[:found], streams.step_uv)
        for lead, counts in zip(table.leads, stored, strict=True)
    }
    fiducial_s = (beats.reference_fiducial - 1) / rate_hz if beats.reference_fiducial else None
    return MedianBeat(Signal(rate_hz, (Block(0.0, found),), leads), fiducial_s)


@dataclass(frozen=True)
class Rhythm:
    """Section 6, with what it takes to rebuild the recorded signal from it."""

    streams: Streams
    table: LeadTable
    beats: BeatTable | None
    reference: Signal | None

    @property
    def rate_hz(self) -> float:
        if self.streams.is_bimodal and self.reference:
            return self.reference.rate_hz
        return checked_rate(1e6 / self.streams.interval_us)

    def pieces(self, rate_hz: float, warnings: list[str]) -> list[Piece]:
        origin = min(lead.first for lead in self.table.leads)
        return [
            Piece(lead.name, (lead.first - origin) / rate_hz, rate_hz, self._samples(index, lead, warnings))
            for index, lead in enumerate(self.table.leads)
        ]

    def _samples(self, index: int, lead: Lead, warnings: list[str]) -> Samples:
        streams, beats, reference = self.streams, self.beats, self.reference
        if not (streams.is_bimodal or self.table.is_subtracted):
            return Counts(self._counts(index, lead, warnings), streams.step_uv)
        if beats is None or reference is None:
            raise FormatError("the rhythm is compressed against a reference beat that the file does not have")
        if streams.is_bimodal:
            warnings.append(
                "The recorder used lossy compression: detail outside the QRS complexes is reduced."
            )
            values, steps = self._expanded(index, lead, beats), frozenset[float]()
        else:
            values = self._counts(index, lead, warnings).astype(np.float64) * streams.step_uv
            steps = reference.stored[lead.name].steps_uv | {streams.step_uv}
        if self.table.is_subtracted:
            if reference.rate_hz != self.rate_hz:
                raise FormatError("the reference beat and the rhythm have different sampling rates")
            values = beats.add_reference(values, reference.samples_uv(lead.name), lead.first)
        return Microvolts(values, steps)

    def _counts(self, index: int, lead: Lead, warnings: list[str]) -> Integers:
        counts = self.streams.counts(index, lead.count)
        missing = lead.count - len(counts)
        # A range that starts at 0 is an off-by-one of the writer's, and nothing is missing.
        if missing > (lead.first == 0):
            if not self.streams.is_plain:
                raise FormatError(f"lead {lead.name} should have {lead.count} samples and has {len(counts)}")
            warnings.append(
                f"The file declares {lead.count} samples a lead and holds {len(counts)}: the end is missing."
            )
        return counts

    def _expanded(self, index: int, lead: Lead, beats: BeatTable) -> Floats:
        factor = self.streams.interval_us * self.rate_hz / 1e6
        if abs(factor - round(factor)) > 0.01 or not 1 <= round(factor) <= 32:
            raise FormatError("the two sampling rates of its bimodal compression do not fit each other")
        runs = beats.bimodal_runs(lead.first, lead.count, round(factor))
        ends = np.cumsum([run.stored for run in runs], dtype=int)
        needed = int(ends.max(initial=0))
        counts = self.streams.counts(index, needed + _MAX_PADDING_BITS + 1)
        # A writer may leave out the last group if it is short; zero padding decodes as further values.
        if not runs or not -1 <= len(counts) - needed <= _MAX_PADDING_BITS:
            raise FormatError(f"lead {lead.name} does not have the {needed} values that it should")
        stored = np.split(counts.astype(np.float64) * self.streams.step_uv, ends)
        return np.concatenate([run.expand(values) for run, values in zip(runs, stored, strict=False)])


def interval_us(rate_hz: float) -> int:
    return round(1e6 / rate_hz)


def encode_leads(names: Sequence[str], count: int) -> bytes:
    flags = _SIMULTANEOUS | min(len(names), 31) << 3
    entries = (struct.pack("<IIB", 1, count, codes.LEADS.code(name) or 0) for name in names)
    return bytes([len(names), flags]) + b"".join(entries)


def encode_streams(quantiser: Quantiser, names: Sequence[str], count: int) -> bytes | None:
    """The first `count` samples as section 5 or 6, or None if a lead would not fit."""
    if count > 8 * MAX_U16:
        return None
    leads = [quantiser.all_counts(name, 0, count).astype(np.int64) for name in names]
    order = 1 if all(np.abs(np.diff(lead)).max(initial=0) < 1 << 15 for lead in leads) else 0
    streams = [huffman.encode(differences.apply(lead, order)) for lead in leads]
    streams = [stream + bytes(len(stream) % 2) for stream in streams]
    if max(map(len, streams)) > MAX_U16:
        return None
    head = (quantiser.step_nv, interval_us(quantiser.signal.rate_hz), order, 0, *map(len, streams))
    return struct.pack(f"<HHBB{len(streams)}H", *head) + b"".join(streams)
