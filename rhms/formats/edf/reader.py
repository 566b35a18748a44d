"""Reads the ECG channels of an EDF or EDF+ file.

edfio is not used. It would map the file, which keeps Windows from moving it, and it would take a file that is
cut short for a shorter one.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np

from rhms.formats import common, frames, timeline
from rhms.formats.base import MAX_SPAN_S, FormatError, checked_rate, cut_short_error
from rhms.formats.edf import annotations, header
from rhms.formats.edf.annotations import INVALID_LABEL, PADDING_LABEL
from rhms.formats.edf.header import ANNOTATION_CHANNEL, UNKNOWN, ChannelFields, EdfChannel, MainFields
from rhms.formats.frames import ByteRows, FramedChannel
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.formats.values import MICROVOLTS, parse_number, unit_factor
from rhms.record import Annotation, Bandwidth, Device, Patient, ReadFailure, Record
from rhms.record.samples import AdcCounts, Excerpt, Samples, with_invalid

_MAX_ANNOTATION_BYTES = 512 << 20
# A file that is still being recorded declares this many frames.
_UNKNOWN_FRAME_COUNT = -1
# A frame that starts within this much of the end of the last one continues it.
_TIMING_TOLERANCE_S = 1e-4
# In EDF+, the recording's field is "Startdate", the date, a study code, the investigator and the equipment.
_EQUIPMENT_WORD = 4
# A date or a time has three numbers of two digits, with one character between them.
_TWO_DIGIT_NUMBERS = (slice(0, 2), slice(3, 5), slice(6, 8))
_IMPOSSIBLE_NUMBER = -1
_IMPOSSIBLE_YEAR = 1


@dataclass(frozen=True)
class _EdfFrames:
    """Says where the frames of a file lie, and gives the samples of a channel in them."""

    source: Source
    offset: int
    frame_bytes: int
    count: int
    duration_s: float

    def channel(self, channel: EdfChannel, dtype: str) -> FramedChannel:
        return frames.interleaved_channel(
            self.source.read,
            offset=self.offset,
            frame_bytes=self.frame_bytes,
            frame_count=self.count,
            offset_in_frame=channel.offset_in_frame,
            samples_per_frame=channel.bytes_per_frame // np.dtype(dtype).itemsize,
            dtype=dtype,
        )


class _FrameRun(NamedTuple):
    """Gives some frames that follow each other with no gap. `start_s` counts from the header's start time."""

    start_s: float
    first_frame: int
    stop_frame: int


def read(source: Source) -> Record:
    warnings: list[str] = []
    main = header.read_main_fields(source)
    channels = header.read_channels(source, main)
    data = _locate_frames(source, main, channels, warnings)
    ecg_channels = [channel for channel in channels if _is_ecg(channel.fields)]
    if not ecg_channels:
        raise FormatError("this EDF file has no channel that is labelled as an ECG", ReadFailure.UNSUPPORTED)

    annotation_channels = [channel for channel in channels if channel.fields.label == ANNOTATION_CHANNEL]
    annotation_texts = _read_annotation_texts(data, annotation_channels)
    runs = _find_runs(data, annotation_texts, is_interrupted=main.variant.startswith("EDF+D"))
    common.check_count(
        len(runs) * len(ecg_channels), common.MAX_PIECES, "interruptions, counted for each lead"
    )
    # Times in the record count from its first frame, which may start after the header's time.
    origin_s = runs[0].start_s
    all_annotations = _parse_annotations(annotation_texts, origin_s)
    pieces = list(_read_pieces(data, ecg_channels, runs, all_annotations))

    start_time = _parse_start_time(main, warnings)
    is_plus = main.variant.startswith("EDF+")
    events = [event for event in all_annotations if event.label not in (INVALID_LABEL, PADDING_LABEL)]
    events.sort(key=lambda event: event.time_s)
    unread_channels = [
        channel for channel in channels if channel not in ecg_channels and channel not in annotation_channels
    ]
    prefiltering = ecg_channels[0].fields.prefiltering
    return Record(
        format="edf+" if is_plus else "edf",
        signal=timeline.assemble(pieces, warnings),
        acquired=start_time + timedelta(seconds=origin_s) if start_time else None,
        patient=_parse_patient(main, warnings) if is_plus else Patient(notes=main.patient.strip() or None),
        device=_parse_device(main) if is_plus else Device(),
        bandwidth=Bandwidth(_parse_cutoff_hz(prefiltering, "HP"), _parse_cutoff_hz(prefiltering, "LP")),
        annotations=tuple(events),
        states_its_length=header.parse_integer(main.frame_count) != _UNKNOWN_FRAME_COUNT,
        unread_parts=tuple(f"channel {channel.fields.label}" for channel in unread_channels),
        warnings=tuple(warnings),
    )


