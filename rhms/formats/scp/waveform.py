"""Reads and writes sections 3, 5 and 6: the leads, the reference beat and the rhythm."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rhms.formats.base import FormatError, checked_rate
from rhms.formats.quantise import Quantiser
from rhms.formats.scp import codes, differences, huffman
from rhms.formats.scp.beats import BeatTable
from rhms.formats.scp.fields import MAX_I16, MAX_U16, WORD_BYTES, SectionCursor, padded_to_even
from rhms.formats.scp.huffman import HuffmanTable, Integers
from rhms.formats.scp.numbering import ScpSection
from rhms.formats.timeline import Piece
from rhms.record import Block, Floats, MedianBeat, Signal
from rhms.record.leads import unused_name
from rhms.record.samples import AdcCounts, Microvolts, Samples

MAX_LEAD_BITS = 8 * MAX_U16  # A lead's length in bytes is a 16-bit field.
# A lead holds at most that many one-bit codes, each standing for four samples in a bimodal record.
_MAX_LEAD_SAMPLES = 1 << 21

CODING_LAYOUT = "HHBB"
"""Samples follow their scale in nV, their interval in µs, their difference order and a bimodal flag."""
BIMODAL_FLAG_AT = 5
_NOT_BIMODAL, _BIMODAL = 0, 1

# These make up the flags byte of section 3.
_BEAT_SUBTRACTED_FLAG = 0b001
_ALL_SIMULTANEOUS_FLAG = 0b100
_SIMULTANEOUS_COUNT_SHIFT = 3
_MAX_SIMULTANEOUS_COUNT = 31

_MAX_PADDING_BITS = 31
_MAX_BIMODAL_GROUP_SIZE = 32
_BIMODAL_RATIO_TOLERANCE = 0.01
_FULL_SCALE_COUNTS = 1 << 15


@dataclass(frozen=True)
class LeadEntry:
    """Describes one lead as section 3 lists it."""

    name: str
    code: int
    first_sample: int
    """A record's samples are numbered from 1."""
    sample_count: int


@dataclass(frozen=True)
class LeadTable:
    """Holds the contents of section 3: the leads, and whether the reference beat was subtracted from them."""

    leads: list[LeadEntry]
    is_beat_subtracted: bool

    @classmethod
    def decode(cls, data: bytes, is_version_1: bool, addendum_names: Sequence[str]) -> "LeadTable":
        """Read section 3. `addendum_names` name the leads that have no code."""
        cursor = SectionCursor(data, ScpSection.LEADS)
        lead_count, flags = cursor.unpack("BB")
        leads: list[LeadEntry] = []
        for index in range(lead_count):
            first, last, code = cursor.unpack("IIB")
            if is_version_1 and code >= codes.FIRST_VENDOR_LEAD_IN_VERSION_1:
                name = codes.LEADS.unlisted_name(code)
            elif code == codes.UNSPECIFIED_LEAD and len(addendum_names) == lead_count:
                name = addendum_names[index]
            else:
                name = codes.LEADS.name(code)
            sample_count = last - first + 1
            if not 0 <= sample_count <= _MAX_LEAD_SAMPLES:
                raise FormatError(f"section 3 gives lead {name} the impossible samples {first} to {last}")
            unique_name = unused_name(name, [lead.name for lead in leads])
            leads.append(LeadEntry(unique_name, code, first, sample_count))
        if not leads:
            raise FormatError("section 3 lists no leads")
        return cls(leads, bool(flags & _BEAT_SUBTRACTED_FLAG))


