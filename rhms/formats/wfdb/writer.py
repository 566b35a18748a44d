"""Writes a WFDB record in format 16."""

import re
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from rhms.formats import common
from rhms.formats.base import Files
from rhms.formats.quantise import Quantiser
from rhms.formats.wfdb import annotations
from rhms.record import Record


def files(record: Record, name: str) -> Files:
    record = common.without_gaps(record)
    signal, quantiser = record.signal, Quantiser.fit(record.signal)
    main = name if name.lower().endswith(".hea") else f"{name}.hea"
    stem = re.sub(r"[^\w-]", "_", main[:-4], flags=re.ASCII)
    if stem != main[:-4]:  # Or two records whose names differ only in such letters would share their samples.
        stem += f"_{zlib.crc32(main.encode(errors='backslashreplace')):08x}"
    firsts, sums = list[int](), np.zeros(len(signal.stored), np.int64)

    def write_samples(out: BinaryIO) -> None:
        for frames in quantiser.frames(list(signal.stored)):
            firsts.extend(frames[0].tolist() if not firsts else ())
            sums[:] += frames.sum(axis=0, dtype=np.int64)
            out.write(frames.tobytes())

    def write_header(out: BinaryIO) -> None:
        start = ""
        if time := record.acquired:
            start = (
                f" {time:%H:%M:%S}"
                + f".{time.microsecond // 1000:03}" * (time.microsecond >= 1000)
                + f" {time:%d/%m/%Y}"
            )
        lines = [f"{stem} {len(signal.stored)} {signal.rate_hz:.12g} {signal.sample_count}{start}"]
        lines += [
            f"{stem}.dat 16 {1e6 / quantiser.step_nv:.12g}(0)/mV 16 0 {first} {checksum} 0 {lead}"
            for lead, first, checksum in zip(
                signal.stored, firsts, sums.astype(np.int16).tolist(), strict=True
            )
        ]
        words = (line.replace("\0", " ").split() for line in (*lines, *_comments(record)))
        out.write("".join(" ".join(line) + "\n" for line in words).encode(errors="replace"))

    # Always there, so that the annotations of an earlier record of this name cannot pass for this one's.
    marks = annotations.encode(record.annotations, signal.rate_hz)
    return {f"{stem}.dat": write_samples, f"{stem}.atr": lambda out: out.write(marks), main: write_header}


def _comments(record: Record) -> Iterator[str]:
    patient = record.patient
    age = record.age.value if record.age and record.age.unit == "years" else None
    stated = {
        "Patient ID": patient.id,
        "Name": patient.name,
        "Birth date": patient.birth_date,
        "Sex": patient.sex,
        "Age": age,
    }
    yield from (f"# {key}: {value}" for key, value in stated.items() if value)
    yield from (f"# - {text}" if ":" in text else f"# {text}" for text in record.circumstances.comments)
    if report := record.signed_report:
        yield f"# Report ({report.status}, {report.author}): {report.text}"
