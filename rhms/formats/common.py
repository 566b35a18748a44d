"""What several readers and writers need in the same form."""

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
from rhms.record.samples import Excerpt, Patchwork
from rhms.record.times import YEARS

SEXES = {"m": Sex.MALE, "male": Sex.MALE, "f": Sex.FEMALE, "female": Sex.FEMALE}
MAX_STEP_UV = 1e6
MAX_ANNOTATIONS = 4_000_000
# Stretches of one lead. Fourteen days of three leads in ten-second frames are 363,000.
MAX_PIECES = 500_000

# A gap is filled only while that makes the file no more than this many samples a lead longer.
_MAX_FILLED_SAMPLES = 100_000_000
_SAYS_ECG = re.compile(r"E[CK]G", re.IGNORECASE)


def checked_step(step_uv: float | None, lead: str) -> float:
    if not step_uv or not 1e-6 <= abs(step_uv) <= MAX_STEP_UV:
        raise FormatError(f"lead {lead} has no usable scale, so its voltages are unknown")
    return step_uv


def checked_zero(zero: float, lead: str) -> float:
    if not abs(zero) < 1e15:
        raise FormatError(f"lead {lead} has an impossible baseline, so its voltages are unknown")
    return zero


def check_count(count: int, highest: int, what: str) -> None:
    if count > highest:
        raise FormatError(f"it has more than {highest:,} {what}", ReadFailure.UNSUPPORTED)


def is_lead(label: str, unit: str, *, is_voltage: bool) -> bool:
    """Of a channel that seems to be an ECG. One in no known unit counts, so as to be refused for that.

    But X, Y and Z are also an accelerometer's channels, and `ECG rate` in bpm is no lead.
    """
    name = standard_name(label)
    return is_voltage or (name not in ("X", "Y", "Z") and (is_standard(name) or not unit))


def looks_like_ecg(label: str) -> bool:
    """C3 and C4 are chest leads in one country and EEG electrodes in all."""
    is_eeg = re.fullmatch(r"\s*C\d\s*", label, re.IGNORECASE)
    return bool(_SAYS_ECG.search(label)) or (
        bool(label.strip()) and is_standard(standard_name(label)) and not is_eeg
    )


def named(spellings: Iterable[str]) -> list[str]:
    """In standard spelling, and each different."""
    names: dict[str, None] = {}
    for spelling in spellings:
        names[unused_name(standard_name(spelling), names)] = None
        check_count(len(names), MAX_LEADS, "leads")
    return list(names)


def possible_time(parts: Iterable[int], what: str, warnings: list[str]) -> datetime | None:
    """Year, month, day and so on. With no year it is not given; one that cannot be is pointed out."""
    numbers = list(parts)
    if numbers[0] <= 0:
        return None
    try:
        if numbers[0] in YEARS:
            return datetime(*numbers)  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        pass
    warnings.append(f"The {what} in the file is not possible, so it is shown as unknown.")
    return None


def possible_date(parts: Iterable[int], what: str, warnings: list[str]) -> date | None:
    return time.date() if (time := possible_time(parts, what, warnings)) else None


def median_beat(pieces: Sequence[Piece]) -> MedianBeat | None:
    """From a piece for each lead. None unless they are of one length, and that of a beat."""
    leads = {piece.lead: piece.samples for piece in pieces}
    lengths = {len(samples) for samples in leads.values()}
    if len(lengths) != 1 or not 0 < (length := lengths.pop()) <= 10 * pieces[0].rate_hz:
        return None
    return MedianBeat(Signal(pieces[0].rate_hz, (Block(0.0, length),), leads))


def without_gaps(record: Record) -> Record:
    """For formats that have one unbroken signal from their start time: a gap becomes invalid samples."""
    signal = record.signal
    if len(signal.blocks) == 1 and signal.start_s == 0:
        return record
    places = [(round((s.start_s - signal.start_s) * signal.rate_hz), s) for s in signal.stretches()]
    count = places[-1][0] + places[-1][1].stop - places[-1][1].start
    if count - signal.sample_count > _MAX_FILLED_SAMPLES:
        raise FormatError(
            "its gaps are too long to fill; e-SCP-ECG+, ecgAware, aECG and CSV keep gaps as they are"
        )
    leads = {
        name: Patchwork([(first, Excerpt(samples, s.start, s.stop - s.start)) for first, s in places], count)
        for name, samples in signal.stored.items()
    }
    return replace(
        record,
        signal=Signal(signal.rate_hz, (Block(0.0, count),), leads),
        acquired=record.clock_time(signal.start_s),
        annotations=tuple(mark.shifted(-signal.start_s) for mark in record.annotations),
    )


def finite(text: str) -> float | None:
    try:
        return value if math.isfinite(value := float(text)) else None
    except ValueError:
        return None


def half_turn(degrees: float) -> float:
    """From -180 to 180."""
    return 180 - (180 - degrees) % 360


def stated(values: Iterable[tuple[str, str | None]]) -> tuple[Measurement, ...]:
    """A device's headline measurements from labels and texts. Makers mark a missing one in many ways."""
    found: dict[str, Measurement] = {}
    for label, text in values:
        value, unit = (
            finite(text or ""),
            "°" if label.endswith("axis") else "/min" if label.endswith("rate") else "ms",
        )
        if value is not None and (abs(value) <= 360 if unit == "°" else 0 < value < 9000):
            found.setdefault(label, Measurement(label, half_turn(value) if unit == "°" else value, unit))
    return tuple(found.values())


def text_of(data: bytes) -> str:
    """For formats that name no character set: UTF-8 if it is that, else Latin-1; up to a NUL."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    data = data.split(b"\0")[0]
    try:
        return data.decode("utf-8-sig").strip()
    except UnicodeDecodeError:
        return data.decode("latin-1").strip()
