"""Judges the timing of the beats: whether it is that of AF, and which beats are premature."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rhms.analysis.network import Models
from rhms.analysis.signal.resampling import Float32Array, Mask
from rhms.analysis.spans import Span
from rhms.record import Floats
from rhms.record.samples import true_runs

# These are the network's two outputs.
AF_OUTPUT = 0
ECTOPIC_OUTPUT = 1

RR_RANGE_S = (0.15, 4)
"""The network sees no interval outside this range."""

# A beat that cannot be judged has these log odds.
_UNKNOWN_LOG_ODDS = -5.0
# A sequence of beats goes on across an unreadable stretch of up to this length.
_MAX_BREAK_S = 20.0

# The intervals of a premature run are shorter than this share of the median of the five before it. The
# interval that ends the run is abruptly longer than the run's last, by this ratio.
_MAX_RUN_RR_SHARE = 0.8
_INTERVALS_BEFORE_RUN = 5
_MIN_RUN_END_RATIO = 1.3
_MAX_RUN_BEATS = 2000


class TimingLogOdds(NamedTuple):
    """Holds the log odds, from timing alone, that each beat is in AF and that it is ectopic."""

    af: Floats
    ectopic: Floats


def intervals_s(beats_s: Floats, readable_s: Sequence[Span]) -> Floats:
    """Return the RR interval that ends at each beat, or NaN if a gap or an unreadable stretch lies in it."""
    rr_s = np.diff(beats_s, prepend=np.nan)
    firsts_after_edges = np.searchsorted(beats_s, np.ravel(readable_s))
    rr_s[firsts_after_edges[firsts_after_edges < len(rr_s)]] = np.nan
    return rr_s


def judge_timing(
    beats_s: Floats, readable_s: Sequence[Span], is_ventricular: Mask, models: Models
) -> TimingLogOdds:
    """Run the rhythm network. Knowing the ventricular beats helps it to tell their disorder from AF."""
    rr_s = intervals_s(beats_s, readable_s)
    logits = np.full((len(beats_s), 2), _UNKNOWN_LOG_ODDS)
    for beats in split_into_sequences(beats_s, rr_s):
        with_rr = beats.start + np.flatnonzero(~np.isnan(rr_s[beats]))
        if len(with_rr) < 2:
            continue
        logits[with_rr] = models.network("rhythm", "net")(features(rr_s[with_rr], is_ventricular[with_rr]))
        # A beat with no known interval is in the rhythm of its neighbours.
        all_beats = np.arange(beats.start, beats.stop)
        logits[beats, AF_OUTPUT] = np.interp(all_beats, with_rr, logits[with_rr, AF_OUTPUT])
    return TimingLogOdds(af=logits[:, AF_OUTPUT], ectopic=logits[:, ECTOPIC_OUTPUT])


def extend_to_runs(is_premature: Mask, rr_s: Floats) -> Mask:
    """Return the premature beats, with the rest of each run that one of them starts.

    The later beats of a run are on time among themselves, so the run is told by its abrupt end.
    """
    result = is_premature.copy()
    for first, _ in true_runs(is_premature):
        rr_before_s = rr_s[max(first - _INTERVALS_BEFORE_RUN, 0) : first]
        if not len(rr_before_s) or np.isnan(rr_before_s).any():
            continue
        is_fast = rr_s[first : first + _MAX_RUN_BEATS] < _MAX_RUN_RR_SHARE * np.median(rr_before_s)
        if not is_fast[0] or is_fast.all():
            continue
        stop = first + int(is_fast.argmin())
        if rr_s[stop] > _MIN_RUN_END_RATIO * rr_s[stop - 1]:
            result[first:stop] = True
    return result


def split_into_sequences(beats_s: Floats, rr_s: Floats) -> list[slice]:
    """Return the sequences of beats that are judged together. A few unreadable seconds do not part them."""
    follows_long_break = np.isnan(rr_s) & (np.diff(beats_s, prepend=-np.inf) > _MAX_BREAK_S)
    edges = [*np.flatnonzero(follows_long_break).tolist(), len(beats_s)]
    return [slice(first, stop) for first, stop in pairwise(edges)]


def features(rr_s: Floats, is_ventricular: Mask) -> Float32Array:
    """Describe each interval: its length, how it differs from the four before, and the beat that ends it.

    The factors only scale the features for the network, whose weights were trained with them.
    """
    log_rr = np.log(rr_s.clip(*RR_RANGE_S) / 0.75)
    changes = []
    for lag in (1, 2, 3, 4):
        change = np.zeros(log_rr.shape)
        change[..., lag:] = log_rr[..., lag:] - log_rr[..., :-lag]
        changes.append(change)
    signed_changes = [3 * change for change in changes[:2]]
    change_sizes = [np.log1p(np.abs(change) / 0.03) - 1 for change in changes]
    return np.stack([2 * log_rr, *signed_changes, *change_sizes, is_ventricular], axis=-1, dtype=np.float32)
