"""Trains the QRS detector, which says for each 40 ms of one lead whether it has a beat and can be read."""

from typing import NamedTuple

import numpy as np
import torch
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from rhms.analysis.beats.qrs import BEAT_OUTPUT, FILTER_SAMPLES, FRAME_SAMPLES, NOISE_OUTPUT
from rhms.analysis.signal.resampling import RATE_HZ
from tests.support.databases import is_within
from tests.training import fitting, runs
from tests.training.augmentation import (
    band_noise,
    burst_envelope,
    gaussian_bumps,
    log_uniform,
    oscillation,
    pick,
    random_noise,
    random_sign,
    resampled_leads,
)
from tests.training.runs import PEAK_SAMPLE, QRS_SAMPLES, SHAPE_SAMPLES

STEPS = 9000
BATCH_SIZE = 16
KEPT_BATCHES = 500
FILTER_COUNT = 32
NOISE_LOSS_WEIGHT = 0.25

EXAMPLE_SAMPLES = 768
TIMES = np.arange(EXAMPLE_SAMPLES)
# A beat this far outside an example still shows in it.
BEAT_MARGIN_SAMPLES = 20
# A frame this near to a beat is a beat, one that far from it is none, and those between are not scored.
MAX_BEAT_DISTANCE = 5
MIN_NO_BEAT_DISTANCE = 9


class LabelledRecord(NamedTuple):
    """Holds a record's leads at the analysis rate, and the positions of its beats."""

    leads: np.ndarray
    beats: np.ndarray
    is_known: np.ndarray
    """This says for each sample whether the labels can be trusted."""
    pvcs: np.ndarray = np.empty(0)


class Detector(torch.nn.Module):
    """Holds the trainable form of the filters and the network of `rhms.analysis.beats.qrs`."""

    def __init__(self):
        super().__init__()
        taper = torch.hann_window(FILTER_SAMPLES)[:, None] ** 2
        self.filters = torch.nn.Parameter(torch.randn(FILTER_SAMPLES, FILTER_COUNT) * taper / 4)
        self.net = fitting.Network(FILTER_COUNT, width=16, dilations=[1, 1, 2, 4, 8, 16, 32, 2], outputs=2)

    def zero_mean_filters(self):
        """Return the filters, blind to the baseline and scaled for microvolts."""
        return (self.filters - self.filters.mean(0)) / 60

    def forward(self, values):
        windows = values.unfold(-1, FILTER_SAMPLES, FRAME_SAMPLES)
        return self.net((windows @ self.zero_mean_filters()).abs().log1p())


def steepness(leads):
    slope = np.sqrt((np.gradient(leads, axis=1) ** 2).sum(axis=0))
    return uniform_filter1d(slope, 7)


def from_mitdb(case):
    leads = resampled_leads(case)
    beats = case.beats_s * RATE_HZ
    is_known = ~is_within(np.arange(leads.shape[1]) / RATE_HZ, case.flutter_s)
    return LabelledRecord(leads, beats, is_known, beats[case.labels == "V"])


def from_monitor(case):
    """Align a monitor's labels, which have a delay of each record's own and may come from pressure alone."""
    leads = resampled_leads(case)
    slope = steepness(leads)
    marked = np.rint(case.beats_s[2:-2] * RATE_HZ).astype(int)
    lags = np.arange(-25, 26)
    slopes_by_lag = slope[(marked[:, None] + lags).clip(0, len(slope) - 1)]
    lag = lags[np.median(slopes_by_lag, axis=0).argmax()]
    if abs(lag) > 14:
        # The steepest wave is not the marked one: it may be a pacemaker's, or the marks may be late.
        return None

    beats = marked[marked + lag < len(slope)] + lag
    nearby_slopes = maximum_filter1d(slope, 11)[beats]
    is_faint = (nearby_slopes < 0.4 * np.median(slope[beats])) | (nearby_slopes < 4)
    follows_gap = np.diff(beats, prepend=-np.inf) > 1.6 * np.median(np.diff(beats))
    is_known = np.zeros(len(slope), bool)
    is_known[beats[0] : beats[-1]] = True
    for beat in beats[is_faint | follows_gap]:
        is_known[max(beat - 150, 0) : beat + 50] = False
    return LabelledRecord(leads, beats.astype(float), is_known)


