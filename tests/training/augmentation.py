"""Makes the noise and the artefacts that the models are trained against.

In all the trainers, signals are at the analysis rate and times are in its samples of 10 ms. The numbers in a
call that draws at random are the range or the chance of what the surrounding names describe.
"""

import numpy as np

from rhms.analysis.signal.resampling import RATE_HZ, interpolate_invalid, resample


def resampled_leads(case):
    leads_uv = np.array(list(case.leads.values()), float)
    return resample(interpolate_invalid(leads_uv), round(case.rate_hz))


def pick(random, items):
    return items[random.integers(len(items))]


def random_sign(random):
    return pick(random, [-1, 1])


def log_uniform(random, low, high):
    return np.exp(random.uniform(np.log(low), np.log(high)))


def sample_rows(rows, positions):
    """Return each row at these fractional positions, by linear interpolation."""
    positions = positions.clip(0, rows.shape[1] - 1.001)
    whole = positions.astype(int)
    fraction = positions % 1
    return rows[:, whole] * (1 - fraction) + rows[:, whole + 1] * fraction


def band_noise(random, length, low_hz, high_hz):
    """Return Gaussian noise in a band, with a root mean square of 1."""
    hz = np.fft.rfftfreq(length, 1 / RATE_HZ) + 1e-3
    high_pass = 1 + (low_hz / hz) ** 3
    low_pass = 1 + (hz / high_hz) ** 3
    analysis_low_pass = 1 + (hz / 40) ** 16
    gain = 1 / high_pass / low_pass / analysis_low_pass
    spectrum = random.normal(size=len(hz)) + 1j * random.normal(size=len(hz))
    values = np.fft.irfft(gain * spectrum, length)
    return values / values.std()


def gaussian_bumps(length, centres, widths, heights=1.0):
    distances = ((np.arange(length)[:, None] - centres) / widths).clip(-9, 9)
    return (np.exp(-0.5 * distances**2) * heights).sum(axis=1)


def oscillation(random, length, hz, jitter):
    """Return a wave like flutter with little jitter, and like fibrillation with more."""
    varying_hz = hz * (1 + jitter * band_noise(random, length, 0.2, 3))
    phase = 2 * np.pi * np.cumsum(varying_hz) / RATE_HZ + random.uniform(0, 7)
    harmonic = random.uniform(0, 0.4) * np.sin(2 * phase + random.uniform(0, 7))
    envelope = 1 + 2 * jitter * band_noise(random, length, 0.2, 2)
    return (np.sin(phase) + harmonic) * envelope


def random_noise(random, length, recordings=()):
    """Return one kind of noise with a size of about 1. `recordings` are real noise to draw from."""
    kind = random.random()
    if kind < 0.15 and len(recordings):
        return _recorded_noise(random, length, pick(random, recordings))
    if kind < 0.45:
        return _muscle_noise(random, length)
    if kind < 0.8:
        return _electrode_movement(random, length)
    return _steps_and_spikes(random, length)


def burst_envelope(random, length):
    """Return an envelope that is 1 for a while, with soft edges, and 0 elsewhere."""
    middle = random.uniform(0, length)
    half_length = log_uniform(random, 15, 400)
    edge_length = log_uniform(random, 2, 30)
    return ((half_length - np.abs(np.arange(length) - middle)) / edge_length).clip(0, 1)


def _recorded_noise(random, length, recording):
    start = random.integers(len(recording) - length)
    values = recording[start : start + length]
    return (values - np.median(values)) / (np.diff(values).std() * 2 + 1)


def _muscle_noise(random, length):
    return band_noise(random, length, log_uniform(random, 2, 20), 50)


def _electrode_movement(random, length):
    values = band_noise(random, length, log_uniform(random, 0.3, 3), log_uniform(random, 2, 15))
    envelope = np.exp(random.uniform(0, 0.6) * band_noise(random, length, 0.5, 4))
    return values * envelope


def _steps_and_spikes(random, length):
    count = random.integers(1, 12)
    heights = random.normal(0, 5, count)
    impulses = np.zeros(length)
    impulses[random.integers(length, size=count)] = heights
    decay = np.exp(-np.arange(300) / log_uniform(random, 0.3, 100))
    values = np.convolve(impulses, decay)[:length]
    return np.convolve(values, [0.2, 0.6, 0.2], "same")
