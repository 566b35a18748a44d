"""Writes a WFDB record in format 16, which has little-endian 16-bit samples."""

import re
import zlib
from collections.abc import Iterator
from datetime import datetime
from typing import BinaryIO

import numpy as np

from rhms.formats import common
from rhms.formats.base import FileWriters
from rhms.formats.quantise import Quantiser
from rhms.formats.wfdb import annotations
from rhms.record import Record

_HEADER_SUFFIX = ".hea"
_NV_PER_MV = 1e6


def files(record: Record, name: str) -> FileWriters:
    """Return the writers of the samples, the annotations and the header, which have to run in that order."""
    record = common.fill_gaps(record)
    signal = record.signal
    quantiser = Quantiser.fit(signal)
    header_name = name if name.lower().endswith(_HEADER_SUFFIX) else name + _HEADER_SUFFIX
    record_name = _record_name(header_name)
    # The header gives each lead's first count and checksum, which are found as the samples are written.
    first_counts: list[int] = []
    sums = np.zeros(len(signal.stored), np.int64)
    encoded_annotations = annotations.encode(record.annotations, signal.rate_hz)

    def write_samples(out: BinaryIO) -> None:
        for frames in quantiser.frames(list(signal.stored)):
            if not first_counts:
                first_counts.extend(frames[0].tolist())
            sums[:] += frames.sum(axis=0, dtype=np.int64)
            out.write(frames.tobytes())

    def write_annotations(out: BinaryIO) -> None:
        out.write(encoded_annotations)

    def write_header(out: BinaryIO) -> None:
        start = _start_time_fields(record.acquired) if record.acquired else ""
        lines = [f"{record_name} {len(signal.stored)} {signal.rate_hz:.12g} {signal.sample_count} {start}"]
        gain = _NV_PER_MV / quantiser.step_nv
        checksums = sums.astype(np.int16).tolist()
        for lead, first_count, checksum in zip(signal.stored, first_counts, checksums, strict=True):
            # After the gain come the bits, the zero, the first count, the checksum and the block size.
            lines.append(f"{record_name}.dat 16 {gain:.12g}(0)/mV 16 0 {first_count} {checksum} 0 {lead}")
        lines += _comment_lines(record)
        text = "".join(_single_line(line) + "\n" for line in lines)
        out.write(text.encode(errors="replace"))

    return {
        f"{record_name}.dat": write_samples,
        # This is always written, so that those of an earlier record of this name cannot pass for this one's.
        f"{record_name}.atr": write_annotations,
        header_name: write_header,
    }


def _record_name(header_name: str) -> str:
    """Return a name in the characters that WFDB allows."""
    stem = header_name[: -len(_HEADER_SUFFIX)]
    name = re.sub(r"[^\w-]", "_", stem, flags=re.ASCII)
    if name == stem:
        return name
    # Without a hash, two records whose names differ only in replaced characters would share their samples.
    name_hash = zlib.crc32(header_name.encode(errors="backslashreplace"))
    return f"{name}_{name_hash:08x}"


def _start_time_fields(time: datetime) -> str:
    clock = f"{time:%H:%M:%S}"
    if millisecond := time.microsecond // 1000:
        clock += f".{millisecond:03}"
    return f"{clock} {time:%d/%m/%Y}"


def _single_line(text: str) -> str:
    return " ".join(text.replace("\0", " ").split())


def _comment_lines(record: Record) -> Iterator[str]:
    patient = record.patient
    age_years = record.age.value if record.age and record.age.unit == "years" else None
    patient_fields = {
        "Patient ID": patient.id,
        "Name": patient.name,
        "Birth date": patient.birth_date,
        "Sex": patient.sex,
        "Age": age_years,
    }
    for key, value in patient_fields.items():
        if value:
            yield f"# {key}: {value}"
    for comment in record.circumstances.comments:
        # The dash keeps a comment with a colon from being read back as one of the patient's fields.
        yield f"# - {comment}" if ":" in comment else f"# {comment}"
    if report := record.signed_report:
        yield f"# Report ({report.status}, {report.author}): {report.text}"
