"""One lead's samples as a chain of straight lines, none further from a sample than the allowed error.

It departs from Algorithm 1 of the paper in three ways. Lines are fitted to samples already seen, not
extrapolated, so there is no training phase whose samples are sent raw. Each starts where the last one ended,
so it costs one length and one value. And the error bound alone ends a line, so no Pearson test is needed.
"""

import itertools
import math

import numpy as np

from rhms.formats import golomb
from rhms.formats.base import FormatError
from rhms.record import Floats
from rhms.record.samples import true_runs

_MARGIN = 1 - 1e-9


def encode(values_uv: Floats, max_error_uv: float) -> str:
    """As bits. The ends of lines lie on multiples of the error."""
    lengths: list[int] = []
    rises: list[int] = []
    level = done = 0
    for start, stop in true_runs(~np.isnan(values_uv)):
        values = (values_uv[start:stop] / max_error_uv).tolist()
        # A length of 0 skips some invalid samples, or none, and jumps to the next one.
        lengths += [0, start - done]
        rises.append(golomb.folded(round(values[0]) - level))
        at, level = 0, round(values[0])
        while at < len(values) - 1:
            length, end = _longest(values, at, level)
            lengths.append(length)
            rises.append(golomb.folded(end - level))
            at, level = at + length, end
        done = stop
    if done < len(values_uv):
        lengths += [0, len(values_uv) - done]
    orders = golomb.best_order(lengths), golomb.best_order(rises)
    parts, following, rest = [f"{orders[0]:03b}{orders[1]:03b}"], iter(lengths), iter(rises)
    for length in following:
        parts += [golomb.bits(each, orders[0]) for each in ([length] if length else [0, next(following)])]
        parts += [golomb.bits(rise, orders[1]) for rise in itertools.islice(rest, 1)]
    return "".join(parts)


def decode(bits: golomb.Reader, count: int, max_error_uv: float) -> Floats:
    length_order, rise_order = bits.order(), bits.order()
    places, levels, invalid, at, level = list[int](), [], [], -1, 0
    while at < count - 1:
        if not (length := bits.number(length_order)):
            length = bits.number(length_order) + 1
            invalid.append(slice(at + 1, at + length))
            if at + length == count:
                break
        elif not places:
            raise FormatError("a line has no start")
        at, level = at + length, level + golomb.unfolded(bits.number(rise_order))
        places.append(at)
        levels.append(level)
    if at >= count:
        raise FormatError("a line runs past the end of its packet")
    values = np.interp(np.arange(count), places, levels) * max_error_uv if places else np.empty(count)
    for run in invalid:
        values[run] = np.nan
    return np.asarray(values)


def _longest(values: list[float], at: int, level: int) -> tuple[int, int]:
    """The longest line from there that stays within 1 of each value and ends on a whole number.

    Of the ends that will do, the one nearest to the least-squares line's is taken.
    """
    low, high, products, squares = -math.inf, math.inf, 0.0, 0
    best = (1, round(values[at + 1]))
    for length in range(1, len(values) - at):
        rise = values[at + length] - level
        low, high = max(low, (rise - _MARGIN) / length), min(high, (rise + _MARGIN) / length)
        if low > high:
            break
        products, squares = products + length * rise, squares + length * length
        if (first := math.ceil(low * length)) <= (last := math.floor(high * length)):
            best = (length, level + min(max(round(length * products / squares), first), last))
    return best
