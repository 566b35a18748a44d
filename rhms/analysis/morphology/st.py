"""The ST level through a long recording, and the episodes in which it leaves the patient's usual one.

An episode is the usual ambulatory rule: 0.1 mV or more for a minute, and a minute apart from the next.
"""

from itertools import pairwise

import numpy as np

from rhms.analysis import spans
from rhms.analysis.beats.shapes import Passage
from rhms.analysis.findings import Findings
from rhms.analysis.signal.resampling import Singles
from rhms.analysis.spans import Span
from rhms.record import Floats

STEP_S = 20.0
LEAST_UV = 100.0
_LEAST_S = _APART_S = 60.0
_LEAST_RECORD_S = 600.0
# From the beat: the PR segment, and about 60 to 80 ms after the J point of a narrow QRS.
_PR_S, _ST_S = (-0.085, -0.06), (0.10, 0.125)
_LEAST_BEATS, _CLEAR = 8, 0.8


def beat_levels_uv(passage: Passage) -> Singles:
    """For each beat and lead; NaN where that lead is not clear."""

    def level(window_s: Span) -> Floats:
        offsets = np.arange(round(window_s[0] * passage.rate_hz), round(window_s[1] * passage.rate_hz) + 1)
        places = (np.rint(passage.positions).astype(np.intp)[:, None] + offsets).clip(
            0, passage.leads_uv.shape[1] - 1
        )
        return np.asarray(passage.leads_uv[:, places].mean(axis=-1).T)

    return np.where(passage.clarity > _CLEAR, level(_ST_S) - level(_PR_S), np.nan).astype(np.float32)


def trend(beats_s: Floats, levels_uv: Singles) -> tuple[Floats, Floats]:
    """The middle of each 20 s that has beats, and their median level in each lead."""
    steps, firsts = np.unique(np.floor(beats_s / STEP_S), return_index=True)
    trend_uv = np.full((len(steps), levels_uv.shape[1]), np.nan)
    for row, (first, stop) in zip(trend_uv, pairwise([*firsts.tolist(), len(beats_s)]), strict=False):
        ordered = np.sort(levels_uv[first:stop], axis=0)
        counts = np.count_nonzero(~np.isnan(ordered), axis=0)
        row[:] = np.where(
            counts >= _LEAST_BEATS, ordered[counts // 2 % len(ordered), range(len(row))], np.nan
        )
    return (steps + 0.5) * STEP_S, trend_uv


def deviations_uv(findings: Findings) -> Floats:
    """From each lead's median over the recording; NaN where nothing can be read."""
    usual = [np.median(known) if len(known := each[~np.isnan(each)]) else np.nan for each in findings.st_uv.T]
    return np.where(spans.within(findings.st_s, findings.readable_s)[:, None], findings.st_uv - usual, np.nan)


def episodes(findings: Findings) -> list[Span]:
    if len(findings.st_s) * STEP_S < _LEAST_RECORD_S:
        return []
    found = []
    for lead_uv in deviations_uv(findings).T:
        for sign in (-1, 1):
            times_s = findings.st_s[sign * lead_uv >= LEAST_UV].tolist()
            runs = spans.joined((each - STEP_S / 2, each + STEP_S / 2) for each in times_s)
            found += [(start_s, end_s) for start_s, end_s in runs if end_s - start_s >= _LEAST_S]
    return spans.joined(found, _APART_S - 1)
