"""Reads a WFDB record, given its header: the ECG signals in its signal files, and its annotations."""

import re
from datetime import datetime
from itertools import takewhile

import numpy as np

from rhms.formats import common
from rhms.formats.base import FormatError, checked_rate
from rhms.formats.frames import FramedChannel
from rhms.formats.linked import LinkedFiles
from rhms.formats.source import Source
from rhms.formats.values import MICROVOLTS, ValueReader, unit_factor
from rhms.formats.wfdb import annotations, header, signals
from rhms.formats.wfdb.header import WfdbChannel, WfdbHeader
from rhms.record import Age, Annotation, Block, Circumstances, Patient, ReadFailure, Record, Signal
from rhms.record.samples import AdcCounts, CompositeSamples, Excerpt, Samples

_NON_ECG_NAME = re.compile(
    r"\b(resp|pleth|ppg|abp|art|bp|pap|cvp|icp|co2|s[apv]?o2|eeg|emg|eog|temp|acc|pcg|flow)", re.IGNORECASE
)
# A header has no fields for the patient, so comments of this form serve for them.
_PATIENT_COMMENT = re.compile(
    r"<?(?P<key>patient id|name|birth date|sex|age)>?\s*:\s*(?P<value>.+)", re.IGNORECASE
)
_START_TIME = re.compile(
    r"(?P<day>\d{1,2})/(?P<month>\d{1,2})/(?P<year>\d{1,4}) "
    r"(?P<hour>\d{1,2}):(?P<minute>\d{1,2}):(?P<second>\d{1,2})(?:\.(?P<fraction>\d+))?",
    re.ASCII,
)
_MICROSECOND_DIGITS = 6
_IMPOSSIBLE_DATE = (1, 0, 0)
# A checksum is the sum of a signal's counts, kept to 16 bits.
_CHECKSUM_MODULUS = 1 << 16
_SAMPLES_PER_SUM = 1 << 22


def read(source: Source) -> Record:
    if source.size > header.MAX_BYTES:
        raise FormatError(f"its header is larger than {header.MAX_BYTES >> 20} MiB", ReadFailure.UNSUPPORTED)
    head = header.parse(source.read(0, source.size))
    values = ValueReader([])
    linked = LinkedFiles(source.path.parent)
    signal = _read_signal(head, linked, values.warnings)
    annotation_file = linked.optional(f"{head.name}.atr")
    record_annotations = _read_annotations(annotation_file, head.frame_rate_hz or 0, values.warnings)
    other_comments = [comment for comment in head.comments if not _PATIENT_COMMENT.fullmatch(comment)]
    return Record(
        format="wfdb",
        signal=signal,
        acquired=_parse_start_time(head, values.warnings),
        patient=_parse_patient(head, values),
        circumstances=Circumstances(comments=tuple(other_comments)),
        annotations=tuple(record_annotations),
        linked_files=linked.names,
        verified_files=linked.verified,
        annotation_files=linked.names_of(annotation_file),
        awaited_files=linked.absent,
        states_its_length=head.frame_count is not None and not head.may_be_cut_short,
        unread_parts=tuple(f"channel {channel.name}" for channel in head.channels if not _is_ecg(channel)),
        warnings=tuple(values.warnings),
    )


def _is_ecg(channel: WfdbChannel) -> bool:
    is_voltage = unit_factor(channel.unit, MICROVOLTS) is not None
    if common.looks_like_ecg(channel.name):
        return common.is_lead(channel.name, channel.unit, is_voltage=is_voltage)
    return is_voltage and not _NON_ECG_NAME.search(channel.name)


