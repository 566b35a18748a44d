"""Noise and artefacts to train against, at the analysis rate."""

import numpy as np

from rhms.analysis.signal.resampling import RATE_HZ, bridged, resample


def prepared(case):
    return resample(bridged(np.array(list(case.leads.values()), float)), round(case.rate_hz))


def spread(random, low, high):
    """Uniform in the logarithm."""
    return np.exp(random.uniform(np.log(low), np.log(high)))


def band(random, length, low_hz, high_hz):
    """Gaussian noise with a root mean square of 1."""
    hz = np.fft.rfftfreq(length, 1 / RATE_HZ) + 1e-3
    gain = 1 / (1 + (low_hz / hz) ** 3) / (1 + (hz / high_hz) ** 3) / (1 + (hz / 40) ** 16)
    values = np.fft.irfft(gain * (random.normal(size=len(hz)) + 1j * random.normal(size=len(hz))), length)
    return values / values.std()


def bumps(length, at, width, heights=1.0):
    return (np.exp(-0.5 * ((np.arange(length)[:, None] - at) / width).clip(-9, 9) ** 2) * heights).sum(axis=1)


def oscillation(random, length, hz, jitter):
    """Flutter with little jitter, and fibrillation with more."""
    phase = 2 * np.pi * np.cumsum(
        hz * (1 + jitter * band(random, length, 0.2, 3))
    ) / RATE_HZ + random.uniform(0, 7)
    wave = np.sin(phase) + random.uniform(0, 0.4) * np.sin(2 * phase + random.uniform(0, 7))
    return wave * (1 + 2 * jitter * band(random, length, 0.2, 2))


def noise(random, length, recorded=()):
    """Muscle, electrode movement, steps and spikes, or a stretch of `recorded` noise. Its size is about 1."""
    kind = random.random()
    if kind < 0.15 and len(recorded):
        source = recorded[random.integers(len(recorded))]
        start = random.integers(len(source) - length)
        values = source[start : start + length]
        return (values - np.median(values)) / (np.diff(values).std() * 2 + 1)
    if kind < 0.45:
        return band(random, length, spread(random, 2, 20), 50)
    if kind < 0.8:
        values = band(random, length, spread(random, 0.3, 3), spread(random, 2, 15))
        return values * np.exp(random.uniform(0, 0.6) * band(random, length, 0.5, 4))
    impulses = np.zeros(length)
    count = random.integers(1, 12)
    impulses[random.integers(length, size=count)] = random.normal(0, 5, count)
    tail = np.exp(-np.arange(300) / spread(random, 0.3, 100))
    return np.convolve(np.convolve(impulses, tail)[:length], [0.2, 0.6, 0.2], "same")


def burst(random, length):
    """1 for a while, with soft edges."""
    middle, half = random.uniform(0, length), spread(random, 15, 400)
    return ((half - np.abs(np.arange(length) - middle)) / spread(random, 2, 30)).clip(0, 1)
