"""Trains the beat classifier, which says from one lead's features whether a beat is a PVC or a fusion."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from rhms.analysis.beats import ventricular
from rhms.analysis.beats.shapes import SAMPLES_BEFORE, qrs_amplitude_uv
from rhms.analysis.beats.ventricular import RR_BEFORE_FEATURE
from rhms.analysis.signal.resampling import RATE_HZ
from tests.support.databases import is_within
from tests.support.records import signal_of
from tests.support.scoring import match_beats
from tests.training import fitting, runs
from tests.training.augmentation import log_uniform, pick, random_noise, random_sign, resampled_leads
from tests.training.batches import beat_batches

STEPS = 1200
BATCH_SIZE = 1024
VARIANTS_PER_RECORD = 8
# Noise of this size is added to the features, so that no single one decides.
FEATURE_NOISE = 0.25
NORMAL, PVC, FUSION = (ventricular.CLASSES.index(label) for label in "NVF")

# Only beats of at least this size lend their shapes to other patients.
MIN_NORMAL_UV = 300
MIN_PVC_UV = 500
MIN_PVCS_PER_PATIENT = 11
RUN_EXCERPT_S = 15


class RealPvc(NamedTuple):
    """Holds one lead of a labelled PVC, and its timing features."""

    window: np.ndarray
    timing: np.ndarray


def record_variants(case, random):
    """Yield the record's leads, and others made from them: rotated, noisier, faster or slower.

    Each signal comes with the factor that turns its times back into the record's.
    """
    leads = resampled_leads(case)
    yield 1, signal_of({"a": leads[0]}, RATE_HZ)
    yield 1, signal_of({"a": leads[0], "b": leads[1]}, RATE_HZ)
    for _ in range(VARIANTS_PER_RECORD):
        angle = random.uniform(0, np.pi)
        rate_hz = random.integers(85, 118)
        lead = np.cos(angle) * leads[0] + np.sin(angle) * leads[1]
        if random.random() < 0.6:
            piece_count = len(lead) // 1000 + 1
            pieces = [random_noise(random, 1000) * log_uniform(random, 0.03, 0.5) for _ in range(piece_count)]
            lead = lead + np.concatenate(pieces)[: len(lead)] * np.abs(np.diff(lead)).mean() * 10
        yield rate_hz / RATE_HZ, signal_of({"a": lead}, rate_hz)


def stretch(window, factor):
    since_beat = np.arange(len(window)) - SAMPLES_BEFORE
    return np.interp(since_beat / factor, since_beat, window)


class EctopySimulator:
    """Sets ectopic beats among normal ones, in many more shapes than two dozen patients have."""

    def __init__(self, random):
        self.random = random
        self.normal_windows = []
        self.pvcs_by_patient = []

    def real_pvc(self):
        return pick(self.random, pick(self.random, self.pvcs_by_patient))

    def pvc_shape(self, dominant):
        """Return a real PVC, or another patient's normal beat made slow, sized to suit the dominant beat."""
        random = self.random
        if random.random() < 0.6:
            window = stretch(self.real_pvc().window, log_uniform(random, 0.8, 1.2))
        else:
            window = stretch(pick(random, self.normal_windows), log_uniform(random, 1.4, 2.2))
            p_wave_end = SAMPLES_BEFORE - 12
            window[:p_wave_end] = window[p_wave_end]
        same_size = window * random_sign(random) * qrs_amplitude_uv(dominant) / qrs_amplitude_uv(window)
        return same_size * log_uniform(random, 0.5, 2.2)

    def conducted_shape(self, dominant):
        """Return another QRS after the same P wave: a change of posture, or a passing bundle branch block."""
        random = self.random
        window = pick(random, self.normal_windows)
        window = stretch(window, pick(random, [1, 1, log_uniform(random, 1, 1.6)]))
        gain = random_sign(random) * qrs_amplitude_uv(dominant) / qrs_amplitude_uv(window)
        window *= gain * log_uniform(random, 0.5, 1.6)
        qrs_onset = SAMPLES_BEFORE - 8
        is_after_onset = np.arange(len(dominant)) > qrs_onset
        return np.where(is_after_onset, window - window[qrs_onset] + dominant[qrs_onset], dominant)

    def single_beat_examples(self, batch, dominant, timing, is_af):
        """Replace some beats in one lead of a batch, and return the beats' features and classes."""
        random = self.random
        lead = random.integers(len(dominant))
        windows = batch.windows[:, [lead]]
        dominant = dominant[lead]
        timing = timing.copy()
        classes = np.full(len(windows), NORMAL)

        shape = self.pvc_shape(dominant)
        kind = random.random()
        is_conducted = kind < (0.4 if is_af else 0.2)
        keeps_timing = is_af or kind > 0.85  # This makes an escape rhythm, or a run.
        earliest_first = np.argsort(timing[:, RR_BEFORE_FEATURE] + random.normal(0, 0.5, len(timing)))
        replaced_share = random.uniform(0, 0.45 if is_conducted else 0.3)
        replaced = earliest_first[: 1 + int(replaced_share * len(windows))]
        if is_conducted:
            shape = self.conducted_shape(dominant)
        if is_conducted and is_af:
            # With no P wave to vouch for it, the change is a modest one.
            blend = dominant + random.uniform(0.2, 0.5) * (shape - dominant)
            shape = stretch(blend, log_uniform(random, 1, 1.2))

        qrs_and_t = slice(SAMPLES_BEFORE - 8, None)
        for beat in replaced:
            if not (is_conducted or is_af) and random.random() < 0.2:
                classes[beat] = FUSION
                windows[beat, :, qrs_and_t] += random.uniform(0.25, 0.55) * (shape - dominant)[qrs_and_t]
                timing[beat, RR_BEFORE_FEATURE] -= random.uniform(0, 0.2)
                continue
            windows[beat] += shape * random.normal(1, 0.08) - dominant
            if not is_conducted:
                classes[beat] = PVC
                if not keeps_timing:
                    timing[beat] = self.real_pvc().timing

        changed = replace(batch, windows=windows, quality=batch.quality[:, [lead]])
        # In AF, a beat of another shape may well be ventricular, so its class is not known.
        known = np.union1d(batch.clusters[0], replaced) if is_af else np.arange(len(windows))
        return ventricular.features(changed, dominant[None], timing)[known, 0], classes[known]

    def run_examples(self, case, fold, beats_s, dominant):
        """Set a run of PVCs, or of its own beats, into one lead, and yield the features and classes."""
        random = self.random
        lead = random.integers(len(dominant))
        kind = random.random()
        is_ventricular = kind >= 0.3
        window = self.pvc_shape(dominant[lead]) if is_ventricular else dominant[lead]
        qrs_and_t = window[SAMPLES_BEFORE - runs.PEAK_SAMPLE :]
        shape = np.r_[qrs_and_t, 0] - np.linspace(qrs_and_t[0], 0, runs.SHAPE_SAMPLES)
        if kind > 0.75:
            shape = runs.broad_shape(random) * np.ptp(shape) * random_sign(random)

        values = resampled_leads(case)[lead][: RUN_EXCERPT_S * RATE_HZ]
        own_beats = beats_s[beats_s < RUN_EXCERPT_S] * RATE_HZ
        values, _, run = runs.insert_run(random, values, own_beats, shape)
        # The far time keeps the list from being empty.
        run_s = np.r_[run / RATE_HZ, 99]
        for batch, new_dominant, timing in beat_batches(signal_of({"a": values}, RATE_HZ), fold):
            _, is_in_run = match_beats(batch.beats_s, run_s)
            if is_in_run.mean() < 0.6:  # Otherwise the run would be the dominant beat.
                classes = np.where(is_in_run & is_ventricular, PVC, NORMAL)
                yield ventricular.features(batch, new_dominant, timing)[:, 0], classes


