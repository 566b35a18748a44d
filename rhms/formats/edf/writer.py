"""Writes EDF+ a few data records at a time, so that a long record need not fit in memory."""

import math
import re
import textwrap
import unicodedata
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime
from fractions import Fraction
from itertools import islice
from typing import BinaryIO, NamedTuple

import numpy as np

from rhms.formats import common
from rhms.formats.common import ceil_div
from rhms.formats.edf import annotations, header
from rhms.formats.edf.annotations import INVALID_LABEL, LEAD_SEPARATOR, PADDING_LABEL
from rhms.formats.edf.header import SAMPLE_BYTES, UNKNOWN, ChannelFields, MainFields
from rhms.formats.quantise import Quantiser
from rhms.formats.values import format_decimal
from rhms.record import Bandwidth, Patient, Record
from rhms.record.leads import UNNAMED_LEAD, is_standard

# These are the years that the header's two digits can stand for.
_YEARS = range(1985, 2085)
_CHUNK_SAMPLES = 1 << 17

_MAX_FRAME_S = 10
# Each frame carries its time, so very many short ones would be most of the file.
_SHORT_FRAME_S = 0.25
_MAX_SHORT_FRAMES = 1000
_MAX_RATE_DENOMINATOR = 100_000

# Every frame has room for the longest annotation, and EDFlib cuts one at 512 bytes.
_REPORT_LINE_CHARACTERS = 120
_MAX_TEXT_BYTES = 480

_MAX_WORD_CHARACTERS = 40
# The patient's field has this much room for the ID and the name together.
_ID_AND_NAME_CHARACTERS = 64
# A label that would repeat another is cut to this length, which leaves room for the lead's number.
_NUMBERED_LABEL_CHARACTERS = 10
# Unicode does not take these letters apart into a plain one and an accent.
_PLAIN_LETTERS = str.maketrans("ØøŁłĐđıµ", "OoLlDdiu") | str.maketrans({"ß": "ss", "Æ": "AE", "æ": "ae"})


class _DigitalRange(NamedTuple):
    """Gives the lowest and the highest count that a channel declares."""

    low: int
    high: int


_FULL_RANGE = _DigitalRange(-32_768, 32_767)
_ROUND_RANGE = _DigitalRange(-32_000, 32_000)


class _EdfAnnotation(NamedTuple):
    """Holds an annotation as EDF+ has it, with its lead and its comment in its text."""

    time_s: float
    duration_s: float | None
    text: str


def write(record: Record, out: BinaryIO) -> None:
    record = common.fill_gaps(record)
    signal = record.signal
    labels = _channel_labels(signal.stored)
    quantiser, digital_range = _choose_scale(Quantiser.fit(signal))
    samples_per_frame = _choose_frame_length(signal.rate_hz, signal.sample_count)
    frame_s = round(samples_per_frame / signal.rate_hz, 6)
    frame_count = ceil_div(signal.sample_count, samples_per_frame)
    start = record.acquired if record.acquired and record.acquired.year in _YEARS else None
    # The header has whole seconds; the rest is added to every time in the file.
    offset_s = start.microsecond / 1e6 if start else 0.0

    padding_samples = frame_count * samples_per_frame - signal.sample_count
    annotation_lists = [
        annotations.encode(time_s + offset_s, duration_s, text)
        for time_s, duration_s, text in _collect_annotations(record, quantiser, labels, padding_samples)
    ]
    annotation_bytes = _annotation_bytes_per_frame(annotation_lists, frame_count, frame_s)

    channels = [
        _lead_fields(label, quantiser, digital_range, record.bandwidth, samples_per_frame)
        for label in labels.values()
    ]
    channels.append(_annotation_channel_fields(annotation_bytes))
    out.write(header.encode(_main_fields(record, start, frame_count, frame_s, len(channels)), channels))
    frame_texts = _distribute_annotations(annotation_lists, frame_count, frame_s, offset_s, annotation_bytes)
    _write_frames(out, quantiser, samples_per_frame, frame_count, frame_texts)


def _write_frames(
    out: BinaryIO,
    quantiser: Quantiser,
    samples_per_frame: int,
    frame_count: int,
    frame_texts: Iterator[bytes],
) -> None:
    signal = quantiser.signal
    frames_per_chunk = ceil_div(_CHUNK_SAMPLES, samples_per_frame)
    for first_frame in range(0, frame_count, frames_per_chunk):
        chunk_frames = min(frames_per_chunk, frame_count - first_frame)
        padded_length = chunk_frames * samples_per_frame
        start = first_frame * samples_per_frame
        stop = min(start + padded_length, signal.sample_count)
        channels = []
        for lead in signal.stored:
            counts = quantiser.all_counts(lead, start, stop)
            channels.append(np.pad(counts, (0, padded_length - len(counts))))
        texts = b"".join(islice(frame_texts, chunk_frames))
        channels.append(np.frombuffer(texts, "<i2"))
        frames = np.hstack([channel.reshape(chunk_frames, -1) for channel in channels])
        out.write(frames.tobytes())


