"""Encodes one lead as a chain of straight lines, none further from a sample than the allowed error.

It departs from Algorithm 1 of the paper in three ways. Lines are fitted to samples already seen, not
extrapolated, so there is no training phase whose samples are sent raw. Each starts where the last one ended,
so it costs one length and one value. And the error bound alone ends a line, so no Pearson test is needed.
"""

import math

import numpy as np

from rhms.formats import golomb
from rhms.formats.base import FormatError
from rhms.record import Floats
from rhms.record.samples import true_runs

# A line may miss a sample by this much of the allowed error, which leaves room for rounding.
_TOLERANCE = 1 - 1e-9
# This length stands for a jump. The count of invalid samples to skip follows it, and may be 0.
_JUMP = 0


def encode(values_uv: Floats, max_error_uv: float) -> str:
    """Return the bits of the lead: the orders of two codes, and then each line's length and rise.

    Levels and rises are in multiples of the allowed error.
    """
    lengths, rises = _fit_lines(values_uv, max_error_uv)
    length_order = golomb.best_order(lengths)
    rise_order = golomb.best_order(rises)
    bits = [golomb.encode_order(length_order), golomb.encode_order(rise_order)]
    remaining_lengths = iter(lengths)
    remaining_rises = iter(rises)
    for length in remaining_lengths:
        bits.append(golomb.encode_number(length, length_order))
        if length == _JUMP:
            skipped_samples = next(remaining_lengths)
            bits.append(golomb.encode_number(skipped_samples, length_order))
        # A jump to the end of the packet has no rise.
        rise = next(remaining_rises, None)
        if rise is not None:
            bits.append(golomb.encode_number(rise, rise_order))
    return "".join(bits)


def decode(reader: golomb.GolombReader, count: int, max_error_uv: float) -> Floats:
    """Read the `count` samples of one lead, in microvolts."""
    length_order = reader.read_order()
    rise_order = reader.read_order()
    # These are the points at which lines start and end.
    positions: list[int] = []
    levels = []
    invalid_runs = []
    position = -1
    level = 0
    while position < count - 1:
        length = reader.read_number(length_order)
        if length == _JUMP:
            skipped_samples = reader.read_number(length_order)
            length = skipped_samples + 1
            invalid_runs.append(slice(position + 1, position + length))
            if position + length == count:
                break
        elif not positions:
            raise FormatError("a line has no start")
        position += length
        level += golomb.zigzag_decode(reader.read_number(rise_order))
        positions.append(position)
        levels.append(level)
    if position >= count:
        raise FormatError("a line runs past the end of its packet")
    values = np.interp(np.arange(count), positions, levels) * max_error_uv if positions else np.empty(count)
    for run in invalid_runs:
        values[run] = np.nan
    return np.asarray(values)


def _fit_lines(values_uv: Floats, max_error_uv: float) -> tuple[list[int], list[int]]:
    """Return the lines' lengths and zigzag-coded rises. Each run of valid samples starts with a jump."""
    lengths: list[int] = []
    rises: list[int] = []
    level = 0
    samples_done = 0
    for start, stop in true_runs(~np.isnan(values_uv)):
        values = (values_uv[start:stop] / max_error_uv).tolist()
        first_level = round(values[0])
        lengths += [_JUMP, start - samples_done]
        rises.append(golomb.zigzag_encode(first_level - level))
        level = first_level
        position = 0
        while position < len(values) - 1:
            length, end_level = _longest_line(values, position, level)
            lengths.append(length)
            rises.append(golomb.zigzag_encode(end_level - level))
            position += length
            level = end_level
        samples_done = stop
    if samples_done < len(values_uv):
        lengths += [_JUMP, len(values_uv) - samples_done]
    return lengths, rises


def _longest_line(values: list[float], start: int, level: int) -> tuple[int, int]:
    """Return the length and the end of the longest line from `level` at `start` that fits the values.

    It has to stay within 1 of each value and end on a whole number. Of the ends that will do, the one nearest
    to that of the least-squares line is taken.
    """
    min_slope = -math.inf
    max_slope = math.inf
    sum_of_products = 0.0
    sum_of_squares = 0
    best = (1, round(values[start + 1]))
    for length in range(1, len(values) - start):
        rise = values[start + length] - level
        min_slope = max(min_slope, (rise - _TOLERANCE) / length)
        max_slope = min(max_slope, (rise + _TOLERANCE) / length)
        if min_slope > max_slope:
            break
        sum_of_products += length * rise
        sum_of_squares += length * length
        min_rise = math.ceil(min_slope * length)
        max_rise = math.floor(max_slope * length)
        if min_rise <= max_rise:
            least_squares_rise = round(length * sum_of_products / sum_of_squares)
            best = (length, level + min(max(least_squares_rise, min_rise), max_rise))
    return best
