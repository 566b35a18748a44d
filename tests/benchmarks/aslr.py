"""Measures what data reduction saves, and what it does to samples, beats, intervals and classification.

python -m tests.benchmarks.aslr
"""

import math
import statistics
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import rhms
from rhms.analysis import Interpretation, analyse
from rhms.analysis.morphology import measures
from rhms.formats import aslr
from rhms.record import Block, Record, Signal
from rhms.record.samples import AdcCounts
from rhms.storage import record_files
from tests.support import databases, scoring
from tests.support.records import NOON, PATIENT, signal_of
from tests.support.shared import INBOX

# These are the parameters of the paper's Algorithm 1.
WINDOW_SAMPLES = 4
PEARSON_THRESHOLD = 0.6
PAPER_ERROR_UV = 25

SAMPLE_BYTES = 2
MODEL_BYTES = 8
"""A model is two 16-bit coefficients, and the time from which they hold."""

RESTING_FILES = ("alpha-1.scp", "alpha-2.scp", "beta-1.scp", "gamma-1.xml", "gamma-2.xml")
BEAT_EXCERPT_S = 120
"""Beats are scored over this much of each MIT-BIH record."""
MITDB_STEP_UV = 5.0

WINDOW_CENTRE = (WINDOW_SAMPLES - 1) / 2
WINDOW_OFFSETS = np.arange(WINDOW_SAMPLES) - WINDOW_CENTRE


class LinearModel(NamedTuple):
    """A straight line through a window of samples, which predicts the samples that follow."""

    mean: float
    slope: float
    centre_index: float

    def predict(self, index):
        return self.mean + self.slope * (index - self.centre_index)


class Coded(NamedTuple):
    """How many bytes a coder sends for a record, and the signal that the receiver makes of them."""

    size_bytes: int
    signal: Signal


def fit_line(window, last_index):
    """Return the least-squares line through the window, and the size of its Pearson coefficient."""
    mean = sum(window) / WINDOW_SAMPLES
    slope = float(WINDOW_OFFSETS @ window / (WINDOW_OFFSETS @ WINDOW_OFFSETS))
    spread = math.dist(window, [mean] * WINDOW_SAMPLES)
    correlation = abs(slope) * math.hypot(*WINDOW_OFFSETS) / spread if spread else 1.0
    return LinearModel(mean, slope, last_index - WINDOW_CENTRE), correlation


def reduce_lead_as_published(values, error_uv, is_linear):
    """Run Algorithm 1 on one lead. Return how many bytes it sends, and the samples that the server gets."""
    decoded = values.copy()
    size_bytes = 0
    window = []
    model = None
    for index, value in enumerate(values.tolist()):
        if model:
            estimate = model.predict(index)
            if abs(value - estimate) <= error_uv:
                decoded[index] = estimate
                continue
        model = None
        size_bytes += SAMPLE_BYTES
        window = [*window, value][-WINDOW_SAMPLES:]
        if len(window) == WINDOW_SAMPLES:
            line, correlation = fit_line(window, index)
            if is_linear(correlation):
                model = line
                size_bytes += MODEL_BYTES
                window = []
    return size_bytes, decoded


def published_coder(is_linear):
    """Return a coder by the paper. `is_linear` says at which Pearson coefficients it sends a model."""

    def code(record, folder):
        total_bytes = 0
        leads = {}
        for lead in record.signal.stored:
            size_bytes, decoded = reduce_lead_as_published(record.samples_uv(lead), PAPER_ERROR_UV, is_linear)
            total_bytes += size_bytes
            leads[lead] = decoded
        return Coded(total_bytes, signal_of(leads, record.sampling_rate_hz))

    return code


def file_coder(file_format):
    """Return a coder that writes a file in one of our formats, and reads it back."""

    def code(record, folder):
        path = record_files.write(record, file_format, folder / "coded")
        return Coded(path.stat().st_size, rhms.read(path).signal)

    return code


# The first coder is lossless, so the others are compared with it.
CODERS = {
    "SCP-ECG, lossless": file_coder("escp"),
    "the paper, r < 0.6, 25 µV": published_coder(lambda correlation: correlation < PEARSON_THRESHOLD),
    "the paper, r ≥ 0.6, 25 µV": published_coder(lambda correlation: correlation >= PEARSON_THRESHOLD),
    "ours, 10 µV": file_coder(aslr.format_with_max_error(10)),
    "ours, 25 µV": file_coder(aslr.format_with_max_error(25)),
    "ours, 50 µV": file_coder(aslr.format_with_max_error(50)),
}


