"""The QRS detector: for each 40 ms of one lead, whether a beat is there and whether it can be read."""

from typing import NamedTuple

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from rhms.analysis.beats.qrs import FILTER_LENGTH, FRAME
from rhms.analysis.signal.resampling import RATE_HZ
from tests.support.databases import within
from tests.training import fitting, runs
from tests.training.augmentation import band, bumps, burst, noise, oscillation, prepared, spread

LENGTH = 768
STEPS = 9000


class Strip(NamedTuple):
    leads: np.ndarray
    beats: np.ndarray
    is_known: np.ndarray
    """For each sample: whether the labels can be trusted."""
    ectopic: np.ndarray = np.empty(0)


class Detector(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.filters = torch.nn.Parameter(
            torch.randn(FILTER_LENGTH, 32) * torch.hann_window(FILTER_LENGTH)[:, None] ** 2 / 4
        )
        self.net = fitting.Network(32, 16, [1, 1, 2, 4, 8, 16, 32, 2], 2)

    def level_filters(self):
        """Blind to the baseline, and for microvolts."""
        return (self.filters - self.filters.mean(0)) / 60

    def forward(self, values):
        windows = values.unfold(-1, FILTER_LENGTH, FRAME)
        return self.net((windows @ self.level_filters()).abs().log1p())


def steepness(leads):
    return uniform_filter1d(np.sqrt((np.gradient(leads, axis=1) ** 2).sum(axis=0)), 7)


def from_mitdb(case):
    leads, beats = prepared(case), case.beats_s * RATE_HZ
    is_known = ~within(np.arange(leads.shape[1]) / RATE_HZ, case.flutter_s)
    return Strip(leads, beats, is_known, beats[case.labels == "V"])


def from_monitor(case):
    """These beats were marked with a delay of each record's own, and some from pressure alone."""
    leads = prepared(case)
    slope, marked = steepness(leads), np.rint(case.beats_s[2:-2] * RATE_HZ).astype(int)
    lags = np.arange(-25, 26)
    lag = lags[np.median(slope[(marked[:, None] + lags).clip(0, len(slope) - 1)], axis=0).argmax()]
    if (
        abs(lag) > 14
    ):  # The steepest wave is not the marked one: it may be a pacemaker's, or the marks may be late.
        return None
    beats = marked[marked + lag < len(slope)] + lag
    seen, usual = maximum_filter1d(slope, 11)[beats], np.median(slope[beats])
    is_doubtful = (
        (seen < 0.4 * usual) | (seen < 4) | (np.diff(beats, prepend=-999) > 1.6 * np.median(np.diff(beats)))
    )
    is_known = np.zeros(len(slope), bool)
    is_known[beats[0] : beats[-1]] = True
    for beat in beats[is_doubtful]:
        is_known[max(beat - 150, 0) : beat + 50] = False
    return Strip(leads, beats.astype(float), is_known)


def from_twelve_leads(case):
    """Model-labelled: the peaks of the slope over all leads, where no peak is in doubt."""
    leads = prepared(case)
    slope = steepness(leads)
    peaks = np.flatnonzero(slope == maximum_filter1d(slope, 41))
    heights = slope[peaks] / np.median(np.sort(slope[peaks])[-7:])
    if ((heights > 0.3) & (heights < 0.6)).any() or (heights > 1.8).any():
        return None
    is_known = np.ones(len(slope), bool)
    is_known[:15] = is_known[-15:] = False
    return Strip(leads, peaks[heights >= 0.6].astype(float), is_known)


class Examples:
    def __init__(self, fold, random):
        self.random = random
        self.holters = [from_mitdb(case) for case in fitting.seen_in(fold, "mitdb")]
        self.monitors = [
            strip for case in fitting.seen_in(fold, "cinc2014-hard") if (strip := from_monitor(case))
        ]
        self.resting = [
            strip for case in fitting.seen_in(fold, "ptbxl") if (strip := from_twelve_leads(case))
        ]
        snapshots = [case for case in fitting.seen_in(fold, "cinc2017") if "~" in case.tags]
        self.noise = [prepared(case)[0] for case in snapshots if case.duration_s > 10]
        self.with_ectopy = [strip for strip in self.holters if len(strip.ectopic) > 10]

    def pick(self, items):
        return items[self.random.integers(len(items))]

    def recorded(self, strips):
        random, strip = self.random, self.pick(strips)
        size = strip.leads.shape[1]
        pace = min(spread(random, 0.7, 1.35), (size - 2) / LENGTH)
        middle = (
            self.pick(strip.ectopic)
            if len(strip.ectopic) and random.random() < 0.4
            else random.uniform(0, size)
        )
        start = int(np.clip(middle - pace * LENGTH * random.random(), 0, size - pace * LENGTH - 1))
        leads = strip.leads[:, start : start + int(pace * LENGTH) + 2]
        values = leads[0] if len(leads) == 2 and random.random() < 0.4 else self.pick(leads)
        if len(leads) == 2 and random.random() < 0.25:
            values = leads[0] + random.normal() * leads[1]
        at = np.arange(LENGTH) * pace
        beats = (strip.beats - start) / pace
        return (
            np.interp(at, np.arange(len(values)), values),
            beats[(beats > -20) & (beats < LENGTH + 20)],
            strip.is_known[start + at.astype(int)],
        )

    def one_beat(self, is_ectopic):
        """From just before a QRS to the end of its T wave, with a range of 1."""
        while True:
            strip = self.pick(self.with_ectopy if is_ectopic else self.resting)
            at = self.pick(strip.ectopic if is_ectopic else strip.beats)
            following = strip.beats[strip.beats > at][:1]
            if at > 10 and len(following) and following[0] - at > 55:
                values = self.pick(strip.leads)[int(at) - 10 : int(at) + 46].astype(float)
                values -= np.linspace(values[0], values[-1], len(values))
                if np.ptp(values[:20]) > 200:
                    return values / np.ptp(values[:20])

    def rebuilt(self):
        """Real beats in the rhythms that the databases lack: very fast or slow, heart block, flutter."""
        random, times = self.random, np.arange(LENGTH)
        rr, unevenness = spread(random, 24, 400), self.pick([0.01, 0.03, 0.25])
        intervals = rr * np.exp(random.normal(0, unevenness, 50))
        intervals[random.random(50) < self.pick([0, 0.2, 0.5])] = random.uniform(27, 55)
        beats = np.cumsum(np.maximum(intervals, 23)) - random.uniform(0, rr) - 30
        beats = beats[beats < LENGTH + 20]
        shapes = [self.one_beat(random.random() < 0.3), self.one_beat(True) * random.normal(0, 0.3)]
        shapes[1] *= spread(random, 0.4, 3) / np.ptp(shapes[1][:20])
        share, width, values = self.pick([0, 0, 0.1, 0.4]), spread(random, 0.8, 1.4), np.zeros(LENGTH)
        knots = np.r_[-10:10, np.linspace(10, np.clip(rr * 0.6, 20, 50), 36)] * width
        for beat in beats:
            values += np.interp(times - beat, knots, shapes[int(random.random() < share)], 0, 0)
        atria, size = random.random(), spread(random, 0.04, 0.3) * self.pick([-1, 1])
        if atria < 0.35:
            values += bumps(LENGTH, beats - random.uniform(13, 30), random.uniform(1.7, 3), size)
        elif atria < 0.7:
            p_waves = np.arange(-random.uniform(0, 50), LENGTH, random.uniform(50, 110))
            values += bumps(LENGTH, p_waves, random.uniform(1.7, 3), size)
        else:
            values += size / 2 * oscillation(random, LENGTH, random.uniform(3.5, 8), self.pick([0.01, 0.15]))
        return values * spread(random, 400, 1500), beats, np.ones(LENGTH, bool)

    def with_extra_beats(self, values, beats, size):
        """Copies of its own beats, or ventricular ones, out of turn: rhythm alone must not decide."""
        random, inner = self.random, beats[(beats > 10) & (beats < LENGTH - 30)]
        if not len(inner):
            return values, beats
        own = values[int(self.pick(inner)) - 9 :][:20].astype(float)
        own -= np.linspace(own[0], own[-1], len(own))
        shape = (
            own
            if random.random() < 0.5
            else self.one_beat(True) * size * spread(random, 0.4, 2) * self.pick([-1, 1])
        )
        for at in random.uniform(0, LENGTH, random.integers(2, 14)):
            if np.abs(beats - at).min() > 27:
                values = values + np.interp(np.arange(LENGTH) - at, np.arange(len(shape)) - 9.5, shape, 0, 0)
                beats = np.sort(np.append(beats, at))
        return values, beats

    def blocked(self, values, size):
        """An amplifier thrown to its limit, and its slow return. Also gives where that hides the ECG."""
        random = self.random
        since = np.arange(LENGTH) - random.uniform(-200, LENGTH)
        held, length = random.uniform(0, 200), random.uniform(80, 600)
        level = (
            self.pick([-1, 1])
            * max(size * spread(random, 1.5, 6), 1500)
            * np.exp(-(since - held).clip(0) / (length * random.uniform(0.3, 1)))
        )
        hidden = np.minimum(since / random.uniform(1, 12), (length - since) / 10).clip(0, 1)
        return values * (1 - hidden) + np.median(values) * hidden + level * (since / 3).clip(
            0, 1
        ), hidden > 0.5

    def altered(self, values, beats, size):
        """With tall T waves, pacemaker spikes, or a change of gain."""
        random = self.random
        if random.random() < 0.12 and len(beats) > 1:
            delay = min(random.uniform(18, 34), 0.6 * np.diff(beats).min())
            values = values + bumps(LENGTH, beats + delay, random.uniform(3, 6), size * random.normal(0, 0.6))
        for chance, before in ((0.06, (14, 26)), (0.06, (3, 8))):
            if random.random() < chance:
                heights = size * random.normal(0, 1.2) * random.uniform(0.6, 1, len(beats))
                values = values + bumps(LENGTH, beats - random.uniform(*before), 0.55, heights)
        if random.random() < 0.15:
            values = (values - np.median(values)) * spread(random, 0.3, 3) ** burst(random, LENGTH)
        return values

    def without_beats(self):
        """Asystole, which is readable, or noise or ventricular fibrillation alone, which are not."""
        random, kind = self.random, self.random.random()
        if kind < 0.3:
            p_waves = np.arange(-random.uniform(0, 50), LENGTH, random.uniform(50, 110))
            values = bumps(LENGTH, p_waves, random.uniform(1.9, 3), self.pick([0, random.uniform(-200, 200)]))
            return values + band(random, LENGTH, 1, 40) * spread(random, 0.5, 12), 0
        if kind < 0.45:
            return oscillation(random, LENGTH, random.uniform(4, 8), 0.2) * spread(random, 80, 800), 1
        return (noise(random, LENGTH) + band(random, LENGTH, 1, 40) * spread(random, 0.2, 1)) * spread(
            random, 80, 2000
        ), 1

    def example(self):
        """Microvolts, beats, and for each sample whether the beats are known and whether it is noise."""
        random, source = self.random, self.random.random()
        if source < 0.08:
            values, is_noise = self.without_beats()
            return values, np.empty(0), np.ones(LENGTH), np.full(LENGTH, float(is_noise))
        strips = self.holters if source < 0.36 else self.monitors if source < 0.52 else self.resting
        values, beats, is_known = self.rebuilt() if source > 0.8 else self.recorded(strips)
        size = (
            np.median(
                (maximum_filter1d(values, 13) + maximum_filter1d(-values, 13))[
                    beats.astype(int).clip(0, LENGTH - 1)
                ]
            )
            if len(beats)
            else 1000
        )
        if source < 0.8 and strips is not self.monitors and random.random() < 0.25:
            values, beats = self.with_extra_beats(values, beats, size)
        elif source < 0.8 and strips is not self.monitors and len(beats) and random.random() < 0.2:
            shape = (
                runs.broad_shape(random) if random.random() < 0.4 else self.one_beat(random.random() < 0.8)
            )
            values, beats, run = runs.with_run(
                random, values, beats, shape * size * spread(random, 0.5, 2.5) * self.pick([-1, 1])
            )
            beats = np.sort(np.r_[beats, run])
        values, size = self.altered(values, beats, size), max(size, 1)
        unreadable = np.where(is_known & (strips is not self.monitors), 0.0, np.nan)
        if random.random() < 0.04:
            values, is_hidden = self.blocked(values, size)
            beats, unreadable = (
                beats[~is_hidden[beats.astype(int).clip(0, LENGTH - 1)]],
                np.where(is_hidden, 1, unreadable),
            )
        if random.random() < 0.5:
            added = noise(random, LENGTH, self.noise) * size
            added *= (
                spread(random, 0.02, 0.3)
                if random.random() < 0.5
                else spread(random, 0.1, 2) * burst(random, LENGTH)
            )
            level = np.sqrt(uniform_filter1d((added - uniform_filter1d(added, 15)) ** 2, 100).clip(0)) / size
            values, unreadable = (
                values + added,
                np.where(level > 0.4, 1, np.where(level > 0.2, np.nan, unreadable)),
            )
            is_known = is_known & (level < 0.6)
        gain = np.clip(spread(random, 0.25, 2.5), 80 / size, max(8000 / size, 80 / size))
        return values * gain, beats, is_known, unreadable

    def batch(self, count):
        random, rows = self.random, []
        middles = np.arange(FILTER_LENGTH // 2, LENGTH - FILTER_LENGTH // 2 + 1, FRAME)
        for _ in range(count):
            values, beats, is_known, unreadable = self.example()
            if random.random() < 0.4:
                values = values + band(random, LENGTH, 0.1, 0.6) * spread(random, 10, 600)
            apart = np.abs(middles[:, None] - np.r_[beats, -99]).min(axis=1)
            weight = is_known[middles] * ((apart <= 5) | (apart >= 9))
            rows.append((values - np.median(values), apart <= 5, weight, unreadable[middles]))
        return fitting.tensors(*zip(*rows, strict=True))


def train(fold):
    examples = Examples(fold, fitting.seeded())
    model, recent = Detector(), []

    def loss():
        # Making an example costs more than learning from it, so each is used three times.
        recent[:] = [*recent[-499:], examples.batch(16)]
        values, is_beat, weight, unreadable = map(
            torch.cat, zip(recent[-1], examples.pick(recent), examples.pick(recent), strict=True)
        )
        logits = model(values)
        quality = fitting.weighted_loss(
            logits[..., 1], unreadable.nan_to_num(), 1 - unreadable.isnan().float()
        )
        return fitting.weighted_loss(logits[..., 0], is_beat, weight) + 0.25 * quality

    arrays = fitting.fit(model, loss, STEPS, rate=6e-3)
    return arrays | {"filters": model.level_filters().detach().numpy()}