def _read_signal(head: WfdbHeader, linked: LinkedFiles, warnings: list[str]) -> Signal:
    ecg_channels = [channel for channel in head.channels if _is_ecg(channel)]
    if not ecg_channels:
        raise FormatError("this WFDB record has no ECG signal", ReadFailure.UNSUPPORTED)
    samples_per_frame = ecg_channels[0].samples_per_frame
    if any(channel.samples_per_frame != samples_per_frame for channel in ecg_channels):
        raise FormatError(
            "its WFDB leads have different sampling rates, which RHMS does not read", ReadFailure.UNSUPPORTED
        )
    rate_hz = checked_rate((head.frame_rate_hz or 0) * samples_per_frame)
    for channel in head.channels:
        if channel.format not in signals.CODINGS:
            raise FormatError(
                f"its samples are in WFDB format {channel.format}, which RHMS does not read",
                ReadFailure.UNSUPPORTED,
            )
    files = {channel.file: linked.required(channel.file) for channel in head.channels}
    frame_count = min(_count_frames(head, name, file) for name, file in files.items())

    leads = {}
    checksum_failures = []
    unverified_files = set()
    # Some writers put 0 for every checksum, and then none is worth summing the samples for.
    files_with_checksum = {channel.file for channel in head.channels if channel.checksum}
    names = common.unique_lead_names(channel.name for channel in ecg_channels)
    for name, channel in zip(names, ecg_channels, strict=True):
        counts = _channel_counts(head, channel, files[channel.file], frame_count)
        leads[name] = _calibrate(counts, channel, name)
        if channel.file in files_with_checksum and not _has_checksum(counts, channel.checksum):
            unverified_files.add(channel.file)
            if head.frame_count and channel.checksum:
                checksum_failures.append(name)
    channels_with_checksum = [channel for channel in ecg_channels if channel.checksum]
    if checksum_failures and len(checksum_failures) == len(channels_with_checksum):
        # The file is reported as missing, since the one that belongs here may be yet to come.
        file_name = ecg_channels[0].file
        cause = f"its linked file “{file_name}” fails every checksum: it is damaged, or is another record's"
        raise FormatError(cause, missing_file=file_name)
    warnings += [f"Lead {name} fails its checksum: its samples are damaged." for name in checksum_failures]
    for file_name in files_with_checksum - unverified_files:
        if _has_telling_checksum(head, file_name, files[file_name], frame_count):
            linked.mark_verified(files[file_name])
    return Signal(rate_hz, (Block(0.0, frame_count * samples_per_frame),), leads)


def _has_telling_checksum(head: WfdbHeader, file_name: str, file: Source, frame_count: int) -> bool:
    """Return whether a checksum other than 0 holds for a file in which no ECG lead fails its own."""
    channels = [channel for channel in head.channels_in(file_name) if channel.checksum]
    if any(_is_ecg(channel) for channel in channels):
        return True
    return all(
        _has_checksum(_channel_counts(head, channel, file, frame_count), channel.checksum)
        for channel in channels
    )


def _count_frames(head: WfdbHeader, file_name: str, file: Source) -> int:
    """Return the frames to read from a signal file, or raise `FormatError` if it is cut short."""
    channels = head.channels_in(file_name)
    if len({channel.format for channel in channels}) > 1:
        raise FormatError(f"the signals in “{file_name}” have different formats")
    first = channels[0]
    frame_bits = signals.CODINGS[first.format].bits * sum(channel.samples_per_frame for channel in channels)
    stored_bits = 8 * max(file.size - first.offset, 0)
    whole_frames, spare_bits = divmod(stored_bits, frame_bits)

    # With no stated length, only a part of a frame shows that the end is missing.
    # Format 212 may pad its last sample to a whole pair, which takes up a second byte.
    may_pad_pair = first.format == signals.PACKED_12_BIT_FORMAT and frame_bits % 8 != 0
    padding_limit_bits = 16 if may_pad_pair else 8
    if head.frame_count:
        expected_frames = head.frame_count
    elif spare_bits >= padding_limit_bits:
        expected_frames = whole_frames + 1
    else:
        expected_frames = max(whole_frames, 1)
    if whole_frames < expected_frames:
        needed = first.offset + common.ceil_div(expected_frames * frame_bits, 8)
        raise FormatError(
            f"its linked file “{file_name}” is cut short: it needs {needed} bytes, and it has {file.size}",
            ReadFailure.INCOMPLETE,
            missing_file=file_name,
        )
    return expected_frames