def _locate_frames(
    source: Source, main: MainFields, channels: list[EdfChannel], warnings: list[str]
) -> _EdfFrames:
    offset = header.header_bytes(len(channels))
    frame_bytes = sum(channel.bytes_per_frame for channel in channels)
    duration_s = common.parse_finite(main.frame_duration_s) or 0
    count = header.parse_integer(main.frame_count)
    if count == _UNKNOWN_FRAME_COUNT:
        count = (source.size - offset) // frame_bytes
    needed = offset + max(count, 1) * frame_bytes
    if source.size < needed:
        raise cut_short_error(needed, source.size)
    if count <= 0 or duration_s <= 0:
        raise FormatError("its header states no number of data records, or no duration for them")
    if surplus := source.size - needed:
        warnings.append(f"The file has {surplus} bytes after its last data record; they are not read.")
    return _EdfFrames(source, offset, frame_bytes, count, duration_s)


def _is_ecg(fields: ChannelFields) -> bool:
    if fields.label == ANNOTATION_CHANNEL:
        return False
    if not (common.looks_like_ecg(fields.label) or "ECG" in fields.transducer.upper()):
        return False
    return common.is_lead(
        fields.label, fields.unit, is_voltage=unit_factor(fields.unit, MICROVOLTS) is not None
    )


def _read_annotation_texts(data: _EdfFrames, channels: list[EdfChannel]) -> list[ByteRows]:
    """Return the bytes of each annotation channel, with a row for each frame."""
    if data.count * sum(channel.bytes_per_frame for channel in channels) > _MAX_ANNOTATION_BYTES:
        raise FormatError(
            f"its annotations take more than {_MAX_ANNOTATION_BYTES >> 20} MiB", ReadFailure.UNSUPPORTED
        )
    return [data.channel(channel, "u1")[:].reshape(data.count, -1) for channel in channels]


def _find_runs(
    data: _EdfFrames, annotation_texts: list[ByteRows], *, is_interrupted: bool
) -> list[_FrameRun]:
    """Split the frames at their gaps, by the start times in the first annotation channel."""
    if not annotation_texts:
        if is_interrupted:
            raise FormatError("it is interrupted (EDF+D), but does not say when its parts start")
        return [_FrameRun(0.0, 0, data.count)]
    # In a continuous file, only the time of the first frame matters.
    rows = annotation_texts[0] if is_interrupted else annotation_texts[0][:1]
    stated_starts_s = [annotations.parse_frame_start_s(row.tobytes()) for row in rows]
    if None in stated_starts_s:
        raise FormatError("a data record lacks its time")
    starts_s = np.array(stated_starts_s)
    intervals_s = np.diff(starts_s)
    if np.abs(starts_s).max() > MAX_SPAN_S or np.any(intervals_s < data.duration_s - _TIMING_TOLERANCE_S):
        raise FormatError("its data records overlap, or are spread over more than ten years")
    frames_after_gaps = (np.flatnonzero(intervals_s > data.duration_s + _TIMING_TOLERANCE_S) + 1).tolist()
    boundaries = [0, *frames_after_gaps, data.count]
    return [_FrameRun(float(starts_s[first]), first, stop) for first, stop in pairwise(boundaries)]


def _parse_annotations(annotation_texts: list[ByteRows], origin_s: float) -> list[Annotation]:
    parsed = chain.from_iterable(annotations.parse(text.tobytes()) for text in annotation_texts)
    # One more than the limit is enough to show that there are too many.
    shifted = [annotation.shifted(-origin_s) for annotation in islice(parsed, common.MAX_ANNOTATIONS + 1)]
    common.check_count(len(shifted), common.MAX_ANNOTATIONS, "annotations")
    return shifted


def _read_pieces(
    data: _EdfFrames, channels: list[EdfChannel], runs: list[_FrameRun], all_annotations: list[Annotation]
) -> Iterator[Piece]:
    origin_s = runs[0].start_s
    # Our writer's marks give times, which match sample numbers only if the file has no gap.
    marks = all_annotations if len(runs) == 1 else []
    names = common.unique_lead_names(channel.fields.label for channel in channels)
    for name, channel in zip(names, channels, strict=True):
        rate_hz = checked_rate(round(channel.samples_per_frame / data.duration_s, 9))
        counts = _calibrate(data.channel(channel, "<i2"), channel.fields, name)
        samples = _apply_marks(counts, name, rate_hz, marks)
        for run in runs:
            first_sample = run.first_frame * channel.samples_per_frame
            length = min((run.stop_frame - run.first_frame) * channel.samples_per_frame, len(samples))
            yield Piece(name, run.start_s - origin_s, rate_hz, Excerpt(samples, first_sample, length))


