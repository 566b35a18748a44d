"""Finds episodes of atrial fibrillation (AF), from the evidence at each beat or by a published rule."""

from collections.abc import Sequence

import numpy as np

from rhms.analysis import spans
from rhms.analysis.rhythm import rr_timing
from rhms.analysis.signal.resampling import Mask
from rhms.analysis.spans import Span
from rhms.record import Floats
from rhms.record.samples import true_runs

_MIN_BEATS = 5
# The log odds of AF are a weighted sum of what the beats' timing and the atrial activity say.
_TIMING_WEIGHT = 0.45
_ATRIAL_WEIGHT = 1.15
_PRIOR_LOG_ODDS = -0.6
# This limit keeps a rhythm as regular as a clock from being AF merely for having no P waves.
_MAX_ATRIAL_LOG_ODDS = 2.5

# The evidence of a beat is its log odds times its RR interval, each within its limit.
_MAX_LOG_ODDS = 4.0
_MAX_COUNTED_RR_S = 2
# This is the evidence that it costs to enter or leave AF. So an episode within a recording takes at least
# 10 s of the strongest evidence.
_TRANSITION_COST = 20.0
# This much signal before the first beat of a sequence, and after its last, is taken to be in their rhythm.
_EDGE_MARGIN_S = 2

# These are the limits of the published rule.
_RULE_WINDOW_S = 6.0
_RULE_RR_CHANGE_S = 0.150
_RULE_MIN_CHANGES = 2
_RULE_RR_DEVIATION_S = 0.060


def combine_log_odds(from_timing: Floats, from_atria: Floats) -> Floats:
    """Return the log odds of AF at each beat, from those of its timing and those of its atrial activity."""
    from_atria = np.minimum(from_atria, _MAX_ATRIAL_LOG_ODDS)
    return _TIMING_WEIGHT * from_timing + _ATRIAL_WEIGHT * from_atria + _PRIOR_LOG_ODDS


def find_episodes(beats_s: Floats, log_odds: Floats, readable_s: Sequence[Span]) -> list[Span]:
    """Return the spans of AF. An episode goes on through a few unreadable seconds, which are left out."""
    rr_s = rr_timing.intervals_s(beats_s, readable_s)
    counted_rr_s = np.nan_to_num(rr_s).clip(max=_MAX_COUNTED_RR_S)
    evidence = log_odds.clip(-_MAX_LOG_ODDS, _MAX_LOG_ODDS) * counted_rr_s

    episodes_s = []
    for beats in rr_timing.split_into_sequences(beats_s, rr_s):
        times_s = beats_s[beats]
        if len(times_s) < _MIN_BEATS:
            continue
        # The evidence of a beat is about the time since the beat before it.
        edges_s = np.r_[times_s[0] - _EDGE_MARGIN_S, times_s[:-1], times_s[-1] + _EDGE_MARGIN_S]
        for first, stop in true_runs(_viterbi_path(evidence[beats])):
            episodes_s.append((float(edges_s[first]), float(edges_s[stop])))
    return spans.intersection(spans.union(episodes_s), readable_s)


def _viterbi_path(evidence: Floats) -> Mask:
    """Return whether each beat is in AF, on the best path through the two states."""
    # The advantage is how far the best path that ends in AF is ahead of the best one that does not.
    advantage = 0.0
    advantages = []
    for beat_evidence in evidence.tolist():
        advantage = min(max(advantage, -_TRANSITION_COST), _TRANSITION_COST) + beat_evidence
        advantages.append(advantage)

    # Going backwards, the state changes only where the other one is ahead by more than a change costs.
    is_af = advantage > 0
    path = []
    for advantage in reversed(advantages):
        if abs(advantage) > _TRANSITION_COST:
            is_af = advantage > 0
        path.append(is_af)
    return np.array(path[::-1])


def six_second_rule(beats_s: Floats, start_s: float, end_s: float) -> list[Span]:
    """Return the spans of AF in one readable stretch, by the rule of Wang et al.

    A window of 6 s is AF if RR changes by over 150 ms twice, and its standard deviation is over 60 ms.
    The paper does not say how the windows lie. Here they follow one another, the last one ends with the
    stretch, and those that touch join into an episode.
    """
    if end_s - start_s < _RULE_WINDOW_S:
        return []
    last_start_s = end_s - _RULE_WINDOW_S
    starts_s = np.append(np.arange(start_s, last_start_s, _RULE_WINDOW_S), last_start_s)
    firsts, stops = np.searchsorted(beats_s, (starts_s, starts_s + _RULE_WINDOW_S))
    windows_s = []
    for window_start_s, first, stop in zip(starts_s.tolist(), firsts, stops, strict=True):
        if _is_irregular(np.diff(beats_s[first:stop])):
            windows_s.append((window_start_s, window_start_s + _RULE_WINDOW_S))
    return spans.union(windows_s)


def _is_irregular(rr_s: Floats) -> bool:
    change_count = np.count_nonzero(np.abs(np.diff(rr_s)) > _RULE_RR_CHANGE_S)
    return bool(change_count >= _RULE_MIN_CHANGES and rr_s.std() > _RULE_RR_DEVIATION_S)
