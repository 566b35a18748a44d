"""What the timing of beats says: whether they are those of AF, and which of them came out of turn."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rhms.analysis.network import Models
from rhms.analysis.signal.resampling import Mask, Singles
from rhms.analysis.spans import Span
from rhms.record import Floats
from rhms.record.samples import true_runs

_FASTER, _ABRUPT, _LONGEST_RUN = 0.8, 1.3, 2000
_UNLIKELY = -5.0
_LONGEST_BREAK_S = 20.0


class Timing(NamedTuple):
    """Log odds, for each beat."""

    af: Floats
    ectopic: Floats


def intervals_s(beats_s: Floats, readable_s: Sequence[Span]) -> Floats:
    """The interval that ends at each beat; NaN where a gap or an unreadable stretch lies in it."""
    rr_s = np.diff(beats_s, prepend=np.nan)
    firsts = np.searchsorted(beats_s, np.ravel(readable_s))
    rr_s[firsts[firsts < len(rr_s)]] = np.nan
    return rr_s


def timing(beats_s: Floats, readable_s: Sequence[Span], is_ventricular: Mask, models: Models) -> Timing:
    """Knowing the ventricular beats helps to tell their disorder from AF."""
    rr_s, logits = intervals_s(beats_s, readable_s), np.full((len(beats_s), 2), _UNLIKELY)
    for beats in neighbourhoods(beats_s, rr_s):
        known = beats.start + np.flatnonzero(~np.isnan(rr_s[beats]))
        if len(known) < 2:
            continue
        logits[known] = models.network("rhythm", "net")(features(rr_s[known], is_ventricular[known]))
        logits[beats, 0] = np.interp(np.arange(beats.start, beats.stop), known, logits[known, 0])
    return Timing(logits[:, 0], logits[:, 1])


def with_runs(is_early: Mask, rr_s: Floats) -> Mask:
    """An early beat may start a run. The rest are in turn among themselves, and end as abruptly."""
    result = is_early.copy()
    for first, _ in true_runs(is_early):
        before_s = rr_s[max(first - 5, 0) : first]
        if len(before_s) and not np.isnan(before_s).any():
            is_fast = rr_s[first : first + _LONGEST_RUN] < _FASTER * np.median(before_s)
            if is_fast[0] and not is_fast.all():
                last = first + int(is_fast.argmin())
                result[first:last] |= rr_s[last] > _ABRUPT * rr_s[last - 1]
    return result


def neighbourhoods(beats_s: Floats, rr_s: Floats) -> list[slice]:
    """Runs of beats that are judged together. A few unreadable seconds do not part them."""
    firsts = np.flatnonzero(np.isnan(rr_s) & (np.diff(beats_s, prepend=-np.inf) > _LONGEST_BREAK_S))
    return [slice(first, stop) for first, stop in pairwise([*firsts.tolist(), len(beats_s)])]


def features(rr_s: Floats, is_ventricular: Mask) -> Singles:
    """For each interval: its length, how it differs from the four before, and the beat that ends it."""
    length = np.log(rr_s.clip(0.15, 4) / 0.75)
    result = np.empty((*length.shape, 8), np.float32)
    result[..., 0], result[..., 7] = 2 * length, is_ventricular
    for lag in range(1, 5):
        change = np.zeros(length.shape)
        change[..., lag:] = length[..., lag:] - length[..., :-lag]
        if lag <= 2:
            result[..., lag] = 3 * change
        result[..., 2 + lag] = np.log1p(np.abs(change) / 0.03) - 1
    return result