def _calibrate(counts: FramedChannel, fields: ChannelFields, name: str) -> AdcCounts:
    unit_uv = unit_factor(fields.unit, MICROVOLTS) or 0
    physical_min = _number_or_nan(fields.physical_min)
    digital_min = _number_or_nan(fields.digital_min)
    physical_range = _number_or_nan(fields.physical_max) - physical_min
    digital_range = _number_or_nan(fields.digital_max) - digital_min
    step = physical_range / digital_range if digital_range else 0
    step_uv = common.checked_step(round(step * unit_uv, 12), name)
    zero = common.checked_zero(round(digital_min - physical_min / step, 9), name)
    return AdcCounts(counts, step_uv, zero)


def _number_or_nan(text: str) -> float:
    value = parse_number(text)
    return math.nan if value is None else value


def _apply_marks(samples: Samples, name: str, rate_hz: float, marks: list[Annotation]) -> Samples:
    """Drop the padding and mark the invalid samples that our writer annotated."""

    def sample_range(mark: Annotation) -> tuple[int, int]:
        start = max(round(mark.time_s * rate_hz), 0)
        stop = round((mark.end_s or 0) * rate_hz)
        return start, stop

    length = len(samples)
    invalid_runs = []
    for mark in marks:
        if mark.label == PADDING_LABEL:
            start, stop = sample_range(mark)
            if stop == len(samples):
                length = min(length, start)
        elif mark.label == INVALID_LABEL and mark.lead == name:
            invalid_runs.append(sample_range(mark))
    return with_invalid(Excerpt(samples, 0, length), invalid_runs)


def _parse_cutoff_hz(prefiltering: str, filter_name: str) -> float | None:
    """Return the frequency of one filter in a text such as `HP:0.05Hz LP:150Hz`."""
    match = re.search(rf"{filter_name}:\s*([\d.]+)\s*Hz", prefiltering, re.IGNORECASE)
    return common.parse_finite(match[1]) if match else None


def _parse_word(word: str) -> str | None:
    """Return the text in one word of an EDF+ field, where an underscore stands for a space."""
    if word == UNKNOWN:
        return None
    return common.decode_text(word.encode("latin-1")).replace("_", " ")


def _parse_long_date(word: str) -> tuple[int, int, int] | None:
    """Return the year, the month and the day in a word such as `02-AUG-1951`."""
    match = re.fullmatch(r"(\d\d)-([A-Za-z]{3})-(\d{4})", word)
    if not match:
        return None
    day, month_name, year = match.groups()
    if month_name.upper() not in header.MONTH_ABBREVIATIONS:
        return None
    month = header.MONTH_ABBREVIATIONS.index(month_name.upper()) + 1
    return int(year), month, int(day)


def _parse_two_digit_numbers(field: str) -> list[int]:
    texts = [field[part].strip() for part in _TWO_DIGIT_NUMBERS]
    return [int(text) if text.isascii() and text.isdigit() else _IMPOSSIBLE_NUMBER for text in texts]


def _parse_start_time(main: MainFields, warnings: list[str]) -> datetime | None:
    day, month, short_year = _parse_two_digit_numbers(main.start_date)
    year = _IMPOSSIBLE_YEAR if short_year == _IMPOSSIBLE_NUMBER else common.four_digit_year(short_year)
    # EDF+ gives the date again, with its century.
    keyword, date_word, *_ = [*main.recording.split(), "", ""]
    if keyword == "Startdate":
        if date_word == UNKNOWN:
            return None
        long_date = _parse_long_date(date_word)
        if long_date and long_date[0]:
            year, month, day = long_date
    clock = _parse_two_digit_numbers(main.start_time)
    return common.time_from_parts([year, month, day, *clock], "time of recording", warnings)


def _parse_patient(main: MainFields, warnings: list[str]) -> Patient:
    code, sex, birth_word, name, *_ = [*main.patient.split(), UNKNOWN, UNKNOWN, UNKNOWN, UNKNOWN]
    birth_parts = _parse_long_date(birth_word)
    return Patient(
        id=None if code == UNKNOWN else code,
        family_name=_parse_word(name),
        birth_date=common.date_from_parts(birth_parts, "birth date", warnings) if birth_parts else None,
        sex=common.SEXES.get(sex.lower()),
    )


def _parse_device(main: MainFields) -> Device:
    words = main.recording.split()
    if len(words) <= _EQUIPMENT_WORD:
        return Device()
    return Device(model=_parse_word(words[_EQUIPMENT_WORD]))
