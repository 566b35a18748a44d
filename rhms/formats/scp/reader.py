"""Puts a record together from the sections of an SCP-ECG or e-SCP-ECG+ file."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import TypeVar

from rhms.formats import timeline
from rhms.formats.base import FormatError
from rhms.formats.scp import (
    addendum,
    huffman,
    long_rhythm,
    measurements,
    plus,
    plus_tags,
    statements,
    transport,
)
from rhms.formats.scp.addendum import Addendum
from rhms.formats.scp.beats import BeatTable
from rhms.formats.scp.container import Container
from rhms.formats.scp.header import ScpHeader
from rhms.formats.scp.waveform import LeadTable, Rhythm, Streams, interval_us, read_median_beat, read_pc_80b
from rhms.formats.source import Source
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

PLAIN, EXTENDED = "scp-ecg", "e-scp-ecg+"

T = TypeVar("T")

# Damage here could show a wrong patient or a wrong trace. Any other damaged section is left out.
_ESSENTIAL = {1: "patient", 2: "coding tables", 3: "leads", 4: "beat positions", 5: "reference beat"}
_ESSENTIAL |= {6: "ECG samples", long_rhythm.NUMBER: "ECG samples"}
_VERSION_3 = {12: "long-term rhythm", 13: "stress test and protocol", 14: "selected excerpts"}
_VERSION_3 |= {
    15: "beat measurements",
    16: "selected beats",
    17: "pacemaker spikes",
    18: "further annotations",
}
_STANDARD = {*range(9), 10, 11}


def read(source: Source) -> Record:
    return _Reader(Container(transport.unwrap(source)[0])).record()


def report_history(own: Addendum, section_8: bytes | None, report_8: Report | None) -> list[Report]:
    """Our history, then section 8's report unless it is our own copy of the last one."""
    is_copy = section_8 is not None and hashlib.sha256(section_8).hexdigest() == own.section_8_sha256
    return own.reports if is_copy or report_8 is None else [*own.reports, report_8]


