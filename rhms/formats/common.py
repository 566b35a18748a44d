"""Parses and checks what many formats hold: scales, lead names, times, text and device measurements."""

import codecs
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime

from rhms.formats.base import MAX_LEADS, FormatError
from rhms.formats.timeline import Piece
from rhms.record import Block, Measurement, MedianBeat, ReadFailure, Record, Sex, Signal
from rhms.record.leads import is_standard, standard_name, unused_name
from rhms.record.samples import CompositeSamples, Excerpt
from rhms.record.times import PLAUSIBLE_YEARS

SEXES = {"m": Sex.MALE, "male": Sex.MALE, "f": Sex.FEMALE, "female": Sex.FEMALE}
MAX_STEP_UV = 1e6
MAX_ANNOTATIONS = 4_000_000
# A piece is a stretch of one lead. Fourteen days of three leads in ten-second frames are 363,000 pieces.
MAX_PIECES = 500_000
MAX_ZERO_COUNTS = 1e15

_MIN_STEP_UV = 1e-6
# Gaps are filled only if that adds no more than this many samples to each lead.
_MAX_FILLED_SAMPLES = 100_000_000
_MAX_MEDIAN_BEAT_S = 10
_MAX_AXIS_DEGREES = 360
# A device's interval in ms, or its rate in bpm, lies below this. A higher number marks a missing one.
_MAX_INTERVAL_OR_RATE = 9000
_FIRST_TWO_DIGIT_YEAR_OF_1900S = 85
_ECG_WORD = re.compile(r"E[CK]G", re.IGNORECASE)


def checked_step(step_uv: float | None, lead: str) -> float:
    """Return the microvolts of one count, or raise `FormatError` if they are missing or absurd."""
    if not step_uv or not _MIN_STEP_UV <= abs(step_uv) <= MAX_STEP_UV:
        raise FormatError(f"lead {lead} has no usable scale, so its voltages are unknown")
    return step_uv


def checked_zero(zero: float, lead: str) -> float:
    """Return the count that stands for 0 µV, or raise `FormatError` if it is absurd."""
    if not abs(zero) < MAX_ZERO_COUNTS:
        raise FormatError(f"lead {lead} has an impossible baseline, so its voltages are unknown")
    return zero


def check_count(count: int, highest: int, what: str) -> None:
    """Raise `FormatError` if a file has more than `highest` of something. `what` is its plural noun."""
    if count > highest:
        raise FormatError(f"it has more than {highest:,} {what}", ReadFailure.UNSUPPORTED)


