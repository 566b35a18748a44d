"""Puts a record together from the sections of an SCP-ECG or e-SCP-ECG+ file."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import TypeVar

from rhms.formats import timeline
from rhms.formats.base import FormatError
from rhms.formats.scp import huffman, long_rhythm, measurements, pc_80b, plus, statements, transport
from rhms.formats.scp.addendum import Addendum, find_addendum
from rhms.formats.scp.beats import BeatTable
from rhms.formats.scp.container import VERSION_1_0, VERSION_2_0, Container
from rhms.formats.scp.header import ScpHeader
from rhms.formats.scp.long_rhythm import StoredBlock
from rhms.formats.scp.numbering import PLUS_TAGS, STANDARD_SECTIONS, STANDARD_TAGS, ScpSection, ScpTag
from rhms.formats.scp.waveform import (
    BIMODAL_FLAG_AT,
    CodedLeads,
    LeadTable,
    RhythmSection,
    read_median_beat,
    sample_interval_us,
)
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.record import (
    Annotation,
    Device,
    DeviceRole,
    MedianBeat,
    ReadFailure,
    Record,
    Report,
    ReportStatus,
    Signal,
)
from rhms.record.samples import with_invalid
from rhms.record.times import seconds_between

# A record that is read here has one of these as its `format`.
PLAIN_FORMAT = "scp-ecg"
EXTENDED_FORMAT = "e-scp-ecg+"

T = TypeVar("T")

# Damage here could show a wrong patient or a wrong trace. Any other damaged section is left out.
_ESSENTIAL_SECTIONS: dict[int, str] = {
    ScpSection.HEADER: "patient",
    ScpSection.HUFFMAN_TABLES: "coding tables",
    ScpSection.LEADS: "leads",
    ScpSection.BEAT_POSITIONS: "beat positions",
    ScpSection.REFERENCE_BEAT: "reference beat",
    ScpSection.RHYTHM: "ECG samples",
    ScpSection.LONG_RHYTHM: "ECG samples",
}
_SKIPPED_SECTIONS_OF_VERSION_3 = {
    12: "long-term rhythm",
    13: "stress test and protocol",
    14: "selected excerpts",
    15: "beat measurements",
    16: "selected beats",
    17: "pacemaker spikes",
    18: "further annotations",
}


def read(source: Source) -> Record:
    binary_source, _ = transport.unwrap(source)
    return _ScpReader(Container(binary_source)).read()


class _ScpReader:
    """Reads one file, and collects its warnings on the way."""

    def __init__(self, container: Container) -> None:
        self._container = container
        self._warnings: list[str] = []
        self._addendum_number = find_addendum(container)
        self._intact_sections = self._verify_checksums()
        section_1 = self._data(ScpSection.HEADER) or b""
        self._header = ScpHeader(section_1, self._warnings, is_utf_8=container.is_version_3)
        self._addendum = self._decode_optional(self._addendum_number, Addendum.decode) or Addendum()
        # The section headers of version 1.0 hold leftover memory, so tag 14 has to stand in there.
        self._version = container.version or self._header.version or VERSION_2_0

    def read(self) -> Record:
        if self._container.is_version_3:
            self._check_version_3()
        acquired = self._header.acquisition_time()
        is_version_1 = self._version < VERSION_2_0
        table = LeadTable.decode(
            self._required_data(ScpSection.LEADS), is_version_1, self._addendum.lead_names
        )
        beats = self._decode_optional(ScpSection.BEAT_POSITIONS, BeatTable.decode)
        median_beat = self._median_beat(table, beats)

        long_blocks, long_rhythm_problem = self._long_blocks(table)
        if long_blocks:
            acquired, pieces = self._long_rhythm(long_blocks, table, acquired)
        else:
            pieces = self._short_rhythm(table, beats, median_beat)
        signal = self._with_invalid_samples(timeline.assemble(pieces, self._warnings))

        is_extended = bool(long_blocks) or self._addendum_number is not None
        record = self._standard_record(EXTENDED_FORMAT if is_extended else PLAIN_FORMAT, signal, acquired)
        record = self._with_device_findings(record, median_beat, beats)
        record = self._with_extensions(record, long_rhythm_problem)
        record = self._with_addendum(record)
        return replace(record, warnings=(*self._addendum.original_warnings, *self._warnings))

    def _verify_checksums(self) -> set[int]:
        """Return the numbers of the intact sections. Raise if an essential one is damaged."""
        container = self._container
        numbers = {number for number in container.sections if container.has(number)} - {ScpSection.DIRECTORY}
        damaged_numbers = sorted(number for number in numbers if not container.section_is_intact(number))
        for number in damaged_numbers:
            if contents := _ESSENTIAL_SECTIONS.get(number):
                raise FormatError(
                    f"the file is damaged: section {number} ({contents}) fails its checksum (CRC)"
                )
            self._warnings.append(f"Section {number} fails its checksum (CRC), so nothing is shown from it.")
        if not damaged_numbers and not container.record_is_intact():
            self._warnings.append(
                "The file's overall checksum (CRC) is wrong, although each section's is right."
            )
        if surplus_bytes := container.source.size - container.length:
            self._warnings.append(
                f"The file has {surplus_bytes} bytes after the end of the record; they are not read."
            )
        return numbers - set(damaged_numbers)

    def _check_version_3(self) -> None:
        """Warn of the sections that are skipped, or raise if the file has no rhythm without them."""
        listing = ", ".join(
            f"{number} ({contents})"
            for number, contents in _SKIPPED_SECTIONS_OF_VERSION_3.items()
            if number in self._intact_sections
        )
        if not listing:
            return
        if ScpSection.RHYTHM not in self._intact_sections:
            raise FormatError(
                f"this SCP-ECG 3.0 file has only sections that RHMS skips: {listing}", ReadFailure.UNSUPPORTED
            )
        self._warnings.append(f"These sections of SCP-ECG 3.0 are skipped: {listing}.")

    def _data(self, number: int | None) -> bytes | None:
        if number is None or number not in self._intact_sections:
            return None
        return self._container.data(number)

    def _required_data(self, number: int) -> bytes:
        data = self._data(number)
        if data is None:
            raise FormatError(f"its directory lists no section {number} ({_ESSENTIAL_SECTIONS[number]})")
        return data

    def _decode_optional(self, number: int | None, decode: Callable[[bytes], T]) -> T | None:
        """Decode a section if it is there. One that cannot be decoded is left out, with a warning."""
        try:
            data = self._data(number)
            return None if data is None else decode(data)
        except FormatError as error:
            self._warnings.append(f"Section {number} is left out: {error}.")
            return None

    def _coded_leads(self, data: bytes, number: int, table: LeadTable) -> CodedLeads:
        # In version 3 this byte no longer means bimodal; with no section 2, it may name a coding of its own.
        is_flag_set = len(data) > BIMODAL_FLAG_AT and data[BIMODAL_FLAG_AT] != 0
        if self._container.is_version_3 and is_flag_set:
            raise FormatError(
                "its samples are in a coding of SCP-ECG 3.0 that RHMS does not read", ReadFailure.UNSUPPORTED
            )
        section_2 = self._data(ScpSection.HUFFMAN_TABLES)
        huffman_tables = huffman.read_tables(section_2) if section_2 else None
        return CodedLeads(data, number, len(table.leads), huffman_tables)

    def _median_beat(self, table: LeadTable, beats: BeatTable | None) -> MedianBeat | None:
        def decode(data: bytes) -> MedianBeat:
            return read_median_beat(self._coded_leads(data, ScpSection.REFERENCE_BEAT, table), table, beats)

        return self._decode_optional(ScpSection.REFERENCE_BEAT, decode)

    def _short_rhythm(
        self, table: LeadTable, beats: BeatTable | None, median_beat: MedianBeat | None
    ) -> list[Piece]:
        """Return the leads of section 6."""
        is_pc_80b = pc_80b.recognises(table, self._data(ScpSection.HUFFMAN_TABLES) or b"")
        section_6 = self._required_data(ScpSection.RHYTHM)
        if is_pc_80b:
            return [pc_80b.read_lead(section_6, table, self._warnings)]
        coded_leads = self._coded_leads(section_6, ScpSection.RHYTHM, table)
        rhythm = RhythmSection(coded_leads, table, beats, median_beat.signal if median_beat else None)
        rate_hz = self._exact_rate_hz(rhythm.rate_hz) or rhythm.rate_hz
        return rhythm.pieces(rate_hz, self._warnings)

    def _exact_rate_hz(self, stored_hz: float) -> float | None:
        """Return the addendum's rate, if it has one that rounds to the stored sample interval."""
        exact_hz = self._addendum.exact_rate_hz
        if exact_hz and exact_hz > 1 and sample_interval_us(exact_hz) == sample_interval_us(stored_hz):
            return exact_hz
        return None

    def _long_blocks(self, table: LeadTable) -> tuple[list[StoredBlock], str | None]:
        """Return the blocks of section 206, and the reason if that section cannot be e-SCP-ECG+."""
        if ScpSection.LONG_RHYTHM not in self._intact_sections:
            return [], None
        try:
            return long_rhythm.decode(self._container, len(table.leads), self._header.zone), None
        except FormatError as error:
            return [], f"{error}; if it is a longer ECG, only its start is shown"

    def _long_rhythm(
        self, blocks: list[StoredBlock], table: LeadTable, acquired: datetime | None
    ) -> tuple[datetime | None, list[Piece]]:
        """Return the time of recording, which a block may put earlier, and the leads of section 206."""
        starts_s: Sequence[float | None] = self._addendum.block_starts_s
        if len(starts_s) != len(blocks):
            block_times = [block.time for block in blocks]
            known_times = [time for time in (acquired, *block_times) if time]
            acquired = min(known_times, default=None)
            starts_s = [
                seconds_between(acquired, time) if acquired and time else None for time in block_times
            ]
        lead_names = [lead.name for lead in table.leads]
        rates_hz = {block.rate_hz for block in blocks}
        exact_hz = self._exact_rate_hz(blocks[0].rate_hz) if len(rates_hz) == 1 else None
        return acquired, list(
            long_rhythm.place_blocks(blocks, lead_names, starts_s, exact_hz, self._warnings)
        )

    def _with_invalid_samples(self, signal: Signal) -> Signal:
        leads = dict(signal.stored)
        for name, invalid_runs in self._addendum.invalid_samples.items():
            if name in leads:
                leads[name] = with_invalid(leads[name], invalid_runs)
        return replace(signal, stored=leads)

    def _standard_record(self, format_name: str, signal: Signal, acquired: datetime | None) -> Record:
        """Return a record with the signal, the standard tags of section 1 and the reports."""
        header = self._header
        analysing_device = header.device(ScpTag.ANALYSING_DEVICE)
        return Record(
            format=format_name,
            signal=signal,
            acquired=acquired,
            patient=header.patient(),
            device=header.device(ScpTag.ACQUIRING_DEVICE),
            other_devices={} if analysing_device == Device() else {DeviceRole.ANALYSIS: analysing_device},
            bandwidth=header.bandwidth(),
            circumstances=header.circumstances(),
            vitals=tuple(header.blood_pressure(acquired)),
            alarms=tuple(header.alarms()),
            reports=self._reports(),
        )

    def _reports(self) -> tuple[Report, ...]:
        reports = []
        if coded_report := self._report_in(ScpSection.CODED_STATEMENTS):
            replaced_physicians = self._addendum.replaced_physicians
            if coded_report.status is ReportStatus.CONFIRMED and replaced_physicians:
                # Our confirmations have overwritten the tag that named who confirmed this report.
                coded_report = replace(coded_report, author=replaced_physicians[0] or None)
            reports.append(coded_report)
        text_report = self._report_in(ScpSection.TEXT_STATEMENTS)
        reports += self._addendum.report_history(self._data(ScpSection.TEXT_STATEMENTS), text_report)
        return tuple(reports)

    def _report_in(self, number: int) -> Report | None:
        return self._decode_optional(number, lambda data: statements.decode(data, number, self._header))

    def _with_device_findings(
        self, record: Record, median_beat: MedianBeat | None, beats: BeatTable | None
    ) -> Record:
        """Add the device's median beat, measurements, QRS positions and pacing spikes."""
        author = record.device.name or "recorder"
        signal = record.signal
        annotations = []
        if beats:
            for beat in beats.beats:
                if 0 < beat.fiducial <= signal.sample_count:
                    annotations.append(Annotation("QRS", (beat.fiducial - 1) / signal.rate_hz, author=author))

        values = self._decode_optional(ScpSection.LEAD_MEASUREMENTS, measurements.decode_leads) or []
        decode_global = partial(measurements.decode_global, has_rates=self._version > VERSION_1_0)
        if global_measurements := self._decode_optional(ScpSection.GLOBAL_MEASUREMENTS, decode_global):
            values = global_measurements.values + values
            if median_beat:
                median_beat = replace(median_beat, boundaries=global_measurements.boundaries)
            for time_ms, amplitude_uv in global_measurements.pacing_spikes:
                time_s = time_ms / 1000
                if time_s <= signal.end_s:
                    annotations.append(
                        Annotation("Pacing spike", time_s, author=author, value_uv=amplitude_uv)
                    )
        return replace(
            record, median_beat=median_beat, annotations=tuple(annotations), measurements=tuple(values)
        )

    def _with_extensions(self, record: Record, long_rhythm_problem: str | None) -> Record:
        """Add the e-SCP-ECG+ tags and sections, unless any of them turns out to be another maker's."""
        sections: dict[int, bytes] = {
            number: self._container.data(number)
            for number in plus.SECTIONS
            if number in self._intact_sections
        }
        tags = {field.tag for field in self._header.fields}
        unread_tags = tags - set(STANDARD_TAGS)
        decoded_standard_sections = set(STANDARD_SECTIONS) - {ScpSection.VENDOR_DIAGNOSIS}
        unread_sections = self._intact_sections - decoded_standard_sections - {self._addendum_number}

        problem = long_rhythm_problem
        if problem is None:
            unread_sections.discard(ScpSection.LONG_RHYTHM)
            try:
                record = plus.with_extensions(record, self._header, sections)
            except FormatError as error:
                problem = str(error)

        if problem is None:
            unread_tags -= set(PLUS_TAGS)
            unread_sections -= sections.keys()
            if sections or tags.intersection(PLUS_TAGS):
                record = replace(record, format=EXTENDED_FORMAT)
        else:
            self._warnings.append(
                f"The file's private fields are not e-SCP-ECG+ ({problem}). They are kept, and not shown."
            )
        unread_parts = [f"tag {tag}" for tag in sorted(unread_tags)]
        unread_parts += [f"section {number}" for number in sorted(unread_sections)]
        return replace(record, unread_parts=tuple(unread_parts))

    def _with_addendum(self, record: Record) -> Record:
        addendum = self._addendum
        positions = record.positions
        if addendum.has_no_altitudes:
            positions = tuple(replace(position, altitude_m=None) for position in positions)
        return replace(
            record,
            acquired=None if addendum.is_undated else record.acquired,
            annotations=tuple(addendum.annotation_changes.applied_to(record.annotations)),
            measurements=(*record.measurements, *addendum.measurements),
            copy_of=addendum.copy_of,
            max_error_uv=addendum.max_error_uv,
            activities=tuple(addendum.activities),
            alarms=tuple(addendum.alarms) or record.alarms,
            positions=positions,
        )
