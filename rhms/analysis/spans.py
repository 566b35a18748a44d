"""Provides set operations on spans of time. A span is a start and an end, in seconds."""

from collections.abc import Iterable, Sequence

import numpy as np

from rhms.analysis.signal.resampling import Mask
from rhms.record import Floats

Span = tuple[float, float]

# Spans that are this close together touch, and a span that is this short is nothing.
_TOLERANCE_S = 0.01


def union(spans: Iterable[Span], max_gap_s: float = _TOLERANCE_S) -> list[Span]:
    """Return the spans in order, with those that overlap or lie within `max_gap_s` of each other made one."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1] + max_gap_s:
            last_start, last_end = result[-1]
            result[-1] = (last_start, max(last_end, end))
        else:
            result.append((start, end))
    return result


def subtract(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    """Return the parts of the spans that lie in none of the holes."""
    hole_edges = np.ravel(union(holes))
    result: list[Span] = []
    for start, end in spans:
        first, stop = np.searchsorted(hole_edges, (start, end), "right")
        edges = hole_edges[first:stop].tolist()
        # A time lies outside every hole if an even number of the holes' edges come before it.
        if first % 2 == 0:
            edges.insert(0, start)
        if stop % 2 == 0:
            edges.append(end)
        for part_start, part_end in zip(edges[::2], edges[1::2], strict=True):
            if part_end - part_start > _TOLERANCE_S:
                result.append((part_start, part_end))
    return result


def complement(spans: Iterable[Span]) -> list[Span]:
    """Return all the time that lies in none of the spans, from minus to plus infinity."""
    return subtract([(-np.inf, np.inf)], spans)


def intersection(spans: Iterable[Span], others: Iterable[Span]) -> list[Span]:
    """Return the parts of the spans that lie in one of the others."""
    return subtract(spans, complement(others))


def total_s(spans: Iterable[Span]) -> float:
    return sum(end - start for start, end in spans)


def longest(spans: Iterable[Span]) -> Span:
    return max(spans, key=lambda span: span[1] - span[0])


def is_within(times_s: Floats, spans: Sequence[Span]) -> Mask:
    """Return whether each time lies in one of the spans, which must be in order and not overlap."""
    edges_passed = np.searchsorted(np.ravel(spans), times_s, "right")
    return np.asarray(edges_passed % 2 == 1)


def slice_within(times_s: Floats, span: Span) -> slice:
    """Return the slice of the sorted times that lie in the span."""
    first, stop = np.searchsorted(times_s, span).tolist()
    return slice(first, stop)
