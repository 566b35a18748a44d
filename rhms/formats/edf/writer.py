"""Writes EDF+ with edfio."""

import io
import math
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from datetime import time
from fractions import Fraction
from typing import BinaryIO

import numpy as np

from rhms.formats import common
from rhms.formats.base import FormatError
from rhms.formats.edf.reader import INVALID, ON_LEAD, PADDING
from rhms.formats.quantise import Quantiser
from rhms.record import Record

# With this range and a step of whole nanovolts, the physical range is exact in its eight characters.
_DIGITAL = 32_000
_YEARS = range(1985, 2085)
_LONGEST_FRAME_S = 10


def write(record: Record, out: BinaryIO) -> None:
    import edfio

    record = common.without_gaps(record)
    signal, patient, quantiser = record.signal, record.patient, Quantiser.fit(record.signal)
    if quantiser.peak_uv * 1000 > _DIGITAL * quantiser.step_nv:
        quantiser = replace(quantiser, step_nv=math.ceil(quantiser.peak_uv * 1000 / _DIGITAL))
    per_frame, frame_s = _frame(signal.rate_hz, signal.sample_count)
    padding, limit_uv = -signal.sample_count % per_frame, _DIGITAL * quantiser.step_nv // 1000
    corners = (("HP", record.bandwidth.high_pass_hz), ("LP", record.bandwidth.low_pass_hz))
    start = record.acquired if record.acquired and record.acquired.year in _YEARS else None
    try:
        channels = [
            edfio.EdfSignal.from_digital(
                np.pad(quantiser.all_counts(lead, 0, signal.sample_count), (0, padding)),
                per_frame / frame_s,
                label=_label(lead),
                physical_dimension="uV",
                physical_range=(-limit_uv, limit_uv),
                digital_range=(-_DIGITAL, _DIGITAL),
                prefiltering=" ".join(f"{kind}:{hz:g}Hz" for kind, hz in corners if hz),
            )
            for lead in signal.stored
        ]
        code = _word(patient.id, 40) if _word(patient.id, 40).replace("_", " ") == patient.id else "X"
        edfio.Edf(
            channels,
            patient=edfio.Patient(
                code=code,  # An ID that was cut or respelled could be someone else's.
                sex={"male": "M", "female": "F"}.get(patient.sex or "", "X"),  # type: ignore[arg-type]
                birthdate=patient.birth_date,
                name=_word(patient.name, 64 - len(code)),
            ),
            recording=edfio.Recording(
                startdate=start.date() if start else None, equipment_code=_word(record.device.name, 40)
            ),
            starttime=start.time() if start else time(),
            data_record_duration=frame_s,
            annotations=[edfio.EdfAnnotation(*entry) for entry in _annotations(record, quantiser, padding)],
        ).write(whole := io.BytesIO())
        out.write(whole.getbuffer())
    except ValueError as error:
        raise FormatError(f"EDF+ cannot hold this record ({error})") from error


def _frame(rate_hz: float, count: int) -> tuple[int, float]:
    """Samples and seconds in a data record: about a second, exact in eight characters, best unpadded."""
    period = 1 / Fraction(rate_hz).limit_denominator(100_000)
    exact = [
        n
        for n in range(1, int(_LONGEST_FRAME_S * rate_hz))
        if n * period.numerator * 10**6 % period.denominator == 0
    ]
    whole = [n for n in exact if count % n == 0 and n * period >= 0.001 and count // n < 10**8]
    per_frame = min(whole or exact or [round(rate_hz)], key=lambda n: abs(math.log(n / rate_hz)))
    return per_frame, round(per_frame / rate_hz, 6)


def _ascii(text: str) -> str:
    letters = (letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    return "".join(letter if " " <= letter <= "~" else "?" for letter in letters)


def _word(text: str | None, length: int) -> str:
    return "_".join(_ascii(text or "").split())[:length] or "X"


def _label(lead: str) -> str:
    return _ascii(lead if lead.upper().startswith("ECG") else f"ECG {lead}")[:16].strip()


def _annotations(
    record: Record, quantiser: Quantiser, padding: int
) -> Iterator[tuple[float, float | None, str]]:
    signal = record.signal

    def plain(text: str) -> str:
        return " ".join("".join(letter if letter >= " " else " " for letter in text).split())

    for mark in record.annotations:
        text = plain(f"{mark.label}: {mark.comment}" if mark.comment else mark.label)
        on_lead = ON_LEAD + _label(mark.lead) if mark.lead else ""
        yield mark.time_s, None if mark.end_s is None else round(mark.end_s - mark.time_s, 6), text + on_lead
    if report := record.signed_report:
        yield 0, None, plain(f"Report ({report.status}, {report.author}): {report.text}")
    for lead, runs in quantiser.invalid.items():
        for start, stop in runs:
            yield start / signal.rate_hz, (stop - start) / signal.rate_hz, INVALID + ON_LEAD + _label(lead)
    if padding:
        yield signal.end_s, padding / signal.rate_hz, PADDING
