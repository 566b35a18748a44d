"""Recognises ventricular pacing by its spike: far sharper than anything in the broad complex that follows."""

import numpy as np

from rhms.analysis.beats.shapes import Passage
from rhms.analysis.signal.resampling import Mask
from rhms.record import Floats

LOWEST_RATE_HZ = 240

_FEWEST_BEATS, _MOST_BEATS = 4, 24
_SHARPER = 3.0
_LEAST_SPIKE_UV = 20.0
_LEAST_CAPTURE_UV = 150.0


def is_paced(passage: Passage) -> Mask:
    """For each beat, as its group is. A recording that is sampled slowly or filtered hard shows no spike."""
    paced = np.zeros(len(passage.windows), bool)
    if passage.rate_hz >= LOWEST_RATE_HZ:
        for members in (group for group in passage.groups if len(group) >= _FEWEST_BEATS):
            paced[members] = spike_contrast(passage, passage.positions[members[:_MOST_BEATS]]) > _SHARPER
    return paced


def spike_contrast(passage: Passage, positions: Floats) -> float:
    """How many times sharper the onset of these beats is than the QRS after it, and than the noise."""

    def samples(seconds: float) -> int:
        return max(round(seconds * passage.rate_hz), 1)

    offsets, reach, slack = np.arange(-samples(0.25), samples(0.2)), samples(0.003), samples(0.006)
    beats = passage.leads_uv[
        :, (np.rint(positions).astype(int)[:, None] + offsets).clip(0, passage.leads_uv.shape[1] - 1)
    ]
    bends = np.abs(beats[..., reach:-reach] - (beats[..., : -2 * reach] + beats[..., 2 * reach :]) / 2)
    # A spike is not at quite the same place in every beat.
    padded = np.pad(np.linalg.norm(bends, axis=0), ((0, 0), (slack, slack)))
    sharpness = np.median(
        np.max([padded[:, shift:][:, : bends.shape[-1]] for shift in range(2 * slack + 1)], axis=0), axis=0
    )
    searched = sharpness[samples(0.04) : samples(0.27)]
    at = min(samples(0.04) + int((searched >= 0.6 * searched.max()).argmax()) + slack, samples(0.27))
    shape = beats.mean(axis=1)
    size = np.linalg.norm(shape - shape[:, at - samples(0.04), None], axis=0)
    after = slice(at + samples(0.035), at + samples(0.1))
    captured_uv = size[after.start : at + samples(0.13)].mean()
    is_at_onset = size[at - samples(0.04) : at - samples(0.016)].max() < 0.2 * captured_uv
    is_broad = captured_uv > max(_LEAST_CAPTURE_UV, 0.3 * size[at + samples(0.02) : at + samples(0.16)].max())
    if not (is_at_onset and is_broad and sharpness[at] > _LEAST_SPIKE_UV):
        return 0.0
    return float(sharpness[at] / max(sharpness[after].max(), 1.3 * np.median(sharpness), 1))