class _Reader:
    def __init__(self, container: Container) -> None:
        self.container = container
        self.warnings: list[str] = []
        self.own_number = addendum.find(container)
        self.usable = self._check_sections()
        self.header = ScpHeader(self._data(1) or b"", self.warnings, is_utf_8=container.is_version_3)
        self.own = self._optional(self.own_number, Addendum.decode) or Addendum()
        # Version 1.0 headers hold leftover memory, so tag 14 has to stand in there.
        self.version = container.version or self.header.version or 20

    def record(self) -> Record:
        if self.container.is_version_3:
            self._check_version_3()
        header = self.header
        acquired = header.acquired()
        table = LeadTable.decode(self._required(3), self.version < 20, self.own.lead_names)
        beats = self._optional(4, BeatTable.decode)
        median = self._optional(5, lambda data: read_median_beat(self._streams(data, 5, table), table, beats))
        try:
            long_blocks, foreign = self._long_blocks(table), None
        except FormatError as error:
            long_blocks, foreign = (
                None,
                FormatError(f"{error}; if it is a longer ECG, only its start is shown"),
            )
        if long_blocks:
            acquired, pieces = self._long_rhythm(long_blocks, table, acquired)
        elif table.is_pc_80b(self._data(2) or b""):
            pieces = read_pc_80b(self._required(6), table, self.warnings)
        else:
            rhythm = Rhythm(
                self._streams(self._required(6), 6, table), table, beats, median.signal if median else None
            )
            pieces = rhythm.pieces(self._exact_rate(rhythm.rate_hz) or rhythm.rate_hz, self.warnings)
        signal = self._without_invalid(timeline.assemble(pieces, self.warnings))
        analyser = header.device(15)
        record = Record(
            format=EXTENDED if long_blocks or self.own_number else PLAIN,
            signal=signal,
            acquired=acquired,
            patient=header.patient(),
            device=header.device(14),
            other_devices={} if analyser == Device() else {DeviceRole.ANALYSIS: analyser},
            bandwidth=header.bandwidth(),
            circumstances=header.circumstances(),
            vitals=tuple(header.blood_pressure(acquired)),
            alarms=tuple(header.alarms()),
            reports=self._reports(),
        )
        record = self._with_device_findings(record, median, beats)
        record = self._with_addendum(self._with_extensions(record, foreign))
        return replace(record, warnings=(*self.own.original_warnings, *self.warnings))

    def _check_sections(self) -> set[int]:
        container = self.container
        present = {number for number in container.sections if number and container.has(number)}
        damaged = sorted(number for number in present if not container.section_is_intact(number))
        for number in damaged:
            if number in _ESSENTIAL:
                raise FormatError(
                    f"the file is damaged: section {number} ({_ESSENTIAL[number]}) fails its checksum (CRC)"
                )
            self.warnings.append(f"Section {number} fails its checksum (CRC), so nothing is shown from it.")
        if not damaged and not container.record_is_intact():
            self.warnings.append(
                "The file's overall checksum (CRC) is wrong, although each section's is right."
            )
        if surplus := container.source.size - container.length:
            self.warnings.append(
                f"The file has {surplus} bytes after the end of the record; they are not read."
            )
        return present - set(damaged)

    def _check_version_3(self) -> None:
        skipped = ", ".join(
            f"{number} ({name})" for number, name in _VERSION_3.items() if number in self.usable
        )
        if 6 not in self.usable and skipped:
            raise FormatError(
                f"this SCP-ECG 3.0 file has only sections that RHMS skips: {skipped}", ReadFailure.UNSUPPORTED
            )
        if skipped:
            self.warnings.append(f"These sections of SCP-ECG 3.0 are skipped: {skipped}.")

    def _data(self, number: int | None) -> bytes | None:
        return self.container.data(number) if number is not None and number in self.usable else None

    def _required(self, number: int) -> bytes:
        if (data := self._data(number)) is None:
            raise FormatError(f"its directory lists no section {number} ({_ESSENTIAL[number]})")
        return data

    def _optional(self, number: int | None, decode: Callable[[bytes], T]) -> T | None:
        try:
            return None if (data := self._data(number)) is None else decode(data)
        except FormatError as error:
            self.warnings.append(f"Section {number} is left out: {error}.")
            return None

    def _streams(self, data: bytes, number: int, table: LeadTable) -> Streams:
        # In version 3 this byte no longer means bimodal; with no section 2, it may name a coding of its own.
        if self.container.is_version_3 and data[5:6] not in (b"", b"\0"):
            raise FormatError(
                "its samples are in a coding of SCP-ECG 3.0 that RHMS does not read", ReadFailure.UNSUPPORTED
            )
        coding = self._data(2)
        return Streams(data, number, len(table.leads), huffman.read_tables(coding) if coding else None)

    def _exact_rate(self, stored_hz: float) -> float | None:
        exact = self.own.rate_hz
        return exact if exact and exact > 1 and interval_us(exact) == interval_us(stored_hz) else None

    def _long_blocks(self, table: LeadTable) -> list[long_rhythm.StoredBlock] | None:
        if long_rhythm.NUMBER not in self.usable:
            return None
        return long_rhythm.decode(self.container, len(table.leads), self.header.zone)

    def _long_rhythm(
        self, blocks: list[long_rhythm.StoredBlock], table: LeadTable, acquired: datetime | None
    ) -> tuple[datetime | None, list[timeline.Piece]]:
        starts_s: Sequence[float | None] = self.own.block_starts_s
        if len(starts_s) != len(blocks):
            acquired = min(filter(None, [acquired, *(block.time for block in blocks)]), default=None)
            starts_s = [seconds_between(acquired, b.time) if acquired and b.time else None for b in blocks]
        names = [lead.name for lead in table.leads]
        rates = {block.rate_hz for block in blocks}
        exact_hz = self._exact_rate(rates.pop()) if len(rates) == 1 else None
        return acquired, list(long_rhythm.pieces(blocks, names, starts_s, exact_hz, self.warnings))

    def _without_invalid(self, signal: Signal) -> Signal:
        invalid = self.own.invalid_samples
        leads = {
            name: with_invalid(s, invalid[name]) if name in invalid else s
            for name, s in signal.stored.items()
        }
        return replace(signal, stored=leads)

    def _reports(self) -> tuple[Report, ...]:
        coded = self._optional(11, lambda data: statements.decode(data, 11, self.header))
        if coded and coded.status is ReportStatus.CONFIRMED and self.own.replaced_tags_21:
            coded = replace(coded, author=self.own.replaced_tags_21[0] or None)
        free = self._optional(8, lambda data: statements.decode(data, 8, self.header))
        return (*filter(None, [coded]), *report_history(self.own, self._data(8), free))

    def _with_device_findings(
        self, record: Record, median: MedianBeat | None, beats: BeatTable | None
    ) -> Record:
        author, signal = record.device.name or "recorder", record.signal
        marks = [
            Annotation("QRS", (beat.fiducial - 1) / signal.rate_hz, author=author)
            for beat in (beats.beats if beats else ())
            if 0 < beat.fiducial <= signal.sample_count
        ]
        values = self._optional(10, measurements.decode_leads) or []
        if overall := self._optional(7, lambda data: measurements.decode_global(data, self.version > 10)):
            values = overall.values + values
            median = median and replace(median, boundaries=overall.boundaries)
            marks += [
                Annotation("Pacing spike", time_ms / 1000, author=author, value_uv=amplitude)
                for time_ms, amplitude in overall.pacing_spikes
                if time_ms / 1000 <= signal.end_s
            ]
        return replace(record, median_beat=median, annotations=tuple(marks), measurements=tuple(values))

    def _with_extensions(self, record: Record, foreign: FormatError | None) -> Record:
        sections = {number: self._required(number) for number in plus.SECTIONS if number in self.usable}
        known_tags = {*range(36), *plus_tags.TAGS}
        known_sections = {*_STANDARD, *sections, self.own_number}
        if foreign is None:
            known_sections.add(long_rhythm.NUMBER)
            try:
                extended = plus.apply(record, self.header, sections)
                is_extended = sections or any(field.tag in plus_tags.TAGS for field in self.header.fields)
                record = replace(extended, format=EXTENDED) if is_extended else record
            except FormatError as error:
                foreign = error
        if foreign is not None:
            known_tags, known_sections = set(range(36)), known_sections - sections.keys()
            self.warnings.append(
                f"The file's private fields are not e-SCP-ECG+ ({foreign}). They are kept, and not shown."
            )
        unread = [f"tag {tag}" for tag in sorted({field.tag for field in self.header.fields} - known_tags)]
        unread += [f"section {number}" for number in sorted(self.usable - known_sections)]
        return replace(record, unread_parts=tuple(unread))

    def _with_addendum(self, record: Record) -> Record:
        own = self.own
        positions = record.positions
        return replace(
            record,
            acquired=None if own.undated else record.acquired,
            annotations=tuple(own.annotation_changes.applied_to(record.annotations)),
            measurements=(*record.measurements, *own.measurements),
            copy_of=own.copy_of,
            max_error_uv=own.max_error_uv,
            activities=tuple(own.activities),
            alarms=tuple(own.alarms) or record.alarms,
            positions=tuple(replace(p, altitude_m=None) for p in positions)
            if own.no_altitudes
            else positions,
        )