def ceil_div(dividend: int, divisor: int) -> int:
    """Divide whole numbers exactly, and round up."""
    return -(-dividend // divisor)


def is_lead(label: str, unit: str, *, is_voltage: bool) -> bool:
    """Return whether a channel whose label suggests an ECG is a lead.

    A channel in no known unit counts as one, so that its file is rejected for the missing scale.
    But X, Y and Z are also an accelerometer's channels, and `ECG rate` in bpm is no lead.
    """
    if is_voltage:
        return True
    name = standard_name(label)
    if name in ("X", "Y", "Z"):
        return False
    return is_standard(name) or not unit


def looks_like_ecg(label: str) -> bool:
    """Return whether a channel's label says ECG, or names a standard lead."""
    if _ECG_WORD.search(label):
        return True
    # C3 and C4 are chest leads in one country and EEG electrodes in all.
    is_eeg = re.fullmatch(r"\s*C\d\s*", label, re.IGNORECASE)
    return bool(label.strip()) and is_standard(standard_name(label)) and not is_eeg


def unique_lead_names(spellings: Iterable[str]) -> list[str]:
    """Return the leads' names in standard spelling, each made different from those before it."""
    names: dict[str, None] = {}
    for spelling in spellings:
        name = unused_name(standard_name(spelling), names)
        names[name] = None
        check_count(len(names), MAX_LEADS, "leads")
    return list(names)


def time_from_parts(parts: Iterable[int], what: str, warnings: list[str]) -> datetime | None:
    """Return the time with this year, month, day and so on.

    A year of 0 or less means that the file gives no time. An impossible time gives None and a warning.
    """
    numbers = list(parts)
    year = numbers[0]
    if year <= 0:
        return None
    try:
        if year in PLAUSIBLE_YEARS:
            return datetime(*numbers)  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        pass
    warnings.append(f"The {what} in the file is not possible, so it is shown as unknown.")
    return None


def date_from_parts(parts: Iterable[int], what: str, warnings: list[str]) -> date | None:
    """Return the date with this year, month and day, by the rules of `time_from_parts`."""
    time = time_from_parts(parts, what, warnings)
    return time.date() if time else None


def four_digit_year(two_digit_year: int) -> int:
    """Add the century as EDF does, which gives a year from 1985 to 2084."""
    century = 1900 if two_digit_year >= _FIRST_TWO_DIGIT_YEAR_OF_1900S else 2000
    return century + two_digit_year


def assemble_median_beat(pieces: Sequence[Piece]) -> MedianBeat | None:
    """Build a median beat from one piece for each lead.

    Return None unless the pieces have the same length, and that length could be a beat's.
    """
    leads = {piece.lead: piece.samples for piece in pieces}
    lengths = {len(samples) for samples in leads.values()}
    if len(lengths) != 1:
        return None
    length = lengths.pop()
    rate_hz = pieces[0].rate_hz
    if not 0 < length <= _MAX_MEDIAN_BEAT_S * rate_hz:
        return None
    return MedianBeat(Signal(rate_hz, (Block(0.0, length),), leads))


def fill_gaps(record: Record) -> Record:
    """Fill the gaps with invalid samples, for a format that has one unbroken signal from its start time."""
    signal = record.signal
    if len(signal.blocks) == 1 and signal.start_s == 0:
        return record
    # Each stretch is paired with the number that its first sample has once the gaps are filled.
    placed = [
        (round((stretch.start_s - signal.start_s) * signal.rate_hz), stretch)
        for stretch in signal.stretches()
    ]
    last_position, last_stretch = placed[-1]
    sample_count = last_position + last_stretch.stop - last_stretch.start
    if sample_count - signal.sample_count > _MAX_FILLED_SAMPLES:
        raise FormatError(
            "its gaps are too long to fill; e-SCP-ECG+, ecgAware, aECG and CSV keep gaps as they are"
        )
    leads = {}
    for name, samples in signal.stored.items():
        parts = [
            (position, Excerpt(samples, stretch.start, stretch.stop - stretch.start))
            for position, stretch in placed
        ]
        leads[name] = CompositeSamples(parts, sample_count)
    return replace(
        record,
        signal=Signal(signal.rate_hz, (Block(0.0, sample_count),), leads),
        acquired=record.clock_time(signal.start_s),
        annotations=tuple(annotation.shifted(-signal.start_s) for annotation in record.annotations),
    )


def parse_finite(text: str) -> float | None:
    """Return the number in `text`, or None if it is not a finite number."""
    try:
        value = float(text)
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def normalise_angle(degrees: float) -> float:
    """Return the same angle in the range from -180 to 180 degrees."""
    return 180 - (180 - degrees) % 360


def parse_device_measurements(values: Iterable[tuple[str, str | None]]) -> tuple[Measurement, ...]:
    """Parse a device's main measurements from pairs of label and text, keeping the first of each label.

    Manufacturers mark a missing measurement in many ways, so a value that is not plausible is left out.
    """
    by_label: dict[str, Measurement] = {}
    for label, text in values:
        value = parse_finite(text or "")
        if value is None or label in by_label:
            continue
        if label.endswith("axis"):
            if abs(value) <= _MAX_AXIS_DEGREES:
                by_label[label] = Measurement(label, normalise_angle(value), "°")
        elif 0 < value < _MAX_INTERVAL_OR_RATE:
            unit = "/min" if label.endswith("rate") else "ms"
            by_label[label] = Measurement(label, value, unit)
    return tuple(by_label.values())


def decode_text(data: bytes) -> str:
    """Decode text that names no character set, up to the first NUL.

    It is UTF-16 if it starts with that byte order mark, else UTF-8 if it is valid as that, else Latin-1.
    """
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    data = data.split(b"\0")[0]
    try:
        return data.decode("utf-8-sig").strip()
    except UnicodeDecodeError:
        return data.decode("latin-1").strip()
