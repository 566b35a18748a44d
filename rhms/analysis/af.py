"""Wang et al.'s rule for atrial fibrillation.

Six seconds are AF if RR changes by more than 150 ms twice and its standard deviation is above 60 ms.
The paper does not say how the windows lie. Here they follow one another, the last one ends with the
stretch, and those that touch join into an episode. Ectopic beats set the rule off as readily as AF.
"""

from collections.abc import Iterable

import numpy as np

from rhms.record import Floats

Span = tuple[float, float]

WINDOW_S = 6.0
_RR_CHANGE_S = 0.150
_RR_DEVIATION_S = 0.060


def six_second_rule(beats_s: Floats, start_s: float, end_s: float) -> list[Span]:
    """The episodes in one unbroken, readable stretch."""
    if end_s - start_s < WINDOW_S:
        return []
    starts = np.append(np.arange(start_s, end_s - WINDOW_S, WINDOW_S), end_s - WINDOW_S)
    firsts, stops = np.searchsorted(beats_s, (starts, starts + WINDOW_S))
    return joined(
        (float(start), float(start + WINDOW_S))
        for start, first, stop in zip(starts, firsts, stops, strict=True)
        if _is_irregular(np.diff(beats_s[first:stop]))
    )


def _is_irregular(rr_s: Floats) -> bool:
    return bool(np.count_nonzero(np.abs(np.diff(rr_s)) > _RR_CHANGE_S) >= 2 and rr_s.std() > _RR_DEVIATION_S)


def joined(spans: Iterable[Span]) -> list[Span]:
    """Spans in order, with those that touch or overlap made one."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1] + 0.01:
            result[-1] = (result[-1][0], max(result[-1][1], end))
        else:
            result.append((start, end))
    return result
