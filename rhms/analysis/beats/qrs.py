"""QRS detection by a small network that reads each lead alone, and says how readable it is."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rhms.analysis.network import Models, probability
from rhms.analysis.signal.resampling import RATE_HZ, Indices, Mask, Singles
from rhms.record import Floats

FRAME = 4
"""The samples from one of the network's verdicts to the next."""
FRAME_HZ = RATE_HZ // FRAME
FILTER_LENGTH = 32

_THRESHOLD = 0.4
_REFRACTORY_FRAMES = 4
# A complex that the recording cuts through has neither a time nor a shape.
_EDGE = 0.03 * RATE_HZ
_MIN_RR = 0.18 * RATE_HZ
_PEAK_REACH, _COMPLEX_REACH = 9, 15


class Detection(NamedTuple):
    beats: Floats
    """Fractional sample numbers."""
    noise: Singles
    """For each lead and frame, from 0 to 1."""


def detect(leads: Singles, is_dead: Mask, models: Models) -> Detection:
    """`leads` are at `RATE_HZ`. `is_dead` says for each lead and frame that it has no signal."""
    logits = np.array([_verdicts(lead, models) for lead in leads])
    noise = np.where(is_dead, np.float32(1), moving_mean(probability(logits[..., 1]), FRAME_HZ))
    beat_logits = logits[..., 0].clip(-6, 6)
    if len(leads) == 1:
        weights = np.ones_like(noise)
    else:
        # A lead has a say as far as it is clean, and shows beats of which the network is sure.
        chance = probability(beat_logits)
        sureness = moving_mean(chance**2, 5 * FRAME_HZ) / (moving_mean(chance, 5 * FRAME_HZ) + 0.01)
        weights = ((1 - noise) * sureness**2) ** 2 + 1e-6
        weights /= weights.sum(axis=0)
    frames = _peaks(probability((weights * beat_logits).sum(axis=0)))
    beats = _centres(leads, weights[:, frames], frames * FRAME)
    beats = beats[(beats > _EDGE) & (beats < leads.shape[1] - 1 - _EDGE)]
    return Detection(beats[np.diff(beats, prepend=-np.inf) > _MIN_RR], noise)


def moving_mean(values: Singles, width: int) -> Singles:
    """Along the last axis, centred. The width is odd."""
    half = width // 2
    sums = _padded(values, half + 1, half).cumsum(axis=-1, dtype=np.float64)
    return np.asarray((sums[..., width:] - sums[..., :-width]) / width, np.float32)


def _padded(values: Singles, before: int, after: int) -> Singles:
    """With its ends repeated; `np.pad` does the same more slowly."""
    return np.concatenate(
        [values[..., :1].repeat(before, -1), values, values[..., -1:].repeat(after, -1)], -1
    )


def _verdicts(lead: Singles, models: Models) -> Singles:
    half = FILTER_LENGTH // 2
    padded = _padded(lead, half, half - 1)
    responses = (
        np.ascontiguousarray(sliding_window_view(padded, FILTER_LENGTH)[::FRAME])
        @ models.arrays("qrs")["filters"]
    )
    # Only the size of a filter's response counts, so a lead and its negation are the same to the network.
    np.abs(responses, out=responses)
    responses += 1
    return models.network("qrs", "net")(np.log(responses, out=responses))


def _peaks(chance: Singles) -> Indices:
    """Of its mean over three frames."""
    reach = _REFRACTORY_FRAMES
    padded, means = _padded(chance, 1, 1), np.zeros(len(chance) + 2 * reach, np.float32)
    means[reach:-reach] = (padded[:-2] + chance + padded[2:]) / 3
    likely = (
        np.flatnonzero((means[1:-1] > np.maximum(means[:-2], _THRESHOLD)) & (means[1:-1] >= means[2:])) + 1
    )
    return np.asarray(
        likely[means[likely[:, None] + np.arange(-reach, reach + 1)].argmax(axis=1) == reach] - reach
    )


def _centres(leads: Singles, weights: Singles, near: Indices) -> Floats:
    """The middle of each largest deflection. Unlike a peak, it does not jump between an equal R and S."""
    padded = _padded(leads, 2 * _PEAK_REACH, 2 * _PEAK_REACH)
    shapes = sliding_window_view(padded, 4 * _PEAK_REACH + 1, axis=1)[:, near]
    # First the middle of the whole complex, so that the result does not depend on the frame it started from.
    activity = np.einsum("lb,lbt->bt", weights, np.abs(shapes[..., 1:] - shapes[..., :-1])) ** 2 + np.float32(
        1e-6
    )
    places = np.arange(4 * _PEAK_REACH, dtype=np.float32) - 2 * _PEAK_REACH + 0.5
    offsets, shift = np.arange(-_PEAK_REACH, _PEAK_REACH + 1), np.zeros(len(near), np.intp)
    tapers = (1 - ((places - offsets[:, None]) / _COMPLEX_REACH) ** 2).clip(1e-6).astype(np.float32)
    settled = (
        np.rint(activity @ (tapers * places).T / (activity @ tapers.T))
        .clip(-_PEAK_REACH, _PEAK_REACH)
        .astype(np.intp)
    )
    for _ in range(3):
        shift = settled[np.arange(len(near)), shift + _PEAK_REACH]
    middle, last = near + shift, leads.shape[1] - 1
    shapes = sliding_window_view(padded, len(offsets), axis=1)[:, middle + _PEAK_REACH].astype(np.float64)
    # Distance from the line through the ends, which wander and the ST segment move least.
    shapes -= shapes[..., :: len(offsets) - 1] @ (0.5 + np.outer((-1, 1), offsets) / (2 * _PEAK_REACH))
    deflection = np.einsum("lb,lbt->bt", weights, shapes * shapes) ** 2 + 1e-12
    return np.sort((middle + deflection @ offsets / deflection.sum(axis=1)).clip(0, last))