def record_from(case, step_uv=1.0, seconds=math.inf):
    """Return the start of a database's case as a record, with its samples in 16-bit steps."""
    stored = {
        lead: AdcCounts(np.rint(values / step_uv).astype(np.int16), step_uv)
        for lead, values in case.leads.items()
    }
    first_lead = next(iter(stored.values()))
    signal = Signal(case.rate_hz, (Block(0.0, len(first_lead)),), stored)
    return Record("test", signal.between(0, seconds), NOON, PATIENT)


def load_records(database, every):
    return [
        record_from(databases.load_case(database, name)) for name in databases.record_names(database)[::every]
    ]


def compression_ratio(coded):
    sample_count = coded.signal.sample_count * len(coded.signal.stored)
    return SAMPLE_BYTES * sample_count / coded.size_bytes


def sample_errors_uv(records, coded_records):
    errors = []
    for record, coded in zip(records, coded_records, strict=True):
        for lead in coded.signal.stored:
            errors.append(record.samples_uv(lead) - coded.signal.samples_uv(lead))
    return np.concatenate(errors)


def measure_intervals_ms(coded_records):
    """Return a row of PR, QRS and QT for each record. What cannot be measured is NaN."""
    rows = [measures.intervals_ms(analyse(coded.signal).boundaries) for coded in coded_records]
    return np.array(rows, float)


def classify(records, code):
    """Return whether each record is classified as abnormal after coding."""
    return np.array([Interpretation.of(analyse(code(record).signal)).is_abnormal for record in records])


def beat_f1_percent(cases, code):
    counts = []
    for case in cases:
        excerpt = replace(case, beats_s=case.beats_s[case.beats_s < BEAT_EXCERPT_S])
        coded = code(record_from(case, MITDB_STEP_UV, BEAT_EXCERPT_S))
        counts.append(scoring.beat_counts(excerpt, analyse(coded.signal).beats_s))
    return scoring.f1(sum(counts))


def size_and_error_cells(resting, ludb, coded_resting, coded_ludb):
    resting_ratios = [compression_ratio(coded) for coded in coded_resting]
    ludb_ratios = [compression_ratio(coded) for coded in coded_ludb]
    errors_uv = sample_errors_uv(resting + ludb, coded_resting + coded_ludb)
    return [
        f"{statistics.median(resting_ratios):.1f}, {min(resting_ratios):.1f}",
        f"{statistics.median(ludb_ratios):.1f}",
        f"{np.abs(errors_uv).max():.1f}",
        f"{np.sqrt(np.mean(errors_uv**2)):.1f}",
    ]


def main():
    resting = [rhms.read(INBOX / name) for name in RESTING_FILES]
    ludb = load_records("ludb", every=3)
    ptbxl = load_records("ptbxl", every=10)
    mitdb = [databases.load_case("mitdb", name) for name in databases.record_names("mitdb")]
    print(
        "| | times smaller: 5 resting, least | LUDB | worst µV | RMS µV | QRS F1 | PR, QRS, QT moved"
        " | same classification |"
    )
    lossless_intervals_ms = None
    lossless_classes = None
    with tempfile.TemporaryDirectory() as folder:
        for title, coder in CODERS.items():
            code = partial(coder, folder=Path(folder))
            coded_resting = [code(record) for record in resting]
            coded_ludb = [code(record) for record in ludb]
            intervals_ms = measure_intervals_ms(coded_ludb)
            classes = classify(ptbxl, code)
            if lossless_intervals_ms is None:
                lossless_intervals_ms = intervals_ms
                lossless_classes = classes
            mean_shifts_ms = np.nanmean(np.abs(intervals_ms - lossless_intervals_ms), axis=0)
            cells = [
                title,
                *size_and_error_cells(resting, ludb, coded_resting, coded_ludb),
                f"{beat_f1_percent(mitdb, code):.2f}",
                ", ".join(f"{shift_ms:.1f}" for shift_ms in mean_shifts_ms) + " ms",
                f"{np.count_nonzero(classes == lossless_classes)} of {len(classes)}",
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
