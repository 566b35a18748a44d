"""Writes EDF+ a few data records at a time, so that a long record need not fit in memory."""

import math
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime
from fractions import Fraction
from typing import BinaryIO

import numpy as np

from rhms.formats import common
from rhms.formats.base import FormatError
from rhms.formats.edf.reader import ANNOTATION_CHANNEL, INVALID, ON_LEAD, PADDING, WIDTHS
from rhms.formats.quantise import Quantiser
from rhms.formats.values import spell
from rhms.record import Record
from rhms.record.leads import UNNAMED_LEAD, is_standard
from rhms.record.times import MONTHS

_YEARS = range(1985, 2085)
_LONGEST_FRAME_S, _SHORT_FRAME_S, _MAX_SHORT_FRAMES = 10, 0.25, 1000
_CHUNK_SAMPLES = 1 << 17
# Every data record has room for the longest annotation, and EDFlib cuts one at 512 bytes.
_REPORT_LETTERS, _MAX_TEXT_BYTES = 120, 480
# Letters that Unicode does not take apart into a plain one and an accent.
_PLAIN_LETTERS = str.maketrans("ØøŁłĐđıµ", "OoLlDdiu") | str.maketrans({"ß": "ss", "Æ": "AE", "æ": "ae"})


def write(record: Record, out: BinaryIO) -> None:
    record = common.without_gaps(record)
    signal, labels = record.signal, _labels(record.signal.stored)
    quantiser, digital = _scaled(Quantiser.fit(signal))
    per_frame, frame_s = _frame(signal.rate_hz, signal.sample_count)
    frames = -(-signal.sample_count // per_frame)
    start = record.acquired if record.acquired and record.acquired.year in _YEARS else None
    # The header has whole seconds; the rest is added to every time in the file.
    offset_s = start.microsecond / 1e6 if start else 0.0
    notes = [
        _note(time_s + offset_s, length_s, text)
        for time_s, length_s, text in _annotations(record, quantiser, labels, frames * per_frame)
    ]
    stamp_bytes = len(f"+{frames * frame_s + 1:.6f}") + 3
    width = stamp_bytes + -(-sum(map(len, notes)) // frames) + max(map(len, notes), default=0)
    width += width % 2

    corners = (("HP", record.bandwidth.high_pass_hz), ("LP", record.bandwidth.low_pass_hz))
    filters = " ".join(f"{kind}:{hz:g}Hz" for kind, hz in corners if hz)
    physical = _physical(quantiser, digital)
    channels = [
        *(
            (label, "ECG electrode", "uV", *physical, *digital, filters, per_frame, "")
            for label in labels.values()
        ),
        (ANNOTATION_CHANNEL, "", "", -1, 1, -32768, 32767, "", width // 2, ""),
    ]
    fields = [
        *_identification(record, start),
        *((256 * (len(channels) + 1), 8), ("EDF+C", 44), (frames, 8), (spell(frame_s), 8)),
        (len(channels), 4),
        *((channel[index], size) for index, size in enumerate(WIDTHS) for channel in channels),
    ]
    if any(len(str(value)) > size for value, size in fields):
        raise FormatError("its length or its voltages do not fit in an EDF+ header")
    out.write("".join(str(value).ljust(size) for value, size in fields).encode("ascii"))

    texts, step = _packed(notes, frames, frame_s, offset_s, width), -(-_CHUNK_SAMPLES // per_frame)
    for first in range(0, frames, step):
        count = min(step, frames - first)
        stop = min((first + count) * per_frame, signal.sample_count)
        leads = (quantiser.all_counts(lead, first * per_frame, stop) for lead in signal.stored)
        columns = [np.pad(counts, (0, count * per_frame - len(counts))) for counts in leads]
        columns.append(np.frombuffer(b"".join(next(texts) for _ in range(count)), "<i2"))
        out.write(np.hstack([column.reshape(count, -1) for column in columns]).tobytes())


def _physical(quantiser: Quantiser, digital: tuple[int, int]) -> list[str]:
    return [spell(count * quantiser.step_nv / 1000) for count in digital]


def _scaled(quantiser: Quantiser) -> tuple[Quantiser, tuple[int, int]]:
    """With a digital range whose voltages are exact in eight characters; failing that, a coarser step."""
    peak = round(quantiser.peak_uv * 1000 / quantiser.step_nv)
    limit = 1000 * max(math.ceil(peak / 1000), 1)
    for digital in ((-32_768, 32_767), (-32_000, 32_000), (-limit, limit)):
        fits = peak <= -digital[0] <= 32_768
        if fits and all(len(text) <= 8 for text in _physical(quantiser, digital)):
            return quantiser, digital
    return replace(quantiser, step_nv=max(math.ceil(quantiser.peak_uv / 32), 1)), (-32_000, 32_000)


def _frame(rate_hz: float, count: int) -> tuple[int, float]:
    """Samples and seconds in a data record: about a second, exact in eight characters, best unpadded."""
    period = 1 / Fraction(rate_hz).limit_denominator(100_000)
    unit = (period * 10**6).denominator
    exact = range(unit, int(_LONGEST_FRAME_S * rate_hz), unit)
    # Each data record carries its time, so very many short ones would be most of the file.
    whole = [
        n
        for n in exact
        if count % n == 0 and (n >= _SHORT_FRAME_S * rate_hz or count <= _MAX_SHORT_FRAMES * n)
    ]
    per_frame = min(whole or exact or [round(rate_hz)], key=lambda n: abs(math.log(n / rate_hz)))
    return per_frame, round(per_frame / rate_hz, 6)


def _identification(record: Record, start: datetime | None) -> list[tuple[object, int]]:
    patient = record.patient
    # An ID that was cut or respelled could be someone else's.
    code = patient.id if patient.id and _word(patient.id, 40) == patient.id else "X"
    sex = (patient.sex or "X")[0].upper()
    return [
        (0, 8),
        (f"{code} {sex} {_day(patient.birth_date)} {_word(patient.name, 64 - len(code))}", 80),
        (f"Startdate {_day(start)} X X {_word(record.device.name, 40)}", 80),
        (f"{start or datetime(_YEARS.start, 1, 1):%d.%m.%y%H.%M.%S}", 16),
    ]


def _day(day: date | None) -> str:
    return f"{day.day:02}-{MONTHS[day.month - 1][:3].upper()}-{day.year:04}" if day else "X"


def _ascii(text: str) -> str:
    parted = unicodedata.normalize("NFKD", text.translate(_PLAIN_LETTERS))
    return "".join(c if " " <= c <= "~" else "?" for c in parted if not unicodedata.combining(c))


def _word(text: str | None, length: int) -> str:
    return "_".join(_ascii(text or "").split())[:length] or "X"


def _labels(leads: Iterable[str]) -> dict[str, str]:
    """Each different even when cut short, since annotations name their lead by it."""
    labels: dict[str, str] = {}
    for number, lead in enumerate(leads, 1):
        label = _ascii(f"ECG {lead}" if is_standard(lead) and lead != UNNAMED_LEAD else lead)[:16].strip()
        labels[lead] = f"{label[:10]} ({number})" if label in labels.values() else label
    return labels


def _annotations(
    record: Record, quantiser: Quantiser, labels: Mapping[str, str], padded_count: int
) -> list[tuple[float, float | None, str]]:
    signal, entries = record.signal, list[tuple[float, float | None, str]]()

    def plain(text: str) -> str:
        words = " ".join("".join(letter if letter >= " " else " " for letter in text).split())
        return words.encode(errors="replace")[:_MAX_TEXT_BYTES].decode(errors="ignore")

    if report := record.signed_report:
        whole = f"Report ({report.status}, {report.author}): {report.text}"
        entries += ((0, None, plain(line)) for line in textwrap.wrap(whole, _REPORT_LETTERS))
    for mark in record.annotations:
        text = plain(f"{mark.label}: {mark.comment}" if mark.comment else mark.label)
        on_lead = ON_LEAD + labels.get(mark.lead, _ascii(mark.lead)) if mark.lead else ""
        entries.append(
            (mark.time_s, None if mark.end_s is None else mark.end_s - mark.time_s, text + on_lead)
        )
    for lead, runs in quantiser.invalid.items():
        entries += (
            (start / signal.rate_hz, (stop - start) / signal.rate_hz, INVALID + ON_LEAD + labels[lead])
            for start, stop in runs
        )
    if padding := padded_count - signal.sample_count:
        entries.append((signal.end_s, padding / signal.rate_hz, PADDING))
    return sorted(entries, key=lambda entry: entry[0])


def _note(time_s: float, length_s: float | None, text: str) -> bytes:
    length = "" if length_s is None else f"\x15{spell(round(abs(length_s), 6))}"
    return f"{'-' if time_s < 0 else '+'}{spell(round(abs(time_s), 6))}{length}\x14{text}\x14\0".encode()


def _packed(notes: list[bytes], frames: int, frame_s: float, offset_s: float, width: int) -> Iterator[bytes]:
    """Each data record's time, and as many of the annotations as fit, so that a cluster widens none."""
    waiting = notes[::-1]
    for frame in range(frames):
        text = bytearray(_note(offset_s + frame * frame_s, None, ""))
        while waiting and len(text) + len(waiting[-1]) <= width:
            text += waiting.pop()
        yield bytes(text.ljust(width, b"\0"))
