"""What reduction saves and costs: size, error, and the effect on beats, intervals and the verdict.

python -m tests.benchmarks.aslr
"""

import math
import statistics
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import rhms
from rhms.analysis import Interpretation, analyse
from rhms.analysis.morphology import measures
from rhms.formats import aslr
from rhms.record import Block, Record, Signal
from rhms.record.samples import Counts
from rhms.storage import record_files
from tests.support import databases, scoring
from tests.support.records import NOON, PATIENT, signal_of
from tests.support.shared import INBOX

WINDOW, PEARSON = 4, 0.6
MODEL_BYTES = 8
"""Two 16-bit coefficients, and the time from which they hold."""


def papers(values, error_uv, is_linear):
    """Algorithm 1, for one lead: the bytes that it sends, and what the server makes of them."""
    result, sent, held, model = values.copy(), 0, [], None
    times = np.arange(WINDOW) - (WINDOW - 1) / 2
    for at, value in enumerate(values.tolist()):
        if model and abs(value - (estimate := model[0] + model[1] * (at - model[2]))) <= error_uv:
            result[at] = estimate
            continue
        sent, held, model = sent + 2, [*held, value][-WINDOW:], None
        if len(held) == WINDOW:
            mean = sum(held) / WINDOW
            slope, spread = float(times @ held / (times @ times)), math.dist(held, [mean] * WINDOW)
            if is_linear(abs(slope) * math.hypot(*times) / spread if spread else 1.0):
                sent, held, model = sent + MODEL_BYTES, [], (mean, slope, at - (WINDOW - 1) / 2)
    return sent, result


def by_the_paper(is_linear):
    def code(record, _):
        leads = {lead: papers(record.samples_uv(lead), 25, is_linear) for lead in record.signal.stored}
        signal = signal_of({lead: values for lead, (_, values) in leads.items()}, record.sampling_rate_hz)
        return sum(size for size, _ in leads.values()), signal

    return code


def as_file(kind):
    def code(record, folder):
        path = record_files.write(record, kind, folder / "coded")
        return path.stat().st_size, rhms.read(path).signal

    return code


CODERS = {
    "SCP-ECG, lossless": as_file("escp"),
    "the paper, r < 0.6, 25 µV": by_the_paper(lambda r: r < PEARSON),
    "the paper, r ≥ 0.6, 25 µV": by_the_paper(lambda r: r >= PEARSON),
    **{f"ours, {error} µV": as_file(aslr.with_error(error)) for error in (10, 25, 50)},
}


def record_from(case, seconds=None):
    step_uv = 5.0 if seconds else 1.0
    stored = {
        lead: Counts(np.rint(values / step_uv).astype(np.int16), step_uv)
        for lead, values in case.leads.items()
    }
    signal = Signal(case.rate_hz, (Block(0.0, len(next(iter(stored.values())))),), stored)
    return Record("test", signal.between(0, seconds or math.inf), NOON, PATIENT)


def main():
    resting = [
        rhms.read(INBOX / name)
        for name in ("alpha-1.scp", "alpha-2.scp", "beta-1.scp", "gamma-1.xml", "gamma-2.xml")
    ]
    waves, diagnosed = (
        [record_from(databases.case(name, each)) for each in databases.names(name)[::step]]
        for name, step in (("ludb", 3), ("ptbxl", 10))
    )
    beats = [databases.case("mitdb", name) for name in databases.names("mitdb")]
    print(
        "| | times smaller: 5 resting, least | LUDB | worst µV | RMS µV | QRS F1 | PR, QRS, QT moved | same"
        " verdict |"
    )
    with tempfile.TemporaryDirectory() as name:
        folder, first = Path(name), {}
        for title, code in CODERS.items():
            coded = [(record, *code(record, folder)) for record in (*resting, *waves)]
            ratios = [2 * signal.sample_count * len(signal.stored) / size for _, size, signal in coded]
            errors = np.concatenate(
                [r.samples_uv(lead) - s.samples_uv(lead) for r, _, s in coded for lead in s.stored]
            )
            found = [analyse(signal) for _, _, signal in coded[len(resting) :]]
            intervals = np.array([measures.intervals_ms(each.boundaries) for each in found], float)
            verdicts = np.array(
                [Interpretation.of(analyse(code(r, folder)[1])).is_abnormal for r in diagnosed]
            )
            first = first or {"intervals": intervals, "verdicts": verdicts}
            true, false, missed = sum(
                scoring.beat_counts(
                    replace(case, beats_s=case.beats_s[case.beats_s < 120]),
                    analyse(code(record_from(case, 120), folder)[1]).beats_s,
                )
                for case in beats
            )
            moved = ", ".join(
                f"{each:.1f}" for each in np.nanmean(np.abs(intervals - first["intervals"]), axis=0)
            )
            print(
                f"| {title} | {statistics.median(ratios[:5]):.1f}, {min(ratios[:5]):.1f} |"
                f" {statistics.median(ratios[5:]):.1f}"
                f" | {np.abs(errors).max():.1f} | {np.sqrt(np.mean(errors**2)):.1f} |"
                f" {200 * true / (2 * true + false + missed):.2f}"
                f" | {moved} ms | {np.count_nonzero(verdicts == first['verdicts'])} of {len(verdicts)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
