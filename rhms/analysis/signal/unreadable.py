"""Turns the moments at which no lead can be read into the stretches that the analysis leaves out."""

from collections.abc import Mapping
from enum import StrEnum

import numpy as np

from rhms.analysis import spans
from rhms.analysis.spans import Span
from rhms.record import Floats

PAUSE_S = 3.0
"""A readable stretch with no beat is a pause if it is longer than this."""

# A moment of noise hides nothing, and a moment between two bursts of it shows nothing.
_MIN_NOISE_S = 0.6
_MIN_BETWEEN_NOISE_S = 2.0
# Beside noise, beats can be lost for at most this long.
_MAX_LOST_S = 15.0
# A beat beside noise is trusted if its best lead has a quality above this.
_MIN_TRUSTED_QUALITY = 0.7
# A short stretch between two bursts of noise is read only if it has some really clear beats.
_MIN_CLEAR_QUALITY = 0.9
_MIN_CLEAR_BEATS = 3
_BEAT_HALF_WIDTH_S = 0.15


class UnreadableCause(StrEnum):
    """Says why a stretch is left out of the analysis. The values are stored."""

    MISSING = "missing"
    FLAT = "flat"
    SATURATED = "saturated"
    NOISY = "noisy"
    SPARSE = "sparse"
    """The stretch was recorded too briefly, or sampled too slowly."""


def find_unreadable_spans(
    faults_s: Mapping[UnreadableCause, list[Span]], recorded_s: list[Span], beats_s: Floats, quality: Floats
) -> dict[UnreadableCause, list[Span]]:
    """Return the stretches to leave out, by cause.

    `faults_s` holds the moments at which no lead can be read, and `quality` that of each beat's best lead.
    Beats that go missing beside noise are lost in it, and are no pause. A stretch with no beat at all
    counts as flat.
    """
    by_cause_s = {cause: spans.union(moments_s) for cause, moments_s in faults_s.items()}
    bursts_s = by_cause_s.pop(UnreadableCause.NOISY)
    bursts_s = [(start_s, end_s) for start_s, end_s in bursts_s if end_s - start_s >= _MIN_NOISE_S]
    noise_s = spans.union(bursts_s + by_cause_s[UnreadableCause.SATURATED], _MIN_BETWEEN_NOISE_S)

    no_signal_s = spans.complement(recorded_s)
    for cause_s in by_cause_s.values():
        no_signal_s += cause_s

    clean_s = spans.subtract(recorded_s, no_signal_s + noise_s)
    lost_s, silent_s = _lost_and_silent_spans(clean_s, noise_s, beats_s, quality)
    by_cause_s[UnreadableCause.FLAT] = spans.union(by_cause_s[UnreadableCause.FLAT] + silent_s)
    by_cause_s[UnreadableCause.NOISY] = spans.subtract(spans.union(noise_s + lost_s), no_signal_s)
    return by_cause_s


def _lost_and_silent_spans(
    clean_s: list[Span], noise_s: list[Span], beats_s: Floats, quality: Floats
) -> tuple[list[Span], list[Span]]:
    """Return the parts of the clean stretches that are lost in the noise, and those that have no beat."""
    noise_edges_s = {edge_s for span in noise_s for edge_s in span}
    lost_s = []
    silent_s = []
    for span in clean_s:
        start_s, end_s = span
        beats = spans.slice_within(beats_s, span)
        has_beats = beats.start < beats.stop
        follows_noise = start_s in noise_edges_s
        precedes_noise = end_s in noise_edges_s
        if not (follows_noise or precedes_noise):
            if not has_beats and end_s - start_s > PAUSE_S:
                silent_s.append(span)
            continue

        is_short = end_s - start_s < _MAX_LOST_S
        is_short_lull = is_short and follows_noise and precedes_noise
        clear_count = np.count_nonzero(quality[beats] > _MIN_CLEAR_QUALITY)
        trusted_s = beats_s[beats][quality[beats] > _MIN_TRUSTED_QUALITY]
        if not has_beats and not is_short:
            silent_s.append(span)
        elif not len(trusted_s) or (is_short_lull and clear_count < _MIN_CLEAR_BEATS):
            lost_s.append(span)
        else:
            head = (start_s, float(trusted_s[0]) - _BEAT_HALF_WIDTH_S)
            if follows_noise and _is_lost_in_noise(head, beats_s):
                lost_s.append(head)
            tail = (float(trusted_s[-1]) + _BEAT_HALF_WIDTH_S, end_s)
            if precedes_noise and _is_lost_in_noise(tail, beats_s):
                lost_s.append(tail)
    return lost_s, silent_s


def _is_lost_in_noise(span: Span, beats_s: Floats) -> bool:
    """Return whether the span between noise and the nearest trusted beat counts as noise too."""
    start_s, end_s = span
    length_s = end_s - start_s
    if not 0 < length_s < _MAX_LOST_S:
        return False
    looks_like_pause = length_s > PAUSE_S - _BEAT_HALF_WIDTH_S
    has_untrusted_beats = len(beats_s[spans.slice_within(beats_s, span)]) > 0
    return looks_like_pause or has_untrusted_beats
