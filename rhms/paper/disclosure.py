"""Draws the full disclosure of a Holter: one lead, at a minute to a row.

The result is a picture whose pixels are codes for what they show. The window gives each code its colour.
"""

import numpy as np
from numpy.typing import NDArray

from rhms.analysis import spans
from rhms.analysis.findings import Findings
from rhms.analysis.signal.resampling import Float32Array, Mask
from rhms.record import Floats, Signal

ROW_S = 60.0

# These are the codes of the background.
PAPER_CODE = 0
GAP_CODE = 1
UNREADABLE_CODE = 2
AF_CODE = 3

NORMAL_TRACE_CODE = 4
BEAT_CLASSES = "NSVFQ"
"""The trace has a code for each of these classes of beat, counting up from `NORMAL_TRACE_CODE`."""

_BASELINE_WINDOW_S = 1.5
_BASELINE_SHARE_OF_ROW = 0.58
"""The baseline lies this far down its row."""
_COLOURED_BEFORE_BEAT_S = 0.1
_COLOURED_AFTER_BEAT_S = 0.2
_BEAT_SEARCH_MARGIN_S = 1
_MIN_WEIGHT = 1e-9
"""This avoids a division by zero where a whole window has no samples."""

Codes = NDArray[np.uint8]


def disclosure_pixels(
    signal: Signal,
    lead: str,
    findings: Findings | None,
    start_s: float,
    shape: tuple[int, int, int],
    px_per_mv: float,
) -> Codes:
    """Return the codes of the pixels. Each column is drawn from its lowest sample to its highest.

    `shape` is the number of rows, and a row's height and width in pixels.
    """
    row_count, height, width = shape
    column_s = ROW_S / width
    column_count = row_count * width
    low_uv, high_uv, is_recorded = _column_ranges_uv(signal, lead, start_s, column_s, column_count)
    times_s = start_s + column_s * (np.arange(column_count) + 0.5)

    background = _background_codes(findings, times_s, is_recorded).reshape(row_count, width)
    trace_codes = _trace_codes(findings, start_s, times_s).reshape(row_count, width)
    baseline_px = _BASELINE_SHARE_OF_ROW * height
    tops_px = np.rint(baseline_px - high_uv.reshape(row_count, width) * px_per_mv / 1000)
    bottoms_px = np.rint(baseline_px - low_uv.reshape(row_count, width) * px_per_mv / 1000)

    pixels = background.repeat(height, axis=0)
    for row in range(row_count):
        # A tall beat may reach half a row into its neighbours.
        first = max(row * height - height // 2, 0)
        stop = min((row + 1) * height + height // 2, len(pixels))
        y_px = np.arange(first, stop, dtype=np.float32)[:, None] - row * height
        is_below_top = y_px >= tops_px[row].clip(max=y_px[-1, 0])
        is_above_bottom = y_px <= bottoms_px[row].clip(min=y_px[0, 0])
        np.copyto(pixels[first:stop], trace_codes[row], where=is_below_top & is_above_bottom)
    return pixels


def _background_codes(findings: Findings | None, times_s: Floats, is_recorded: Mask) -> Codes:
    codes = np.where(is_recorded, PAPER_CODE, GAP_CODE).astype(np.uint8)
    if findings:
        codes[spans.is_within(times_s, findings.af_episodes_s)] = AF_CODE
        codes[spans.is_within(times_s, findings.unreadable_s) & is_recorded] = UNREADABLE_CODE
    return codes


def _trace_codes(findings: Findings | None, start_s: float, times_s: Floats) -> Codes:
    codes = np.full(len(times_s), NORMAL_TRACE_CODE, np.uint8)
    if not findings:
        return codes
    search_span = (start_s - _BEAT_SEARCH_MARGIN_S, float(times_s[-1]) + _BEAT_SEARCH_MARGIN_S)
    in_view = spans.slice_within(findings.beats_s, search_span)
    for code, aami_class in enumerate(BEAT_CLASSES[1:], NORMAL_TRACE_CODE + 1):
        beats_s = findings.beats_s[in_view][findings.labels[in_view] == aami_class]
        started_count = beats_s.searchsorted(times_s + _COLOURED_BEFORE_BEAT_S)
        ended_count = beats_s.searchsorted(times_s - _COLOURED_AFTER_BEAT_S)
        codes[started_count > ended_count] = code
    return codes


def _column_ranges_uv(
    signal: Signal, lead: str, start_s: float, column_s: float, column_count: int
) -> tuple[Float32Array, Float32Array, Mask]:
    """Return each column's lowest and highest value from the baseline, and whether it was recorded.

    The values are NaN where a column has no valid sample.
    """
    low_uv, high_uv, first_uv = np.full((3, column_count), np.nan, np.float32)
    is_recorded = np.zeros(column_count, bool)
    samples_per_column = column_s * signal.rate_hz
    for stretch in signal.stretches(start_s, start_s + column_count * column_s):
        values_uv = signal.samples_uv(lead, stretch.start, stretch.stop)
        last_index = len(values_uv) - 1
        start_column = (stretch.start_s - start_s) / column_s
        end_column = start_column + last_index / samples_per_column
        columns = np.arange(max(int(start_column), 0), min(int(end_column) + 1, column_count))
        if not len(columns):
            continue
        first_indices = np.ceil((columns - start_column) * samples_per_column).astype(np.intp)
        first_indices = first_indices.clip(0, last_index)
        is_recorded[columns] = True
        first_uv[columns] = values_uv[first_indices]
        # Each column takes in the next one's first sample, so that the line is unbroken.
        following_uv = values_uv[np.append(first_indices[1:], -1)]
        low_uv[columns] = np.fmin(np.fmin.reduceat(values_uv, first_indices), following_uv)
        high_uv[columns] = np.fmax(np.fmax.reduceat(values_uv, first_indices), following_uv)
    baseline_uv = _baseline_uv(first_uv, column_s)
    return low_uv - baseline_uv, high_uv - baseline_uv, is_recorded


def _baseline_uv(levels_uv: Float32Array, column_s: float) -> Float32Array:
    """Return a weighted moving average of the levels, leaving out those that are NaN."""
    window = np.hanning(round(_BASELINE_WINDOW_S / column_s) + 3)
    weights = np.convolve(~np.isnan(levels_uv), window, "same")
    weighted_sums = np.convolve(np.nan_to_num(levels_uv), window, "same")
    baseline_uv: Float32Array = (weighted_sums / np.maximum(weights, _MIN_WEIGHT)).astype(np.float32)
    return baseline_uv
