"""Sets runs of fast beats into a real lead. The databases have few, and to miss one is grave."""

import numpy as np

from tests.training.augmentation import band_noise, gaussian_bumps, log_uniform

# A beat's shape runs from just before its QRS to the end of its T wave.
SHAPE_SAMPLES = 56
PEAK_SAMPLE = 10
QRS_SAMPLES = 2 * PEAK_SAMPLE


def broad_shape(random):
    """Return the smooth complex of much ventricular tachycardia, with a range of about 1."""
    # The three bumps are the main deflection, a notch after it, and the T wave.
    centres = PEAK_SAMPLE + np.array([0, random.uniform(3, 6), random.uniform(22, 30)])
    heights = [1, random.normal(0, 0.4), -random.uniform(0.2, 0.6)]
    widths = random.uniform([2.2, 2, 4.5], [3.6, 3, 8])
    return gaussian_bumps(SHAPE_SAMPLES, centres, widths, heights)


def insert_run(random, values, beats, shape):
    """Return the new samples, the lead's own beats that are left, and the beats of the run."""
    times = np.arange(len(values))
    rr = log_uniform(random, 26, 58)
    last_own_beat = beats[random.integers(max(2 * len(beats) // 3, 1))]
    coupling = random.uniform(36, 58)
    intervals = rr * random.normal(1, 0.04, random.integers(1, 12))
    run = last_own_beat + coupling + np.cumsum(np.r_[0, intervals])
    next_own_beat = min(beats[beats > run[-1] + 55], default=np.inf)

    # Between those two beats, the lead fades to a quiet baseline.
    fade = (np.minimum(times - last_own_beat - 30, next_own_beat - 24 - times) / 8).clip(0, 1)
    faint_noise = band_noise(random, len(values), 1, 30) * np.ptp(shape) * log_uniform(random, 0.003, 0.03)
    values = values * (1 - fade) + (np.median(values) + faint_noise) * fade

    # The QRS keeps its width, and the T wave is squeezed to suit the rate.
    t_end = min(rr * random.uniform(0.7, 1.3), SHAPE_SAMPLES - PEAK_SAMPLE)
    t_wave_times = np.linspace(PEAK_SAMPLE, t_end, SHAPE_SAMPLES - QRS_SAMPLES)
    shape_times = np.r_[-PEAK_SAMPLE:PEAK_SAMPLE, t_wave_times]
    for beat in run:
        values += np.interp(times - beat, shape_times, shape * random.normal(1, 0.06), 0, 0)

    own_beats = beats[(beats <= last_own_beat) | (beats >= next_own_beat)]
    return values, own_beats, run[run < len(values) + 20]
