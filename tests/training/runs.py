"""Runs of fast beats, set into a real lead. The databases have few, and to miss one is grave."""

import numpy as np

from tests.training.augmentation import band, bumps, spread

PEAK, SHAPE_LENGTH = 10, 56
"""A shape runs from just before its QRS to the end of its T wave."""


def broad_shape(random):
    """The smooth complex of much ventricular tachycardia, with a range of about 1."""
    at = PEAK + np.array([0, random.uniform(3, 6), random.uniform(22, 30)])
    heights = [1, random.normal(0, 0.4), -random.uniform(0.2, 0.6)]
    return bumps(SHAPE_LENGTH, at, random.uniform([2.2, 2, 4.5], [3.6, 3, 8]), heights)


def with_run(random, values, beats, shape):
    """The new samples, the beats that are left, and those of the run."""
    times, rr = np.arange(len(values)), spread(random, 26, 58)
    last_own = beats[random.integers(max(2 * len(beats) // 3, 1))]
    run = (
        last_own
        + random.uniform(36, 58)
        + np.cumsum(np.r_[0, rr * random.normal(1, 0.04, random.integers(1, 12))])
    )
    resumes = min(beats[beats > run[-1] + 55], default=np.inf)
    hidden = (np.minimum(times - last_own - 30, resumes - 24 - times) / 8).clip(0, 1)
    quiet = np.median(values) + band(random, len(values), 1, 30) * np.ptp(shape) * spread(random, 0.003, 0.03)
    values = values * (1 - hidden) + quiet * hidden
    knots = np.r_[
        -PEAK:PEAK, np.linspace(PEAK, min(rr * random.uniform(0.7, 1.3), 46), SHAPE_LENGTH - 2 * PEAK)
    ]
    for beat in run:
        values += np.interp(times - beat, knots, shape * random.normal(1, 0.06), 0, 0)
    return values, beats[(beats <= last_own) | (beats >= resumes)], run[run < len(values) + 20]