def _physical_limits_uv(quantiser: Quantiser, digital_range: _DigitalRange) -> list[str]:
    return [format_decimal(count * quantiser.step_nv / 1000) for count in digital_range]


def _choose_scale(quantiser: Quantiser) -> tuple[Quantiser, _DigitalRange]:
    """Choose a digital range whose voltages are exact in eight characters, with a coarser step if need be."""
    peak_count = round(quantiser.peak_uv * 1000 / quantiser.step_nv)
    peak_in_thousands = max(math.ceil(peak_count / 1000), 1)
    tight_range = _DigitalRange(-1000 * peak_in_thousands, 1000 * peak_in_thousands)
    for digital_range in (_FULL_RANGE, _ROUND_RANGE, tight_range):
        holds_peak = _FULL_RANGE.low <= digital_range.low <= -peak_count
        limits = _physical_limits_uv(quantiser, digital_range)
        if holds_peak and all(len(text) <= header.NUMBER_WIDTH for text in limits):
            return quantiser, digital_range
    # With the round range, each nanovolt of the step adds this much to the highest voltage.
    range_uv_per_step_nv = _ROUND_RANGE.high / 1000
    step_nv = max(math.ceil(quantiser.peak_uv / range_uv_per_step_nv), 1)
    return replace(quantiser, step_nv=step_nv), _ROUND_RANGE


def _choose_frame_length(rate_hz: float, sample_count: int) -> int:
    """Return the samples in a frame of about a second.

    Its duration should be exact in eight characters, and it is best if the last frame needs no padding.
    """
    period_s = 1 / Fraction(rate_hz).limit_denominator(_MAX_RATE_DENOMINATOR)
    # This many samples are the fewest that last a whole number of microseconds.
    shortest_exact = (period_s * 10**6).denominator
    exact_lengths = range(shortest_exact, int(_MAX_FRAME_S * rate_hz), shortest_exact)

    def needs_too_many_frames(length: int) -> bool:
        return length < _SHORT_FRAME_S * rate_hz and sample_count > _MAX_SHORT_FRAMES * length

    def distance_from_one_second(length: int) -> float:
        return abs(math.log(length / rate_hz))

    unpadded_lengths = [
        length for length in exact_lengths if sample_count % length == 0 and not needs_too_many_frames(length)
    ]
    return min(unpadded_lengths or exact_lengths, key=distance_from_one_second, default=round(rate_hz))


def _main_fields(
    record: Record, start: datetime | None, frame_count: int, frame_s: float, channel_count: int
) -> MainFields:
    equipment = _as_word(record.device.name, _MAX_WORD_CHARACTERS)
    stated_start = start or datetime(_YEARS.start, 1, 1)
    return MainFields(
        version="0",
        patient=_patient_field(record.patient),
        recording=f"Startdate {_long_date(start)} {UNKNOWN} {UNKNOWN} {equipment}",
        start_date=f"{stated_start:%d.%m.%y}",
        start_time=f"{stated_start:%H.%M.%S}",
        header_bytes=str(header.header_bytes(channel_count)),
        variant="EDF+C",
        frame_count=str(frame_count),
        frame_duration_s=format_decimal(frame_s),
        channel_count=str(channel_count),
    )


def _patient_field(patient: Patient) -> str:
    code = _as_word(patient.id, _MAX_WORD_CHARACTERS)
    # An ID that was cut or respelled could be someone else's.
    if code != patient.id:
        code = UNKNOWN
    sex = patient.sex[0].upper() if patient.sex else UNKNOWN
    name = _as_word(patient.name, _ID_AND_NAME_CHARACTERS - len(code))
    return f"{code} {sex} {_long_date(patient.birth_date)} {name}"


def _lead_fields(
    label: str,
    quantiser: Quantiser,
    digital_range: _DigitalRange,
    bandwidth: Bandwidth,
    samples_per_frame: int,
) -> ChannelFields:
    physical_min, physical_max = _physical_limits_uv(quantiser, digital_range)
    cutoffs_hz = {"HP": bandwidth.high_pass_hz, "LP": bandwidth.low_pass_hz}
    return ChannelFields(
        label=label,
        transducer="ECG electrode",
        unit="uV",
        physical_min=physical_min,
        physical_max=physical_max,
        digital_min=str(digital_range.low),
        digital_max=str(digital_range.high),
        prefiltering=" ".join(f"{name}:{hz:g}Hz" for name, hz in cutoffs_hz.items() if hz),
        samples_per_frame=str(samples_per_frame),
    )


