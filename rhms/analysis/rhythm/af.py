"""Episodes of atrial fibrillation, from the evidence at each beat; and the published 6 s rule."""

from collections.abc import Sequence

import numpy as np

from rhms.analysis import spans
from rhms.analysis.rhythm import rr_timing
from rhms.analysis.signal.resampling import Mask
from rhms.analysis.spans import Span
from rhms.record import Floats
from rhms.record.samples import true_runs

FEWEST_BEATS = 5
WINDOW_S = 6.0

_RR_CHANGE_S = 0.150
_RR_DEVIATION_S = 0.060
_TIMING_WEIGHT, _ATRIAL_WEIGHT, _SCEPTICISM = 0.45, 1.15, 0.6
# So that a rhythm as regular as a clock is not AF merely for having no P waves.
_MOST_ATRIAL = 2.5
_MOST_EVIDENCE = 4.0
# In log odds times seconds: an episode within a recording takes at least 10 s of the strongest evidence.
_COST_OF_CHANGE = 20.0


def combined(timing: Floats, atrial: Floats) -> Floats:
    """The log odds of AF at each beat, from those of its rhythm and those of its atrial activity."""
    return _TIMING_WEIGHT * timing + _ATRIAL_WEIGHT * np.minimum(atrial, _MOST_ATRIAL) - _SCEPTICISM


def episodes(beats_s: Floats, log_odds: Floats, readable_s: Sequence[Span]) -> list[Span]:
    """An episode goes on through a few unreadable seconds, which are not counted as AF."""
    rr_s, found = rr_timing.intervals_s(beats_s, readable_s), []
    evidence = log_odds.clip(-_MOST_EVIDENCE, _MOST_EVIDENCE) * np.nan_to_num(rr_s).clip(max=2)
    for beats in rr_timing.neighbourhoods(beats_s, rr_s):
        times_s = beats_s[beats]
        if len(times_s) < FEWEST_BEATS:
            continue
        # The signal before the first beat and after the last is in their rhythm.
        edges_s = np.r_[times_s[0] - 2, times_s[:-1], times_s[-1] + 2]
        found += [(float(edges_s[a]), float(edges_s[b])) for a, b in true_runs(_best_path(evidence[beats]))]
    return spans.without(spans.joined(found), spans.outside(readable_s))


def _best_path(evidence: Floats) -> Mask:
    """Viterbi's, over two states. `lead` is by how much the best path that ends in AF is ahead."""
    lead, leads = 0.0, []
    for each in evidence.tolist():
        lead = min(max(lead, -_COST_OF_CHANGE), _COST_OF_CHANGE) + each
        leads.append(lead)
    is_af, path = lead > 0, []
    for lead in reversed(leads):
        is_af = lead > 0 if abs(lead) > _COST_OF_CHANGE else is_af
        path.append(is_af)
    return np.array(path[::-1])


def six_second_rule(beats_s: Floats, start_s: float, end_s: float) -> list[Span]:
    """Wang et al.'s, in one readable stretch: RR changes by over 150 ms twice, and its SD is over 60 ms.

    The paper does not say how the windows lie. Here they follow one another, the last one ends with the
    stretch, and those that touch join into an episode.
    """
    if end_s - start_s < WINDOW_S:
        return []
    starts = np.append(np.arange(start_s, end_s - WINDOW_S, WINDOW_S), end_s - WINDOW_S)
    firsts, stops = np.searchsorted(beats_s, (starts, starts + WINDOW_S))
    return spans.joined(
        (float(start), float(start + WINDOW_S))
        for start, first, stop in zip(starts, firsts, stops, strict=True)
        if _is_irregular(np.diff(beats_s[first:stop]))
    )


def _is_irregular(rr_s: Floats) -> bool:
    return bool(np.count_nonzero(np.abs(np.diff(rr_s)) > _RR_CHANGE_S) >= 2 and rr_s.std() > _RR_DEVIATION_S)
