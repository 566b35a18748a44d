"""The median of a record's dominant beats, and the lining up of one median with another."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rhms.analysis.beats.detection import read_leads
from rhms.analysis.signal.resampling import Mask, Singles, bridged, cut, peak_offsets
from rhms.record import Block, Floats, MedianBeat, Signal
from rhms.record.samples import Microvolts

BEFORE_S, AFTER_S = 0.50, 0.80

_MIN_BEATS = 3
_QRS_REACH_S = 0.10
_MAX_SHIFT_S = 0.06
_MAX_JITTER_S = 0.02
_LONGEST_RR_S = 2.0


def median_beat(signal: Signal, leads: Sequence[str], beats_s: Floats, rr_s: Floats) -> MedianBeat | None:
    """Of like beats, given with the interval that follows each. None if under three are whole.

    The window reaches the neighbouring beats in a fast rhythm; `trimmed` takes them away.
    """
    before, after = round(BEFORE_S * signal.rate_hz), round(AFTER_S * signal.rate_hz)
    surroundings = [
        (rr * signal.rate_hz, *found)
        for time_s, rr in zip(beats_s.tolist(), rr_s.tolist(), strict=True)
        if (found := _surroundings(signal, leads, time_s))
    ]
    if len(surroundings) < _MIN_BEATS:
        return None
    rough = np.array([cut(around, np.array([at]), before, after)[0] for _, around, at, _ in surroundings])
    level, shifts = _flattest(rough, signal.rate_hz), _jitter(rough, signal.rate_hz)
    beats = np.full_like(rough, np.nan)
    for beat, (rr, around, at, is_valid), shift in zip(beats, surroundings, shifts, strict=True):
        beat[:] = _without_wander(
            around, at + shift, rr if rr < around.shape[1] - at else np.nan, before, after, level
        )
        samples = round(at + shift) + np.arange(-before, after)
        beat[
            ~is_valid[:, samples.clip(0, around.shape[1] - 1)] | (samples < 0) | (samples >= around.shape[1])
        ] = np.nan
    stored = {lead: Microvolts(_median(beats[:, index])) for index, lead in enumerate(leads)}
    return MedianBeat(Signal(signal.rate_hz, (Block(0.0, before + after),), stored), before / signal.rate_hz)


def trimmed(beat: MedianBeat, rr_s: float) -> MedianBeat:
    """Without the neighbouring beats, which are no part of this one."""
    centre_s, edges = beat.fiducial_s or 0.0, beat.boundaries
    first_s = min(
        centre_s - 0.45 * rr_s, np.inf if edges.p_onset_ms is None else edges.p_onset_ms / 1000 - 0.04
    )
    last_s = max(centre_s + 0.75 * rr_s, (edges.t_end_ms or 0) / 1000 + 0.04)
    times_s = np.arange(beat.signal.sample_count) / beat.signal.rate_hz
    is_own = (times_s >= first_s) & (times_s <= last_s)
    stored = {
        lead: Microvolts(np.where(is_own, beat.signal.samples_uv(lead), np.nan))
        for lead in beat.signal.stored
    }
    return replace(beat, signal=replace(beat.signal, stored=stored))


def _surroundings(signal: Signal, leads: Sequence[str], time_s: float) -> tuple[Singles, float, Mask] | None:
    """The signal up to the next beat, this one's place in it, and which samples are valid."""
    for stretch in signal.stretches(time_s - BEFORE_S - 0.1, time_s + _LONGEST_RR_S):
        at = (time_s - stretch.start_s) * signal.rate_hz
        if 0.25 * signal.rate_hz <= at <= stretch.stop - stretch.start - 0.3 * signal.rate_hz:
            leads_uv = read_leads(signal, leads, stretch.start, stretch.stop)
            return bridged(leads_uv).astype(np.float32), at, ~np.isnan(leads_uv)
    return None


def _without_wander(around: Singles, at: float, rr: float, before: int, after: int, level: slice) -> Singles:
    """The beat, less the line from its own level before the QRS to that of the next beat."""
    own, following = cut(around, np.array([at, at if np.isnan(rr) else at + rr]), before, after)
    own_level, next_level = (each[:, level].mean(axis=1, keepdims=True) for each in (own, following))
    since = np.arange(before + after) - (level.start + level.stop - 1) / 2
    return np.asarray(own - own_level - (next_level - own_level) * since / (1 if np.isnan(rr) else rr))


def _median(beats: Singles) -> Floats:
    """At each sample, of the beats that are valid there."""
    ordered, counts = np.sort(beats, axis=0), np.count_nonzero(~np.isnan(beats), axis=0)
    low, high = (ordered[rank, np.arange(beats.shape[1])] for rank in ((counts - 1) // 2, counts // 2))
    return np.where(counts >= _MIN_BEATS - 1, (low.astype(np.float64) + high) / 2, np.nan)


def _jitter(beats: Singles, rate_hz: float) -> Floats:
    """By how many samples each beat's QRS lies after that of the mean beat."""
    first, last, reach = (
        round(s * rate_hz) for s in (BEFORE_S - _QRS_REACH_S, BEFORE_S + _QRS_REACH_S, _MAX_JITTER_S)
    )
    mean = beats[..., first:last].mean(axis=0)
    mean = (mean - mean.mean(axis=1, keepdims=True)) * np.hanning(last - first)
    mean -= mean.mean(axis=1, keepdims=True)
    fits = np.stack(
        [
            np.einsum("blt,lt->b", beats[..., first + s : last + s], mean)
            for s in range(-reach - 1, reach + 2)
        ],
        1,
    )
    best, rows = fits[:, 1:-1].argmax(axis=1) + 1, np.arange(len(beats))
    shifts = best + peak_offsets(*(fits[rows, best + step] for step in (-1, 0, 1)))
    return np.asarray(shifts - np.median(shifts))


def _flattest(beats: Singles, rate_hz: float) -> slice:
    """The 20 ms before the QRS in which the leads move least: the level that counts as zero."""
    width = max(round(0.02 * rate_hz), 2)
    first, last = (round((BEFORE_S - before_s) * rate_hz) for before_s in (0.14, 0.04))
    typical = np.median(np.diff(beats[..., first : last + width]), axis=0)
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