def from_twelve_leads(case):
    """Return model-labelled beats, the peaks of the slope over all leads, or None if any peak is in doubt."""
    leads = resampled_leads(case)
    slope = steepness(leads)
    peaks = np.flatnonzero(slope == maximum_filter1d(slope, 41))
    heights = slope[peaks] / np.median(np.sort(slope[peaks])[-7:])
    is_beat = heights >= 0.6
    is_doubtful = ((heights > 0.3) & ~is_beat) | (heights > 1.8)
    if is_doubtful.any():
        return None
    is_known = np.zeros(len(slope), bool)
    is_known[15:-15] = True
    return LabelledRecord(leads, peaks[is_beat].astype(float), is_known)


def read_records(fold, database, label):
    records = map(label, fitting.training_cases(fold, database))
    return [record for record in records if record is not None]


def sample_numbers(beats):
    return beats.astype(int).clip(0, EXAMPLE_SAMPLES - 1)


def qrs_size_uv(values, beats):
    if not len(beats):
        return 1000
    nearby_ranges = maximum_filter1d(values, 13) + maximum_filter1d(-values, 13)
    return np.median(nearby_ranges[sample_numbers(beats)])


def detrend(values):
    values = values.astype(float)
    return values - np.linspace(values[0], values[-1], len(values))


