"""The median of a record's dominant beats, and the lining up of one median with another."""

from dataclasses import replace

import numpy as np

from rhms.record import Block, Floats, MedianBeat, Signal
from rhms.record.samples import Microvolts

BEFORE_S, AFTER_S = 0.40, 0.60

_MAX_BEATS = 40
_MIN_BEATS = 3
_ALIKE = 0.85
_QRS_REACH_S = 0.10
_MAX_SHIFT_S = 0.06


def median_beat(signal: Signal, beats_s: Floats) -> MedianBeat | None:
    """Of the commonest shape among up to 40 beats spread over the record. None if under three are alike."""
    length = round((BEFORE_S + AFTER_S) * signal.rate_hz)
    chosen = beats_s[np.unique(np.linspace(0, len(beats_s) - 1, min(len(beats_s), _MAX_BEATS)).astype(int))]
    half_sample_s = 0.5 / signal.rate_hz
    windows = (
        next(signal.stretches(t - BEFORE_S - half_sample_s, t + AFTER_S + half_sample_s), None)
        for t in chosen
    )
    starts = [window.start for window in windows if window and window.stop - window.start >= length]
    if len(starts) < _MIN_BEATS:
        return None
    leads = list(signal.stored)
    beats = np.array([[signal.samples_uv(lead, start, start + length) for lead in leads] for start in starts])
    beats = beats[_dominant(beats, signal.rate_hz)]
    if len(beats) < _MIN_BEATS:
        return None
    beats -= beats[..., _flattest(beats, signal.rate_hz)].mean(axis=2, keepdims=True)
    # In a fast rhythm the window reaches the neighbouring beats, which are no part of this one.
    rr_s, from_peak_s = float(np.median(np.diff(beats_s))), np.arange(length) / signal.rate_hz - BEFORE_S
    beats[..., (from_peak_s < -0.45 * rr_s) | (from_peak_s > 0.75 * rr_s)] = np.nan
    stored = {lead: Microvolts(_median(beats[:, index])) for index, lead in enumerate(leads)}
    return MedianBeat(Signal(signal.rate_hz, (Block(0.0, length),), stored), BEFORE_S)


def _median(beats: Floats) -> Floats:
    invalid = np.isnan(beats)
    whole = beats[(invalid == invalid.all(axis=0)).all(axis=1)]
    return np.median(whole, axis=0) if len(whole) >= _MIN_BEATS else np.full(beats.shape[1], np.nan)


def _dominant(beats: Floats, rate_hz: float) -> list[int]:
    complexes = beats[
        ..., round((BEFORE_S - _QRS_REACH_S) * rate_hz) : round((BEFORE_S + _QRS_REACH_S) * rate_hz)
    ]
    shapes = np.nan_to_num(complexes - complexes.mean(axis=2, keepdims=True)).reshape(len(beats), -1)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True).clip(1e-9)
    alike = shapes @ shapes.T > _ALIKE
    return list(np.flatnonzero(alike[alike.sum(axis=1).argmax()]))


def _flattest(beats: Floats, rate_hz: float) -> slice:
    """The 20 ms before the QRS in which the leads move least: the level that counts as zero."""
    width = max(round(0.02 * rate_hz), 2)
    first, last = (round((BEFORE_S - before_s) * rate_hz) for before_s in (0.14, 0.04))
    typical = np.median(np.nan_to_num(np.diff(beats[..., first : last + width])), axis=0)
    start = first + int(np.convolve(np.abs(typical).sum(axis=0), np.ones(width), "valid").argmin())
    return slice(start, start + width)


def aligned(beat: MedianBeat, reference: MedianBeat) -> MedianBeat:
    """`beat` moved in time to where its QRS best fits the reference's, whatever their sampling rates."""
    centre_s, own_centre_s = reference.fiducial_s or 0.0, beat.fiducial_s or 0.0
    leads = [lead for lead in reference.signal.lead_names if lead in beat.signal.lead_names]
    around_s = np.arange(-_QRS_REACH_S, _QRS_REACH_S, 0.002)
    shifts_s = np.arange(-_MAX_SHIFT_S, _MAX_SHIFT_S + 0.0005, 0.001)

    def sampled(signal: Signal, lead: str, times_s: Floats) -> Floats:
        own_s = signal.start_s + np.arange(signal.sample_count) / signal.rate_hz
        return np.asarray(np.interp(times_s, own_s, np.nan_to_num(signal.samples_uv(lead))))

    # Among equal fits, as with no lead in common, the smallest shift wins.
    fits = -1e-9 * np.abs(shifts_s)
    for lead in leads:
        shifted = sampled(beat.signal, lead, own_centre_s + around_s - shifts_s[:, None])
        fits += shifted @ sampled(reference.signal, lead, centre_s + around_s)
    offset_s = centre_s - own_centre_s + float(shifts_s[fits.argmax()])
    block = Block(beat.signal.start_s + offset_s, beat.signal.sample_count)
    return MedianBeat(replace(beat.signal, blocks=(block,)), own_centre_s + offset_s)