def labelled_examples(case, fold, random, simulator):
    """Return the features and classes of a labelled Holter, and lend its PVCs to the simulator."""
    all_features = []
    all_classes = []
    pvcs = []
    for time_scale, signal in record_variants(case, random):
        for batch, dominant, timing in beat_batches(signal, fold):
            beats_s = batch.beats_s * time_scale
            indices, is_matched = match_beats(beats_s, case.beats_s)
            labels = np.where(is_matched, case.labels[indices], "N")
            keeps_paced_beats = random.random() < 0.3
            is_used = ~is_within(beats_s, case.flutter_s) & ((labels != "Q") | keeps_paced_beats)

            is_as_recorded = len(dominant) == 2
            if is_as_recorded:
                pvcs += large_pvcs(batch.windows[labels == "V"], timing[labels == "V"])
            elif random.random() < 0.15:
                # With another patient's dominant beat, it learns that a change of shape alone makes no PVC.
                other = pick(random, simulator.normal_windows)
                dominant = other[None] * np.ptp(dominant) / np.ptp(other) * log_uniform(random, 0.6, 1.6)
                is_drawn_normal = (labels == "N") & (random.random(len(labels)) < 0.1)
                is_used &= (labels == "V") | is_drawn_normal

            features = ventricular.features(batch, dominant.astype(np.float32), timing)[is_used]
            classes = np.select([labels == "V", labels == "F"], [PVC, FUSION], NORMAL)[is_used]
            _, lead_count, feature_count = features.shape
            all_features.append(features.reshape(-1, feature_count))
            all_classes.append(classes.repeat(lead_count))
    if len(pvcs) >= MIN_PVCS_PER_PATIENT:
        simulator.pvcs_by_patient.append(pvcs)
    return np.concatenate(all_features), np.concatenate(all_classes)


