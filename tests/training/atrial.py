"""Trains the atrial model, which says from a dozen beats of one lead whether they are in AF."""

from typing import NamedTuple

import numpy as np
import torch

from rhms.analysis.beats.shapes import SAMPLES_BEFORE, window_part
from rhms.analysis.rhythm import atrial
from tests.support.databases import is_within
from tests.training import fitting
from tests.training.augmentation import band_noise, log_uniform, oscillation, pick, random_noise, sample_rows
from tests.training.batches import beat_batches

STEPS = 2500
NEW_EXAMPLES_PER_STEP = 24
FEATURES_PER_SAMPLE = 9
DATABASE_SHARES = {"cinc2017": 0.55, "ptbxl": 0.3, "mitdb": 0.1, "ludb": 0.05}
AF_TAGS = {"A", "AFIB", "Rhythm: Atrial fibrillation"}
AF_SHARE = 0.35
SIMULATED_AF_SHARE = 0.15
MIN_REAL_AF_SETS = 5
P_WAVE = window_part(-30, -6)


class BeatSets(NamedTuple):
    """Holds the windows of each dozen beats of one database."""

    in_af: list
    in_other_rhythms: list


def read_beat_sets(database, fold):
    beat_sets = BeatSets([], [])
    for case in fitting.training_cases(fold, database):
        for batch, dominant, _ in beat_batches(case.signal(), fold):
            for beats in atrial.split_into_sets(batch, dominant):
                is_mostly_af = is_within(batch.beats_s[beats], case.af_s).mean() > 0.5
                if is_mostly_af or AF_TAGS & case.tags:
                    beat_sets.in_af.append(batch.windows[beats])
                else:
                    beat_sets.in_other_rhythms.append(batch.windows[beats])
    return beat_sets


def augment(random, windows):
    """Return one lead, or a mix of two, at another size and speed, with fewer beats and more noise."""
    first_lead, second_lead = random.integers(windows.shape[1], size=2)
    second_weight = random.choice([0, random.normal(0, 0.6)])
    beats = windows[:, first_lead] + windows[:, second_lead] * second_weight
    beats = beats[random.permutation(len(beats))[: random.integers(6, 20)]]

    speed = log_uniform(random, 0.88, 1.14)
    shift = random.normal(0, 1)
    since_beat = np.arange(beats.shape[1]) - SAMPLES_BEFORE
    beats = sample_rows(beats, SAMPLES_BEFORE + since_beat * speed + shift)
    beats *= random.choice([-1, 1]) * log_uniform(random, 0.6, 1.7)
    if random.random() < 0.3:
        noise = random_noise(random, beats.size).reshape(beats.shape) * log_uniform(random, 3, 40)
        beats += noise - noise.mean(axis=1, keepdims=True)
    return beats


def simulate_af(random, beats):
    """Put fibrillation in place of the P waves of sinus beats, to stand for many more patients in AF."""
    start_level, stop_level = beats[:, [P_WAVE.start, P_WAVE.stop]].mean(axis=0)
    baseline = np.linspace(start_level, stop_level, P_WAVE.stop - P_WAVE.start)
    beats[:, P_WAVE] -= beats[:, P_WAVE].mean(axis=0) - baseline
    f_waves = oscillation(random, beats.size, random.uniform(4.5, 8.5), 0.2)
    f_waves += band_noise(random, beats.size, 3, 12)
    return beats + f_waves.reshape(beats.shape) * log_uniform(random, 4, 40)


def make_example(random, databases):
    """Return the features of one set of beats, and whether it is in AF."""
    beat_sets = databases[random.choice(len(databases), p=list(DATABASE_SHARES.values()))]
    is_af = random.random() < AF_SHARE
    if not is_af:
        beats = augment(random, pick(random, beat_sets.in_other_rhythms))
    elif random.random() < SIMULATED_AF_SHARE or len(beat_sets.in_af) < MIN_REAL_AF_SETS:
        beats = simulate_af(random, augment(random, pick(random, beat_sets.in_other_rhythms)))
    else:
        beats = augment(random, pick(random, beat_sets.in_af))
    return atrial.features(beats[:, None])[0], is_af


def train(fold):
    random = fitting.seed_everything()
    databases = [read_beat_sets(database, fold) for database in DATABASE_SHARES]
    inputs_per_step = FEATURES_PER_SAMPLE * atrial.SAMPLES_PER_STEP
    network = fitting.Network(inputs_per_step, width=24, dilations=[1, 2, 4, 8, 1], outputs=1)
    model = torch.nn.ModuleDict({"net": network})
    batches = []

    def loss():
        # Each step learns from one new batch, and from three earlier ones.
        batches.append(
            fitting.to_batch([make_example(random, databases) for _ in range(NEW_EXAMPLES_PER_STEP)])
        )
        earlier = [batches[index] for index in random.integers(len(batches), size=3)]
        inputs, is_af = fitting.join_batches([batches[-1], *earlier])
        smoothed_targets = is_af * 0.98 + 0.01
        return fitting.weighted_loss(network(inputs).mean((1, 2)), smoothed_targets, torch.ones_like(is_af))

    return fitting.fit(model, loss, STEPS, decay=0.2)