def _channel_counts(head: WfdbHeader, channel: WfdbChannel, file: Source, frame_count: int) -> FramedChannel:
    file_channels = head.channels_in(channel.file)
    # Two signals may have the very same line, so they are told apart by identity.
    channels_before = takewhile(lambda other: other is not channel, file_channels)
    first_position = sum(other.samples_per_frame for other in channels_before)
    return signals.framed_channel(
        file.read,
        offset=file_channels[0].offset,
        coding=signals.CODINGS[channel.format],
        frame_samples=sum(other.samples_per_frame for other in file_channels),
        positions=range(first_position, first_position + channel.samples_per_frame),
        frame_count=frame_count,
    )


def _calibrate(counts: FramedChannel, channel: WfdbChannel, name: str) -> Samples:
    """Apply the channel's gain, baseline and skew. A skew leaves its last samples invalid."""
    unit_uv = unit_factor(channel.unit, MICROVOLTS) or 0
    step_uv = common.checked_step(unit_uv / channel.gain if channel.gain else 0, name)
    samples = AdcCounts(counts, step_uv, channel.baseline, signals.CODINGS[channel.format].invalid_count)
    skew = min(channel.skew * channel.samples_per_frame, len(samples))
    if not skew:
        return samples
    aligned = Excerpt(samples, skew, len(samples) - skew)
    return CompositeSamples([(0, aligned)], len(samples))


def _has_checksum(counts: FramedChannel, checksum: int | None) -> bool:
    if checksum is None:
        return False
    total = 0
    for start in range(0, len(counts), _SAMPLES_PER_SUM):
        total += int(counts[start : start + _SAMPLES_PER_SUM].sum(dtype=np.int64))
    return (total - checksum) % _CHECKSUM_MODULUS == 0


def _read_annotations(source: Source | None, frame_rate_hz: float, warnings: list[str]) -> list[Annotation]:
    if source is None:
        return []
    try:
        if source.size > annotations.MAX_BYTES:
            raise FormatError(f"it is larger than {annotations.MAX_BYTES >> 20} MiB")
        decoded = annotations.decode(source.read(0, source.size), frame_rate_hz)
    except FormatError as error:
        warnings.append(f"The annotation file is left out: {error}.")
        return []
    return sorted(decoded, key=lambda annotation: annotation.time_s)


def _parse_patient(head: WfdbHeader, values: ValueReader) -> Patient:
    fields = {}
    for comment in head.comments:
        if match := _PATIENT_COMMENT.fullmatch(comment):
            fields[match["key"].lower()] = match["value"]
    return Patient(
        id=fields.get("patient id"),
        family_name=fields.get("name"),
        birth_date=values.parse_date(fields.get("birth date"), "The birth date"),
        stated_age=Age.if_plausible(common.parse_finite(fields.get("age", "")), "years"),
        sex=common.SEXES.get(fields.get("sex", "").lower()),
    )


def _parse_start_time(head: WfdbHeader, warnings: list[str]) -> datetime | None:
    # A time of day with no date does not say when the recording was made.
    if not (head.time and head.date):
        return None
    match = _START_TIME.fullmatch(f"{head.date} {head.time}")
    if not match:
        return common.time_from_parts(_IMPOSSIBLE_DATE, "time of recording", warnings)
    parts = [int(match[name]) for name in ("year", "month", "day", "hour", "minute", "second")]
    fraction = match["fraction"] or ""
    microsecond = int(fraction[:_MICROSECOND_DIGITS].ljust(_MICROSECOND_DIGITS, "0"))
    return common.time_from_parts([*parts, microsecond], "time of recording", warnings)
