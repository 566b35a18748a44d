"""From the moments at which no lead can be read, to the stretches that are left out of the analysis."""

from collections.abc import Mapping
from enum import StrEnum

import numpy as np

from rhms.analysis import spans
from rhms.analysis.spans import Span
from rhms.record import Floats

PAUSE_S = 3.0

_LEAST_NOISE_S = 0.6
_LEAST_ISLAND_S = 2.0
_LONGEST_LOST_S = 15.0
_CLEAR, _FEWEST_CLEAR = 0.9, 3
_MURKY = 0.7
_BEAT_REACH_S = 0.15


class UnreadableCause(StrEnum):
    MISSING = "missing"
    FLAT = "flat"
    SATURATED = "saturated"
    NOISY = "noisy"
    SPARSE = "sparse"
    """Recorded too briefly, or sampled too slowly."""


def stretches(
    found: Mapping[UnreadableCause, list[Span]], recorded_s: list[Span], beats_s: Floats, clarity: Floats
) -> dict[UnreadableCause, list[Span]]:
    """`clarity` is that of each beat's best lead.

    A moment of noise hides nothing, and a moment between two bursts of it shows nothing. Beats that go
    missing beside noise are lost in it, and are no pause. A stretch with no beat at all is as good as flat.
    """
    faults_s = {fault: spans.joined(each) for fault, each in found.items()}
    noise = [
        (start, end) for start, end in faults_s.pop(UnreadableCause.NOISY) if end - start >= _LEAST_NOISE_S
    ]
    dead = [*spans.outside(recorded_s), *(span for each in faults_s.values() for span in each)]
    noise = spans.joined(noise + faults_s[UnreadableCause.SATURATED], _LEAST_ISLAND_S)
    edges_s, silent = {edge for span in noise for edge in span}, []
    for island in spans.without(recorded_s, dead + noise):
        inside, (start_s, end_s) = spans.members(beats_s, island), island
        follows, precedes = start_s in edges_s, end_s in edges_s
        if not (follows or precedes):
            if inside.start == inside.stop and end_s - start_s > PAUSE_S:
                silent.append(island)
            continue
        is_short, trusted_s = end_s - start_s < _LONGEST_LOST_S, beats_s[inside][clarity[inside] > _MURKY]
        if not len(trusted_s) or (
            follows and precedes and is_short and np.sum(clarity[inside] > _CLEAR) < _FEWEST_CLEAR
        ):
            (noise if is_short or inside.start < inside.stop else silent).append(island)
            continue
        ends = [(start_s, float(trusted_s[0]) - _BEAT_REACH_S)] * follows + [
            (float(trusted_s[-1]) + _BEAT_REACH_S, end_s)
        ] * precedes
        noise += [end for end in ends if _is_lost(end, beats_s)]
    flat = spans.joined(faults_s[UnreadableCause.FLAT] + silent)
    return faults_s | {
        UnreadableCause.FLAT: flat,
        UnreadableCause.NOISY: spans.without(spans.joined(noise), dead),
    }


def _is_lost(span: Span, beats_s: Floats) -> bool:
    """Of what lies between noise and the nearest beat that can be trusted."""
    length_s = span[1] - span[0]
    return 0 < length_s < _LONGEST_LOST_S and (
        length_s > PAUSE_S - _BEAT_REACH_S or len(beats_s[spans.members(beats_s, span)]) > 0
    )