def large_pvcs(windows, timing):
    pvcs = []
    for leads, beat_timing in zip(windows, timing, strict=True):
        pvcs += [RealPvc(lead, beat_timing) for lead in leads if qrs_amplitude_uv(lead) > MIN_PVC_UV]
    return pvcs


def make_examples(fold, random):
    """Return the features, the classes and the weights of all the examples."""
    simulator = EctopySimulator(random)
    bases_for_beats = []
    bases_for_runs = []
    for database, normal_tag, af_tag in (("ptbxl", "NORM", "AFIB"), ("cinc2017", "N", "A")):
        for case in fitting.training_cases(fold, database)[::2]:
            is_normal = normal_tag in case.tags
            is_af = af_tag in case.tags
            for batch, dominant, timing in beat_batches(case.signal(), fold):
                simulator.normal_windows += [
                    lead for lead in dominant if qrs_amplitude_uv(lead) > MIN_NORMAL_UV
                ]
                if is_normal or is_af:
                    bases_for_beats.append((batch, dominant, timing, is_af))
                if is_normal and batch.beats_s[0] < 5:
                    bases_for_runs.append((case, fold, batch.beats_s, dominant))

    parts = []
    for case in fitting.training_cases(fold, "mitdb"):
        features, classes = labelled_examples(case, fold, random, simulator)
        # These weights keep a patient with many beats of a class from drowning the others.
        counts = np.bincount(classes, minlength=len(ventricular.CLASSES))
        counts_at_weight_one = [counts[NORMAL], 2500, 400]
        class_weights = np.minimum(np.sqrt(counts_at_weight_one / counts.clip(1)), 3)
        parts.append((features, classes, class_weights[classes]))

    simulated = [simulator.single_beat_examples(*base) for base in bases_for_beats * 6]
    for base in bases_for_runs * 2:
        simulated += simulator.run_examples(*base)
    for features, classes in simulated:
        parts.append((features, classes, np.where(classes == NORMAL, 0.7, 1)))
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def train(fold):
    random = fitting.seed_everything()
    features, classes, weights = make_examples(fold, random)
    # Plain normal beats teach little, so they are drawn less often, and count for more.
    is_plain_normal = (classes == NORMAL) & (features[:, 0] < -0.5)
    draw_rates = np.where(is_plain_normal, 0.2, 1)
    probabilities = weights * draw_rates / (weights * draw_rates).sum()
    batches = iter(random.choice(len(classes), (STEPS, BATCH_SIZE), p=probabilities))
    network = fitting.Network(features.shape[1], width=32, dilations=[0, 0], outputs=len(ventricular.CLASSES))

    def loss():
        rows = next(batches)
        inputs, row_weights = fitting.to_tensors(features[rows], 1 / draw_rates[rows])
        logits = network(inputs + FEATURE_NOISE * torch.randn_like(inputs))
        losses = torch.nn.functional.cross_entropy(logits, torch.from_numpy(classes[rows]), reduction="none")
        return (losses * row_weights).sum() / row_weights.sum()

    return fitting.fit(torch.nn.ModuleDict({"net": network}), loss, STEPS, decay=0.3)
