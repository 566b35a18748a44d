"""Stretches of time, as a start and an end in seconds."""

from collections.abc import Iterable, Sequence

import numpy as np

from rhms.analysis.signal.resampling import Mask
from rhms.record import Floats

Span = tuple[float, float]

_TOUCHING_S = 0.01


def joined(spans: Iterable[Span], across_s: float = _TOUCHING_S) -> list[Span]:
    """In order, with those that overlap or lie within `across_s` of each other made one."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1] + across_s:
            result[-1] = (result[-1][0], max(result[-1][1], end))
        else:
            result.append((start, end))
    return result


def without(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    edges, result = np.ravel(joined(holes)), []
    for start, end in spans:
        first, last = np.searchsorted(edges, (start, end), "right")
        cuts = [*([] if first % 2 else [start]), *edges[first:last].tolist(), *([] if last % 2 else [end])]
        result += [(a, b) for a, b in zip(cuts[::2], cuts[1::2], strict=True) if b - a > _TOUCHING_S]
    return result


def total_s(spans: Iterable[Span]) -> float:
    return sum(end - start for start, end in spans)


def longest(spans: Iterable[Span]) -> Span:
    return max(spans, key=lambda span: span[1] - span[0])


def within(times_s: Floats, spans: Sequence[Span]) -> Mask:
    """The spans are in order, and do not overlap."""
    return np.asarray(np.searchsorted(np.ravel(spans), times_s, "right") % 2 == 1)


def members(times_s: Floats, span: Span) -> slice:
    """Which of the sorted times lie in it."""
    return slice(*np.searchsorted(times_s, span).tolist())


def outside(spans: Iterable[Span]) -> list[Span]:
    return without([(-np.inf, np.inf)], spans)