def _annotation_channel_fields(bytes_per_frame: int) -> ChannelFields:
    return ChannelFields(
        label=header.ANNOTATION_CHANNEL,
        transducer="",
        unit="",
        physical_min="-1",
        physical_max="1",
        digital_min=str(_FULL_RANGE.low),
        digital_max=str(_FULL_RANGE.high),
        prefiltering="",
        samples_per_frame=str(bytes_per_frame // SAMPLE_BYTES),
    )


def _long_date(day: date | None) -> str:
    """Return a date in the form `02-AUG-1951`."""
    if day is None:
        return UNKNOWN
    return f"{day.day:02}-{header.MONTH_ABBREVIATIONS[day.month - 1]}-{day.year:04}"


def _to_ascii(text: str) -> str:
    """Drop the accents, and replace whatever else is not printable ASCII with a question mark."""
    decomposed = unicodedata.normalize("NFKD", text.translate(_PLAIN_LETTERS))
    unaccented = "".join(character for character in decomposed if not unicodedata.combining(character))
    return re.sub(r"[^ -~]", "?", unaccented)


def _as_word(text: str | None, length: int) -> str:
    """Return the text as one word of a header field, with underscores for its spaces."""
    words = _to_ascii(text or "").split()
    return "_".join(words)[:length] or UNKNOWN


def _channel_labels(leads: Iterable[str]) -> dict[str, str]:
    """Return each lead's label. They differ even when cut short, since annotations name their lead by it."""
    labels: dict[str, str] = {}
    for number, lead in enumerate(leads, 1):
        full_label = f"ECG {lead}" if is_standard(lead) and lead != UNNAMED_LEAD else lead
        label = _to_ascii(full_label)[: header.LABEL_WIDTH].strip()
        if label in labels.values():
            label = f"{label[:_NUMBERED_LABEL_CHARACTERS]} ({number})"
        labels[lead] = label
    return labels


def _annotation_text(text: str) -> str:
    """Return the text on one line, with no control characters, cut to length between two characters."""
    words = re.sub(r"[\x00-\x1f]", " ", text).split()
    encoded = " ".join(words).encode(errors="replace")
    return encoded[:_MAX_TEXT_BYTES].decode(errors="ignore")


def _collect_annotations(
    record: Record, quantiser: Quantiser, labels: Mapping[str, str], padding_samples: int
) -> list[_EdfAnnotation]:
    """Return the signed report, the annotations and the marks of invalid samples and padding, by time."""
    signal = record.signal
    entries = []
    if report := record.signed_report:
        report_text = f"Report ({report.status}, {report.author}): {report.text}"
        for line in textwrap.wrap(report_text, _REPORT_LINE_CHARACTERS):
            entries.append(_EdfAnnotation(0, None, _annotation_text(line)))
    for annotation in record.annotations:
        text = f"{annotation.label}: {annotation.comment}" if annotation.comment else annotation.label
        text = _annotation_text(text)
        if annotation.lead:
            text += LEAD_SEPARATOR + labels.get(annotation.lead, _to_ascii(annotation.lead))
        duration_s = None if annotation.end_s is None else annotation.end_s - annotation.time_s
        entries.append(_EdfAnnotation(annotation.time_s, duration_s, text))
    for lead, runs in quantiser.invalid_runs.items():
        text = INVALID_LABEL + LEAD_SEPARATOR + labels[lead]
        for start, stop in runs:
            entries.append(_EdfAnnotation(start / signal.rate_hz, (stop - start) / signal.rate_hz, text))
    if padding_samples:
        entries.append(_EdfAnnotation(signal.end_s, padding_samples / signal.rate_hz, PADDING_LABEL))
    return sorted(entries, key=lambda entry: entry.time_s)


def _annotation_bytes_per_frame(annotation_lists: list[bytes], frame_count: int, frame_s: float) -> int:
    """Return room for a frame's time, an even share of the annotations, and the longest one besides."""
    sizes = [len(annotation_list) for annotation_list in annotation_lists]
    # The added second allows for the fraction by which the first frame may follow the header's time.
    time_bytes = annotations.max_frame_start_bytes(frame_count * frame_s + 1)
    needed = time_bytes + ceil_div(sum(sizes), frame_count) + max(sizes, default=0)
    return SAMPLE_BYTES * ceil_div(needed, SAMPLE_BYTES)


def _distribute_annotations(
    annotation_lists: list[bytes], frame_count: int, frame_s: float, offset_s: float, bytes_per_frame: int
) -> Iterator[bytes]:
    """Yield each frame's time with as many of the annotations as fit, so that a cluster widens no frame."""
    waiting = deque(annotation_lists)
    for frame in range(frame_count):
        text = bytearray(annotations.encode(offset_s + frame * frame_s, None, ""))
        while waiting and len(text) + len(waiting[0]) <= bytes_per_frame:
            text += waiting.popleft()
        yield bytes(text.ljust(bytes_per_frame, b"\0"))