class CodedLeads:
    """Decodes section 5 or 6, which has a scale, a sample interval and a coded stream for each lead."""

    def __init__(
        self, data: bytes, number: int, lead_count: int, huffman_tables: Sequence[HuffmanTable] | None
    ) -> None:
        cursor = SectionCursor(data, number)
        step_nv, interval_us, difference_order, bimodal_flag = cursor.unpack(CODING_LAYOUT)
        if number != ScpSection.RHYTHM:
            bimodal_flag = _NOT_BIMODAL  # Section 5 does not use this byte.
        if step_nv == 0:
            raise FormatError(f"section {number} has a scale of 0, so its voltages are unknown")
        if interval_us == 0:
            raise FormatError(f"section {number} has no sampling rate")
        if difference_order not in differences.ORDERS or bimodal_flag not in (_NOT_BIMODAL, _BIMODAL):
            raise FormatError(f"section {number} is coded in a way that SCP-ECG does not define")
        self.step_uv: float = step_nv / 1000
        self.interval_us: int = interval_us
        self.is_bimodal: bool = bimodal_flag == _BIMODAL
        self._difference_order = difference_order
        self._huffman_tables = huffman_tables
        stream_lengths = cursor.unpack(f"{lead_count}H")
        self._streams = [cursor.take(length) for length in stream_lengths]

    @property
    def is_huffman_coded(self) -> bool:
        return self._huffman_tables is not None

    def counts(self, lead_index: int, max_count: int) -> Integers:
        """Return up to `max_count` values of one lead."""
        stream = self._streams[lead_index]
        if self._huffman_tables is None:
            words = np.frombuffer(stream, "<i2", min(max_count, len(stream) // WORD_BYTES))
            return differences.wrap_to_16_bits(
                differences.undo(words.astype(np.int64), self._difference_order)
            )
        decoded = huffman.decode(stream, max_count, self._huffman_tables)
        values = differences.undo(decoded, self._difference_order)
        return differences.wrap_to_16_bits(values) if _had_wrapping_differences(values) else values


def _had_wrapping_differences(values: Integers) -> bool:
    """Tell if a writer took differences modulo 2^16. No true lead jumps half its scale and leaves it."""
    if len(values) < 2 or np.abs(values).max() <= _FULL_SCALE_COUNTS:
        return False
    largest_jump = np.abs(np.diff(values)).max()
    return bool(largest_jump > _FULL_SCALE_COUNTS // 2)


def read_median_beat(coded_leads: CodedLeads, table: LeadTable, beats: BeatTable | None) -> MedianBeat:
    """Return the reference beat of section 5."""
    if beats is None or beats.reference_length_ms == 0:
        raise FormatError("section 4 does not give the length of the reference beat")
    rate_hz = rate_from_interval(coded_leads.interval_us)
    expected_count = round(beats.reference_length_ms * rate_hz / 1000)
    counts_by_lead = {
        lead.name: coded_leads.counts(index, expected_count) for index, lead in enumerate(table.leads)
    }
    actual_count = min(map(len, counts_by_lead.values()))
    # The length is in whole milliseconds, so it can be out by less than one.
    tolerance = max(rate_hz / 1000, 1)
    if actual_count == 0 or expected_count - actual_count > tolerance:
        raise FormatError(f"the reference beat should have {expected_count} samples and has {actual_count}")
    leads = {
        name: AdcCounts(counts[:actual_count], coded_leads.step_uv) for name, counts in counts_by_lead.items()
    }
    fiducial_s = (beats.reference_fiducial - 1) / rate_hz if beats.reference_fiducial else None
    return MedianBeat(Signal(rate_hz, (Block(0.0, actual_count),), leads), fiducial_s)


@dataclass(frozen=True)
class RhythmSection:
    """Rebuilds the recorded signal from section 6, with the help of sections 3, 4 and 5."""

    coded_leads: CodedLeads
    table: LeadTable
    beats: BeatTable | None
    reference_beat: Signal | None

    @property
    def rate_hz(self) -> float:
        """The true rate. A bimodal section 6 states only its lower rate."""
        if self.coded_leads.is_bimodal and self.reference_beat:
            return self.reference_beat.rate_hz
        return rate_from_interval(self.coded_leads.interval_us)

    def pieces(self, rate_hz: float, warnings: list[str]) -> list[Piece]:
        """Return each lead at its own time, since a cart may record its leads in turn."""
        earliest_sample = min(lead.first_sample for lead in self.table.leads)
        pieces = []
        for index, lead in enumerate(self.table.leads):
            start_s = (lead.first_sample - earliest_sample) / rate_hz
            pieces.append(Piece(lead.name, start_s, rate_hz, self._samples(index, lead, warnings)))
        return pieces

    def _samples(self, index: int, lead: LeadEntry, warnings: list[str]) -> Samples:
        step_uv = self.coded_leads.step_uv
        if not (self.coded_leads.is_bimodal or self.table.is_beat_subtracted):
            return AdcCounts(self._checked_counts(index, lead, warnings), step_uv)
        if self.beats is None or self.reference_beat is None:
            raise FormatError("the rhythm is compressed against a reference beat that the file does not have")

        if self.coded_leads.is_bimodal:
            warnings.append(
                "The recorder used lossy compression: detail outside the QRS complexes is reduced."
            )
            values_uv = self._expand_bimodal(index, lead, self.beats)
            steps_uv = frozenset[float]()  # Interpolated values lie on no grid.
        else:
            values_uv = self._checked_counts(index, lead, warnings).astype(np.float64) * step_uv
            steps_uv = self.reference_beat.stored[lead.name].steps_uv | {step_uv}

        if self.table.is_beat_subtracted:
            if self.reference_beat.rate_hz != self.rate_hz:
                raise FormatError("the reference beat and the rhythm have different sampling rates")
            reference_uv = self.reference_beat.samples_uv(lead.name)
            values_uv = self.beats.add_reference(values_uv, reference_uv, lead.first_sample)
        return Microvolts(values_uv, steps_uv)

    def _checked_counts(self, index: int, lead: LeadEntry, warnings: list[str]) -> Integers:
        expected_count = lead.sample_count
        counts = self.coded_leads.counts(index, expected_count)
        # A range that starts at 0 is an off-by-one of the writer's, and nothing is missing.
        tolerance = 1 if lead.first_sample == 0 else 0
        if expected_count - len(counts) > tolerance:
            if self.coded_leads.is_huffman_coded:
                raise FormatError(
                    f"lead {lead.name} should have {expected_count} samples and has {len(counts)}"
                )
            warnings.append(
                f"The file declares {expected_count} samples a lead and holds {len(counts)}: "
                "the end is missing."
            )
        return counts

    def _expand_bimodal(self, index: int, lead: LeadEntry, beats: BeatTable) -> Floats:
        rate_ratio = self.coded_leads.interval_us * self.rate_hz / 1e6
        group_size = round(rate_ratio)
        is_whole_ratio = abs(rate_ratio - group_size) <= _BIMODAL_RATIO_TOLERANCE
        if not is_whole_ratio or not 1 <= group_size <= _MAX_BIMODAL_GROUP_SIZE:
            raise FormatError("the two sampling rates of its bimodal compression do not fit each other")

        runs = beats.bimodal_runs(lead.first_sample, lead.sample_count, group_size)
        run_ends = np.cumsum([run.stored_count for run in runs], dtype=int)
        needed_count = int(run_ends.max(initial=0))
        counts = self.coded_leads.counts(index, needed_count + _MAX_PADDING_BITS + 1)
        # A writer may leave out the last group if it is short; zero padding decodes as further values.
        surplus = len(counts) - needed_count
        if not runs or not -1 <= surplus <= _MAX_PADDING_BITS:
            raise FormatError(f"lead {lead.name} does not have the {needed_count} values that it should")
        values_by_run = np.split(counts.astype(np.float64) * self.coded_leads.step_uv, run_ends)
        return np.concatenate([run.expand(values) for run, values in zip(runs, values_by_run, strict=False)])


def sample_interval_us(rate_hz: float) -> int:
    """Return the interval as SCP-ECG stores it, in whole microseconds."""
    return round(1e6 / rate_hz)


def rate_from_interval(interval_us: int) -> float:
    """Return the rate in hertz. Raise `FormatError` if RHMS does not read such a rate."""
    return checked_rate(1e6 / interval_us)


def encode_lead_table(names: Sequence[str], sample_count: int) -> bytes:
    """Return section 3 for leads that were all recorded at once."""
    simultaneous_count = min(len(names), _MAX_SIMULTANEOUS_COUNT)
    flags = _ALL_SIMULTANEOUS_FLAG | (simultaneous_count << _SIMULTANEOUS_COUNT_SHIFT)
    data = bytes([len(names), flags])
    first_sample = 1
    for name in names:
        code = codes.LEADS.code(name) or codes.UNSPECIFIED_LEAD
        data += struct.pack("<IIB", first_sample, sample_count, code)
    return data


def encode_coding(quantiser: Quantiser, difference_order: int) -> bytes:
    """Return the fields of `CODING_LAYOUT`."""
    interval_us = sample_interval_us(quantiser.signal.rate_hz)
    return struct.pack("<" + CODING_LAYOUT, quantiser.step_nv, interval_us, difference_order, _NOT_BIMODAL)


def encode_samples(quantiser: Quantiser, names: Sequence[str], sample_count: int) -> bytes | None:
    """Return the first `sample_count` samples as section 5 or 6, or None if a lead would not fit."""
    if sample_count > MAX_LEAD_BITS:
        return None
    leads = [quantiser.all_counts(name, 0, sample_count).astype(np.int64) for name in names]
    differences_fit = all(np.abs(np.diff(lead)).max(initial=0) <= MAX_I16 for lead in leads)
    order = 1 if differences_fit else 0
    streams = [padded_to_even(huffman.encode(differences.apply(lead, order))) for lead in leads]
    lengths = [len(stream) for stream in streams]
    if max(lengths) > MAX_U16:
        return None
    return encode_coding(quantiser, order) + struct.pack(f"<{len(lengths)}H", *lengths) + b"".join(streams)
