"""Full disclosure: one lead at a minute to a row, as a picture whose pixels say what they show."""

import numpy as np
from numpy.typing import NDArray

from rhms.analysis import spans
from rhms.analysis.findings import Findings
from rhms.analysis.signal.resampling import Mask, Singles
from rhms.record import Signal

ROW_S = 60.0
PAPER, GAP, UNREADABLE, AF, FIRST_CLASS = range(5)
CLASSES = "NSVFQ"
_BASELINE_S = 1.5
_BEAT_S = (-0.1, 0.2)


def picture(
    signal: Signal,
    lead: str,
    findings: Findings | None,
    start_s: float,
    shape: tuple[int, int, int],
    px_per_mv: float,
) -> NDArray[np.uint8]:
    """`shape` is rows, a row's height and its width. Each column spans its lowest and highest sample."""
    rows, height, width = shape
    column_s = ROW_S / width
    low, high, is_recorded = _columns(signal, lead, start_s, column_s, rows * width)
    times_s = start_s + column_s * (np.arange(rows * width) + 0.5)
    back, ink = (
        np.where(is_recorded, PAPER, GAP).astype(np.uint8),
        np.full(rows * width, FIRST_CLASS, np.uint8),
    )
    if findings:
        back[spans.within(times_s, findings.af_episodes_s)] = AF
        back[spans.within(times_s, findings.unreadable_s) & is_recorded] = UNREADABLE
        near = spans.members(findings.beats_s, (start_s - 1, float(times_s[-1]) + 1))
        for code, label in enumerate(CLASSES[1:], FIRST_CLASS + 1):
            beats_s = findings.beats_s[near][findings.labels[near] == label]
            ink[beats_s.searchsorted(times_s - _BEAT_S[0]) > beats_s.searchsorted(times_s - _BEAT_S[1])] = (
                code
            )
    pixels = back.reshape(rows, width).repeat(height, axis=0)
    tops, bottoms = (
        np.rint(0.58 * height - each.reshape(rows, width) * px_per_mv / 1000) for each in (high, low)
    )
    for row in range(rows):  # A tall beat may reach half a row into its neighbours.
        first, stop = max(row * height - height // 2, 0), min((row + 1) * height + height // 2, len(pixels))
        y = np.arange(first, stop, dtype=np.float32)[:, None] - row * height
        is_trace = (y >= tops[row].clip(max=y[-1, 0])) & (y <= bottoms[row].clip(min=y[0, 0]))
        np.copyto(pixels[first:stop], ink[row * width : (row + 1) * width], where=is_trace)
    return pixels


def _columns(
    signal: Signal, lead: str, start_s: float, column_s: float, count: int
) -> tuple[Singles, Singles, Mask]:
    """The lowest and highest microvolts from the baseline, NaN where there are none."""
    low, high, level = np.full((3, count), np.nan, np.float32)
    is_recorded = np.zeros(count, bool)
    for part in signal.stretches(start_s, start_s + count * column_s):
        values, offset = signal.samples_uv(lead, part.start, part.stop), (part.start_s - start_s) / column_s
        per_column = column_s * signal.rate_hz
        columns = np.arange(max(int(offset), 0), min(int(offset + (len(values) - 1) / per_column) + 1, count))
        if len(columns):
            firsts = np.ceil((columns - offset) * per_column).astype(np.intp).clip(0, len(values) - 1)
            is_recorded[columns], level[columns] = True, values[firsts]
            # With the next column's first sample, so that the line is unbroken.
            following = values[np.append(firsts[1:], -1)]
            low[columns] = np.fmin(np.fmin.reduceat(values, firsts), following)
            high[columns] = np.fmax(np.fmax.reduceat(values, firsts), following)
    window, is_known = np.hanning(round(_BASELINE_S / column_s) + 3), ~np.isnan(level)
    weights = np.convolve(is_known, window, "same")
    baseline = (np.convolve(np.nan_to_num(level), window, "same") / np.maximum(weights, 1e-9)).astype(
        np.float32
    )
    return low - baseline, high - baseline, is_recorded