class ExampleMaker:
    """Draws examples from the databases, and adds the rhythms and the faults that they lack."""

    def __init__(self, fold, random):
        self.random = random
        self.holters = read_records(fold, "mitdb", from_mitdb)
        self.monitors = read_records(fold, "cinc2014-hard", from_monitor)
        self.resting_ecgs = read_records(fold, "ptbxl", from_twelve_leads)
        self.holters_with_pvcs = [record for record in self.holters if len(record.pvcs) > 10]
        noisy_cases = [case for case in fitting.training_cases(fold, "cinc2017") if "~" in case.tags]
        self.recorded_noise = [resampled_leads(case)[0] for case in noisy_cases if case.duration_s > 10]

    def excerpt(self, records):
        """Return one lead of a real record at another speed, its beats, and where those are known."""
        random = self.random
        record = pick(random, records)
        length = record.leads.shape[1]
        speed = min(log_uniform(random, 0.7, 1.35), (length - 2) / EXAMPLE_SAMPLES)
        is_around_pvc = len(record.pvcs) > 0 and random.random() < 0.4
        included = pick(random, record.pvcs) if is_around_pvc else random.uniform(0, length)
        excerpt_length = speed * EXAMPLE_SAMPLES
        start = int(np.clip(included - excerpt_length * random.random(), 0, length - excerpt_length - 1))

        leads = record.leads[:, start : start + int(excerpt_length) + 2]
        values = leads[0] if len(leads) == 2 and random.random() < 0.4 else pick(random, leads)
        if len(leads) == 2 and random.random() < 0.25:
            values = leads[0] + random.normal() * leads[1]
        positions = TIMES * speed
        values = np.interp(positions, np.arange(len(values)), values)
        beats = (record.beats - start) / speed
        beats = beats[(beats > -BEAT_MARGIN_SAMPLES) & (beats < EXAMPLE_SAMPLES + BEAT_MARGIN_SAMPLES)]
        return values, beats, record.is_known[start + positions.astype(int)]

    def real_beat(self, *, is_pvc):
        """Return a beat from just before its QRS to the end of its T wave. Its QRS has a range of 1."""
        random = self.random
        while True:
            record = pick(random, self.holters_with_pvcs if is_pvc else self.resting_ecgs)
            beat = pick(random, record.pvcs if is_pvc else record.beats)
            later_beats = record.beats[record.beats > beat]
            if beat > PEAK_SAMPLE and len(later_beats) and later_beats[0] - beat > 55:
                start = int(beat) - PEAK_SAMPLE
                shape = detrend(pick(random, record.leads)[start : start + SHAPE_SAMPLES])
                size_uv = np.ptp(shape[:QRS_SAMPLES])
                if size_uv > 200:
                    return shape / size_uv

    def simulated_rhythm(self):
        """Return real beats in a rhythm that the databases lack: very fast or slow, heart block, flutter."""
        random = self.random
        rr = log_uniform(random, 24, 400)
        rr_variation = pick(random, [0.01, 0.03, 0.25])
        intervals = rr * np.exp(random.normal(0, rr_variation, 50))
        coupling = random.uniform(27, 55)
        is_premature = random.random(50) < pick(random, [0, 0.2, 0.5])
        intervals[is_premature] = coupling
        beats = np.cumsum(np.maximum(intervals, 23)) - random.uniform(0, rr) - 30
        beats = beats[beats < EXAMPLE_SAMPLES + BEAT_MARGIN_SAMPLES]

        main_shape = self.real_beat(is_pvc=random.random() < 0.3)
        pvc_shape = self.real_beat(is_pvc=True) * random.normal(0, 0.3)
        pvc_shape *= log_uniform(random, 0.4, 3) / np.ptp(pvc_shape[:QRS_SAMPLES])
        pvc_share = pick(random, [0, 0, 0.1, 0.4])
        t_wave_times = np.linspace(PEAK_SAMPLE, np.clip(rr * 0.6, 20, 50), SHAPE_SAMPLES - QRS_SAMPLES)
        shape_times = np.r_[-PEAK_SAMPLE:PEAK_SAMPLE, t_wave_times] * log_uniform(random, 0.8, 1.4)
        values = np.zeros(EXAMPLE_SAMPLES)
        for beat in beats:
            shape = pvc_shape if random.random() < pvc_share else main_shape
            values += np.interp(TIMES - beat, shape_times, shape, 0, 0)
        values += self.atrial_activity(beats)
        return values * log_uniform(random, 400, 1500), beats, np.ones(EXAMPLE_SAMPLES, bool)

    def atrial_activity(self, beats):
        """Return conducted P waves, P waves that keep no step with the beats, or flutter or fibrillation."""
        random = self.random
        kind = random.random()
        size = log_uniform(random, 0.04, 0.3) * random_sign(random)
        if kind >= 0.7:
            hz = random.uniform(3.5, 8)
            return size / 2 * oscillation(random, EXAMPLE_SAMPLES, hz, pick(random, [0.01, 0.15]))
        p_waves = beats - random.uniform(13, 30) if kind < 0.35 else self.regular_p_waves()
        return gaussian_bumps(EXAMPLE_SAMPLES, p_waves, random.uniform(1.7, 3), size)

    def regular_p_waves(self):
        return np.arange(-self.random.uniform(0, 50), EXAMPLE_SAMPLES, self.random.uniform(50, 110))

    def add_extra_beats(self, values, beats, size_uv):
        """Add copies of the lead's own beats, or PVCs, at any time, so that rhythm alone cannot decide."""
        random = self.random
        whole_beats = beats[(beats > PEAK_SAMPLE) & (beats < EXAMPLE_SAMPLES - 30)]
        if not len(whole_beats):
            return values, beats
        start = int(pick(random, whole_beats)) - 9
        shape = detrend(values[start : start + QRS_SAMPLES])
        if random.random() >= 0.5:
            shape = self.real_beat(is_pvc=True) * size_uv * log_uniform(random, 0.4, 2) * random_sign(random)
        shape_times = np.arange(len(shape)) - 9.5
        for position in random.uniform(0, EXAMPLE_SAMPLES, random.integers(2, 14)):
            if np.abs(beats - position).min() > 27:
                values = values + np.interp(TIMES - position, shape_times, shape, 0, 0)
                beats = np.sort(np.append(beats, position))
        return values, beats

    def add_run(self, values, beats, size_uv):
        random = self.random
        is_broad = random.random() < 0.4
        shape = runs.broad_shape(random) if is_broad else self.real_beat(is_pvc=random.random() < 0.8)
        shape = shape * size_uv * log_uniform(random, 0.5, 2.5) * random_sign(random)
        values, own_beats, run = runs.insert_run(random, values, beats, shape)
        return values, np.sort(np.r_[own_beats, run])

    def add_saturation(self, values, size_uv):
        """Throw the amplifier to its limit and let it return. Return the samples, and those that it hides."""
        random = self.random
        since_start = TIMES - random.uniform(-200, EXAMPLE_SAMPLES)
        time_at_limit = random.uniform(0, 200)
        length = random.uniform(80, 600)
        limit_uv = random_sign(random) * max(size_uv * log_uniform(random, 1.5, 6), 1500)
        decay = np.exp(-(since_start - time_at_limit).clip(0) / (length * random.uniform(0.3, 1)))
        rise = (since_start / 3).clip(0, 1)
        fade = np.minimum(since_start / random.uniform(1, 12), (length - since_start) / 10).clip(0, 1)
        values = values * (1 - fade) + np.median(values) * fade + limit_uv * decay * rise
        return values, fade > 0.5

    def add_distractions(self, values, beats, size_uv):
        """Sometimes add tall T waves, pacemaker spikes, or a change of gain."""
        random = self.random
        if random.random() < 0.12 and len(beats) > 1:
            t_waves = beats + min(random.uniform(18, 34), 0.6 * np.diff(beats).min())
            width = random.uniform(3, 6)
            values = values + gaussian_bumps(EXAMPLE_SAMPLES, t_waves, width, size_uv * random.normal(0, 0.6))
        # An atrial spike comes long before its beat, and a ventricular one just before it.
        for shortest, longest in ((14, 26), (3, 8)):
            if random.random() < 0.06:
                heights = size_uv * random.normal(0, 1.2) * random.uniform(0.6, 1, len(beats))
                spikes = beats - random.uniform(shortest, longest)
                values = values + gaussian_bumps(EXAMPLE_SAMPLES, spikes, 0.55, heights)
        if random.random() < 0.15:
            gain = log_uniform(random, 0.3, 3) ** burst_envelope(random, EXAMPLE_SAMPLES)
            values = (values - np.median(values)) * gain
        return values

    def make_noise(self, size_uv):
        """Return steady noise or a burst, and its level above the baseline as a share of the QRS."""
        random = self.random
        noise = random_noise(random, EXAMPLE_SAMPLES, self.recorded_noise) * size_uv
        if random.random() < 0.5:
            noise *= log_uniform(random, 0.02, 0.3)
        else:
            noise *= log_uniform(random, 0.1, 2) * burst_envelope(random, EXAMPLE_SAMPLES)
        without_baseline = noise - uniform_filter1d(noise, 15)
        level = np.sqrt(uniform_filter1d(without_baseline**2, RATE_HZ).clip(0)) / size_uv
        return noise, level

    def without_beats(self):
        """Return asystole, VF or noise alone, and whether it is unreadable, which asystole is not."""
        random = self.random
        kind = random.random()
        if kind < 0.3:
            p_waves = self.regular_p_waves()
            width = random.uniform(1.9, 3)
            values = gaussian_bumps(
                EXAMPLE_SAMPLES, p_waves, width, pick(random, [0, random.uniform(-200, 200)])
            )
            return values + band_noise(random, EXAMPLE_SAMPLES, 1, 40) * log_uniform(random, 0.5, 12), False
        if kind < 0.45:
            vf = oscillation(random, EXAMPLE_SAMPLES, random.uniform(4, 8), 0.2)
            return vf * log_uniform(random, 80, 800), True
        noise = random_noise(random, EXAMPLE_SAMPLES)
        noise = noise + band_noise(random, EXAMPLE_SAMPLES, 1, 40) * log_uniform(random, 0.2, 1)
        return noise * log_uniform(random, 80, 2000), True

    def example(self):
        """Return microvolts, the beats, where those are known, and where it is unreadable (NaN if unsure)."""
        random = self.random
        source = random.random()
        if source < 0.08:
            values, is_unreadable = self.without_beats()
            unreadable = np.full(EXAMPLE_SAMPLES, float(is_unreadable))
            return values, np.empty(0), np.ones(EXAMPLE_SAMPLES), unreadable

        is_monitor = 0.36 <= source < 0.52
        is_simulated = source > 0.8
        if is_simulated:
            values, beats, is_known = self.simulated_rhythm()
        elif is_monitor:
            values, beats, is_known = self.excerpt(self.monitors)
        else:
            values, beats, is_known = self.excerpt(self.holters if source < 0.36 else self.resting_ecgs)
        size_uv = qrs_size_uv(values, beats)
        if not (is_simulated or is_monitor):
            if random.random() < 0.25:
                values, beats = self.add_extra_beats(values, beats, size_uv)
            elif len(beats) and random.random() < 0.2:
                values, beats = self.add_run(values, beats, size_uv)
        values = self.add_distractions(values, beats, size_uv)
        size_uv = max(size_uv, 1)

        # The monitors' records have noise of their own, which nobody has labelled.
        unreadable = np.full(EXAMPLE_SAMPLES, np.nan)
        if not is_monitor:
            unreadable[is_known] = 0
        if random.random() < 0.04:
            values, is_hidden = self.add_saturation(values, size_uv)
            beats = beats[~is_hidden[sample_numbers(beats)]]
            unreadable[is_hidden] = 1
        if random.random() < 0.5:
            noise, level = self.make_noise(size_uv)
            values = values + noise
            unreadable[level > 0.2] = np.nan
            unreadable[level > 0.4] = 1
            is_known = is_known & (level < 0.6)
        # The QRS stays between 0.08 and 8 mV.
        gain = np.clip(log_uniform(random, 0.25, 2.5), 80 / size_uv, 8000 / size_uv)
        return values * gain, beats, is_known, unreadable

    def batch(self, count):
        """Return the samples, and whether each frame is a beat, is scored as such, and is unreadable."""
        random = self.random
        frames = np.arange(FILTER_SAMPLES // 2, EXAMPLE_SAMPLES - FILTER_SAMPLES // 2 + 1, FRAME_SAMPLES)
        rows = []
        for _ in range(count):
            values, beats, is_known, unreadable = self.example()
            if random.random() < 0.4:
                wander = band_noise(random, EXAMPLE_SAMPLES, 0.1, 0.6) * log_uniform(random, 10, 600)
                values = values + wander
            distances = np.abs(frames[:, None] - beats).min(axis=1, initial=np.inf)
            is_beat = distances <= MAX_BEAT_DISTANCE
            is_scored = np.logical_and(is_known[frames], is_beat | (distances >= MIN_NO_BEAT_DISTANCE))
            rows.append((values - np.median(values), is_beat, is_scored, unreadable[frames]))
        return fitting.to_batch(rows)


def train(fold):
    random = fitting.seed_everything()
    examples = ExampleMaker(fold, random)
    model = Detector()
    batches = []

    def loss():
        # Making an example costs more than learning from it, so each is used three times.
        batches.append(examples.batch(BATCH_SIZE))
        del batches[:-KEPT_BATCHES]
        used_batches = [batches[-1], pick(random, batches), pick(random, batches)]
        values, is_beat, is_scored, unreadable = fitting.join_batches(used_batches)
        logits = model(values)
        noise_loss = fitting.loss_where_known(logits[..., NOISE_OUTPUT], unreadable)
        beat_loss = fitting.weighted_loss(logits[..., BEAT_OUTPUT], is_beat, is_scored)
        return beat_loss + NOISE_LOSS_WEIGHT * noise_loss

    arrays = fitting.fit(model, loss, STEPS, rate=6e-3)
    return arrays | {"filters": model.zero_mean_filters().detach().numpy()}
