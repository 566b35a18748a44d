"""Beats as windows of signal: cutting them out, and telling how alike they are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rhms.analysis import spans
from rhms.analysis.beats.detection import Scan, read_leads
from rhms.analysis.beats.qrs import moving_mean
from rhms.analysis.signal.resampling import RATE_HZ, Indices, Singles, bridged, cut, resample
from rhms.record import Floats, Signal

BEFORE, AFTER = 45, 45
"""Samples of a window on either side of its beat."""
QRS = slice(BEFORE - 10, BEFORE + 14)
SHIFTS = (-2, -1, 0, 1, 2)
ALIKE = 0.88

_QRS_T = slice(BEFORE - 14, BEFORE + 30)
_MOST_SHIFT, _LARGEST_GROUPS, _SAME = 10, 4, 0.93
_MOST_BEATS = 256
_LONGEST_SILENCE_S = 10.0
_MARGIN_S = 1.5


@dataclass(frozen=True, eq=False)
class Passage:
    """A few minutes of beats, which are judged against each other."""

    beats_s: Floats
    windows: Singles
    """For each beat and lead, without baseline wander."""
    clarity: Floats
    leads_uv: Floats
    """As recorded, at `rate_hz`."""
    rate_hz: float
    positions: Floats
    """Of the beats in `leads_uv`."""

    @cached_property
    def lead_weights(self) -> Floats:
        """Make clear leads count about alike, whatever their size."""
        size_uv = np.median(np.ptp(self.windows[..., QRS], axis=-1), axis=0)
        return np.asarray((self.clarity.mean(axis=0) ** 2 + 1e-3) / np.sqrt(size_uv + 100))

    @cached_property
    def groups(self) -> list[Indices]:
        """Of like beats, the largest first."""
        is_alike = likeness(self.windows, self.windows, self.lead_weights) > ALIKE
        np.fill_diagonal(is_alike, True)
        neighbours, is_free, groups = is_alike.sum(axis=1), np.ones(len(is_alike), bool), []
        while is_free.any():
            members = np.flatnonzero(is_alike[np.where(is_free, neighbours, -1).argmax()] & is_free)
            is_free[members] = False
            neighbours -= is_alike[:, members].sum(axis=1)
            groups.append(members)
        return groups

    @cached_property
    def group_of(self) -> Indices:
        numbers = np.empty(len(self.windows), np.intp)
        for number, members in enumerate(self.groups):
            numbers[members] = number
        return numbers

    @cached_property
    def templates(self) -> Singles:
        """The mean window of each group."""
        return np.array([self.windows[members].mean(axis=0) for members in self.groups])


def divided(signal: Signal, beats_s: Floats) -> Iterator[slice]:
    """The beats of each passage. None reaches across a gap or a long silence."""
    block_firsts = np.searchsorted(beats_s, [block.start_s for block in signal.blocks])
    after_silence = np.flatnonzero(np.diff(beats_s) > _LONGEST_SILENCE_S) + 1
    for first, stop in pairwise(np.unique([0, *block_firsts, *after_silence, len(beats_s)]).tolist()):
        edges = np.linspace(first, stop, 1 - (first - stop) // _MOST_BEATS).round().astype(int)
        yield from (slice(a, b) for a, b in pairwise(edges.tolist()))


def passage(signal: Signal, leads: Sequence[str], scan: Scan, beats: slice) -> Passage:
    times_s = scan.beats_s[beats]
    stretches = signal.stretches(times_s[0] - _MARGIN_S, times_s[-1] + _MARGIN_S)
    stretch = [each for each in stretches if each.start_s <= times_s[0]][-1]
    leads_uv, rate_hz = bridged(read_leads(signal, leads, stretch.start, stretch.stop)), round(signal.rate_hz)
    resampled = resample(leads_uv, rate_hz)
    resampled -= moving_mean(moving_mean(resampled, 81), 61)

    def at(moved_s: Floats) -> Passage:
        positions = (moved_s - stretch.start_s) * signal.rate_hz
        windows = cut(resampled, positions * RATE_HZ / rate_hz, BEFORE, AFTER)
        return Passage(moved_s, windows, scan.clarity[beats], leads_uv, signal.rate_hz, positions)

    first = at(times_s)
    moved_s = times_s + _misplacement(first)[first.group_of] / RATE_HZ
    # A beat stays readable, and in its order.
    is_free = (
        spans.within(moved_s, scan.readable_s)
        & (np.diff(times_s, prepend=-np.inf) > 0.3)
        & (np.diff(times_s, append=np.inf) > 0.3)
    )
    return at(np.where(is_free, moved_s, times_s)) if (moved_s != times_s).any() else first


def _misplacement(found: Passage) -> Floats:
    """For each group: the samples by which it is just a larger one, found at another point of a broad QRS."""
    shifts, templates = (
        np.arange(-_MOST_SHIFT, _MOST_SHIFT + 1),
        found.templates * found.lead_weights[:, None].astype(np.float32),
    )
    shifted = sliding_window_view(templates, _QRS_T.stop - _QRS_T.start, axis=-1)[:, :, _QRS_T.start + shifts]
    vectors = (
        (shifted - shifted.mean(axis=-1, keepdims=True))
        .transpose(0, 2, 1, 3)
        .reshape(len(templates), len(shifts), -1)
    )
    vectors /= np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-6
    fits = vectors @ vectors[:_LARGEST_GROUPS, _MOST_SHIFT].T
    is_same = fits.max(axis=1) > _SAME
    best = shifts[fits.argmax(axis=1)[np.arange(len(fits)), is_same.argmax(axis=1)]]
    return np.where(is_same.any(axis=1) & (np.abs(best) > 1), best, 0.0)


def levelled(windows: Singles, part: slice, shift: int = 0) -> Singles:
    """That part of each window, around its own mean."""
    values = windows[..., part.start + shift : part.stop + shift]
    return np.asarray(values - values.mean(axis=-1, keepdims=True))


def likeness(some: Singles, others: Singles, lead_weights: Floats) -> Singles:
    """Of each QRS in `some` to each in `others`: 1 for the same shape and size."""

    def unit_vectors(windows: Singles, shift: int) -> tuple[Singles, Singles]:
        vectors = (levelled(windows, QRS, shift) * lead_weights[:, None].astype(np.float32)).reshape(
            len(windows), -1
        )
        lengths = np.linalg.norm(vectors, axis=1) + np.float32(1e-6)
        return vectors / lengths[:, None], lengths

    own, sizes = unit_vectors(some, 0)
    correlation = np.max([own @ unit_vectors(others, shift)[0].T for shift in SHIFTS], axis=0)
    ratio = sizes[:, None] / unit_vectors(others, 0)[1]
    return np.asarray(correlation * np.sqrt(2 / (ratio + 1 / ratio)))


def width_s(windows: Singles) -> Singles:
    """A measure of each QRS's width in each lead that needs no boundaries: its height over its steepness."""
    complexes = windows[..., QRS]
    steepest = np.abs(np.diff(complexes)).max(axis=-1)
    return np.asarray((np.ptp(complexes, axis=-1) + 1) / (steepest + 1) / RATE_HZ)
