"""Reads the ECG channels of an EDF or EDF+ file.

edfio would map the file, which keeps Windows from moving it, and take one that is cut short for a shorter
one.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice

import numpy as np

from rhms.formats import common, frames, timeline
from rhms.formats.base import MAX_SPAN_S, FormatError, checked_rate, cut_short
from rhms.formats.source import Source
from rhms.formats.timeline import Piece
from rhms.formats.values import MICROVOLTS, factor, number
from rhms.record import Annotation, Bandwidth, Device, Patient, ReadFailure, Record
from rhms.record.samples import Counts, Excerpt, Samples, with_invalid
from rhms.record.times import MONTHS

# EDF has no mark for these, so our writer annotates them.
INVALID, PADDING = "Invalid samples", "Padding"
ON_LEAD = "@@"
MAX_CHANNELS = 2048

ANNOTATION_CHANNEL = "EDF Annotations"
_MAX_ANNOTATION_BYTES = 512 << 20
WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_LIST = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\0]*)")


@dataclass(frozen=True)
class _Channel:
    fields: list[str]
    at: int
    per_frame: int

    @property
    def label(self) -> str:
        return self.fields[0]

    @property
    def is_ecg(self) -> bool:
        transducer, unit = self.fields[1:3]
        return (
            self.label != ANNOTATION_CHANNEL
            and (common.looks_like_ecg(self.label) or "ECG" in transducer.upper())
            and common.is_lead(self.label, unit, is_voltage=factor(unit, MICROVOLTS) is not None)
        )


def read(source: Source) -> Record:
    head, warnings = source.read(0, 256).decode("latin-1"), list[str]()
    channels = _channels(source, head)
    start, frame_bytes = 256 * (len(channels) + 1), sum(2 * channel.per_frame for channel in channels)
    declared, frame_s = int(common.finite(head[236:244]) or 0), common.finite(head[244:252]) or 0
    count = (source.size - start) // frame_bytes if declared == -1 else declared
    if source.size < (needed := start + max(count, 1) * frame_bytes):
        raise cut_short(needed, source.size)
    if count <= 0 or frame_s <= 0:
        raise FormatError("its header gives its data records no number or no duration")
    if surplus := source.size - start - count * frame_bytes:
        warnings.append(f"The file has {surplus} bytes after its last data record; they are not read.")
    ecg = [channel for channel in channels if channel.is_ecg]
    if not ecg:
        raise FormatError("this EDF file has no channel that is labelled as an ECG", ReadFailure.UNSUPPORTED)

    def column(channel: _Channel, dtype: str = "<i2") -> frames.Framed:
        per_frame = 2 * channel.per_frame // np.dtype(dtype).itemsize
        return frames.interleaved(source.read, start, frame_bytes, count, channel.at, per_frame, dtype)

    notes = [channel for channel in channels if channel.label == ANNOTATION_CHANNEL]
    if 2 * count * sum(channel.per_frame for channel in notes) > _MAX_ANNOTATION_BYTES:
        raise FormatError(
            f"its annotations take more than {_MAX_ANNOTATION_BYTES >> 20} MiB", ReadFailure.UNSUPPORTED
        )
    texts = [column(channel, "u1")[:].reshape(count, -1) for channel in notes]
    runs = _runs(texts[0] if texts else None, count, frame_s, is_broken=head[192:197] == "EDF+D")
    origin_s = runs[0][0]
    common.check_count(len(runs) * len(ecg), common.MAX_PIECES, "interruptions, counted for each lead")
    found = (mark.shifted(-origin_s) for text in texts for mark in _annotations(text.tobytes()))
    marks = list(islice(found, common.MAX_ANNOTATIONS + 1))
    common.check_count(len(marks), common.MAX_ANNOTATIONS, "annotations")
    names = common.named(channel.label for channel in ecg)

    pieces = []
    for name, channel in zip(names, ecg, strict=True):
        rate_hz = checked_rate(round(channel.per_frame / frame_s, 9))
        samples = _masked(
            _calibrated(channel, name, column(channel)), name, rate_hz, marks if len(runs) == 1 else []
        )
        for start_s, first, stop in runs:
            length = min((stop - first) * channel.per_frame, len(samples))
            pieces.append(
                Piece(name, start_s - origin_s, rate_hz, Excerpt(samples, first * channel.per_frame, length))
            )
    acquired = _start(head, warnings)
    corners = (
        re.search(rf"{kind}:\s*([\d.]+)\s*Hz", ecg[0].fields[7], re.IGNORECASE) for kind in ("HP", "LP")
    )
    recording, is_plus = head[88:168].split(), head[192:196] == "EDF+"
    return Record(
        format="edf+" if is_plus else "edf",
        signal=timeline.assemble(pieces, warnings),
        acquired=acquired + timedelta(seconds=origin_s) if acquired else None,
        patient=_patient(head[8:88].split(), warnings)
        if is_plus
        else Patient(notes=head[8:88].strip() or None),
        device=Device(model=_given(recording[4]) if is_plus and len(recording) > 4 else None),
        bandwidth=Bandwidth(*(common.finite(match[1]) if match else None for match in corners)),  # type: ignore[arg-type]
        annotations=tuple(
            sorted((m for m in marks if m.label not in (INVALID, PADDING)), key=lambda m: m.time_s)
        ),
        states_its_length=declared != -1,
        unread_parts=tuple(f"channel {c.label}" for c in channels if c not in ecg and c not in notes),
        warnings=tuple(warnings),
    )


def _channels(source: Source, head: str) -> list[_Channel]:
    count = int(common.finite(head[252:256]) or 0)
    if source.size < 256 * (count + 1) and count <= MAX_CHANNELS:
        raise FormatError(
            f"the file is cut short: its header needs {256 * (count + 1)} bytes, and it has {source.size}",
            ReadFailure.INCOMPLETE,
        )
    if not 0 < count <= MAX_CHANNELS:
        raise FormatError(f"it has {count} channels; RHMS reads 1 to {MAX_CHANNELS}")
    table, channels, at = source.read(256, 256 * count), [], 0
    for index in range(count):
        starts = (count * sum(WIDTHS[:field]) + index * width for field, width in enumerate(WIDTHS))
        fields = [
            common.text_of(table[start : start + width]) for start, width in zip(starts, WIDTHS, strict=True)
        ]
        if not 0 < (per_frame := int(common.finite(fields[8]) or 0)) < 10**8:
            raise FormatError(f"channel {index + 1} has an impossible number of samples in a data record")
        channels.append(_Channel(fields, at, per_frame))
        at += 2 * per_frame
    return channels


def _calibrated(channel: _Channel, name: str, counts: frames.Framed) -> Counts:
    unit_uv = factor(channel.fields[2], MICROVOLTS) or 0
    low, high, digital_low, digital_high = (
        math.nan if (limit := number(text)) is None else limit for text in channel.fields[3:7]
    )
    step = (high - low) / (digital_high - digital_low) if digital_high != digital_low else 0
    step_uv = common.checked_step(round(step * unit_uv, 12), name)
    return Counts(counts, step_uv, common.checked_zero(round(digital_low - low / step, 9), name))


def _masked(samples: Samples, name: str, rate_hz: float, marks: list[Annotation]) -> Samples:
    def run(mark: Annotation) -> tuple[int, int]:
        return max(round(mark.time_s * rate_hz), 0), round((mark.end_s or 0) * rate_hz)

    length = min(
        [
            len(samples),
            *(run(mark)[0] for mark in marks if mark.label == PADDING and run(mark)[1] == len(samples)),
        ]
    )
    return with_invalid(
        Excerpt(samples, 0, length), [run(m) for m in marks if m.label == INVALID and m.lead == name]
    )


def _runs(
    text: frames.Bytes | None, count: int, frame_s: float, *, is_broken: bool
) -> list[tuple[float, int, int]]:
    """Each unbroken run of data records: when it starts, and its first and its stop."""
    if text is None:
        if is_broken:
            raise FormatError("it is interrupted (EDF+D), but does not say when its parts start")
        return [(0.0, 0, count)]
    stamps = [_LIST.match(row.tobytes()) for row in (text if is_broken else text[:1])]
    if not all(stamps):
        raise FormatError("a data record lacks its time")
    times_s = np.array([float(stamp[1]) for stamp in stamps if stamp])
    if np.abs(times_s).max() > MAX_SPAN_S or np.any(np.diff(times_s) < frame_s - 1e-4):
        raise FormatError("its data records overlap, or are spread over more than ten years")
    firsts = [0, *(np.flatnonzero(np.diff(times_s) > frame_s + 1e-4) + 1).tolist()]
    return [
        (float(times_s[first]), first, stop) for first, stop in zip(firsts, [*firsts[1:], count], strict=True)
    ]


def _annotations(data: bytes) -> Iterator[Annotation]:
    for onset, duration, texts in (
        match.groups() for match in _LIST.finditer(data) if match[3].strip(b"\x14")
    ):
        start_s, length_s = float(onset), float(duration or 0)
        for text in (
            filter(None, map(common.text_of, texts.split(b"\x14")))
            if abs(start_s) + length_s <= MAX_SPAN_S
            else ()
        ):
            label, _, channel = text.partition(ON_LEAD)
            yield Annotation(
                label,
                start_s,
                start_s + length_s if length_s else None,
                common.named([channel])[0] if channel else None,
            )


def _given(word: str) -> str | None:
    return None if word == "X" else common.text_of(word.encode("latin-1")).replace("_", " ")


def _day(word: str) -> list[int]:
    """From `02-AUG-1951`."""
    match, months = (
        re.fullmatch(r"(\d\d)-([A-Za-z]{3})-(\d{4})", word),
        [month[:3].upper() for month in MONTHS],
    )
    return (
        [int(match[3]), months.index(match[2].upper()) + 1, int(match[1])]
        if match and match[2].upper() in months
        else [0]
    )


def _start(head: str, warnings: list[str]) -> datetime | None:
    words = [*head[88:168].split(), "", ""]
    if words[:2] == ["Startdate", "X"]:
        return None
    day, month, year, *clock = (
        int(text) if (text := head[at : at + 2].strip()).isascii() and text.isdigit() else -1
        for at in (168, 171, 174, 176, 179, 182)
    )
    stated = _day(words[1]) if words[0] == "Startdate" else [0]
    short = [year + (1900 if year >= 85 else 2000) if year >= 0 else 1, month, day]
    return common.possible_time([*(stated if stated[0] else short), *clock], "time of recording", warnings)


def _patient(words: list[str], warnings: list[str]) -> Patient:
    code, sex, born, name, *_ = [*words, *"XXXX"]
    birth_date = common.possible_date(_day(born), "birth date", warnings)
    return Patient(
        None if code == "X" else code,
        family_name=_given(name),
        birth_date=birth_date,
        sex=common.SEXES.get(sex.lower()),
    )
