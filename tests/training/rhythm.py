"""Trains the rhythm model, which says from RR intervals whether each beat is in AF, and if it is ectopic."""

import numpy as np
import torch

from rhms.analysis.rhythm.rr_timing import AF_OUTPUT, ECTOPIC_OUTPUT, RR_RANGE_S, features
from tests.support.databases import is_within
from tests.training import fitting
from tests.training.augmentation import log_uniform, pick

STEPS = 4000
DATABASE_SHARES = {"ltafdb": 0.62, "afdb": 0.28, "nsrdb": 0.1}
BEATS_PER_STEP = 3072
FEATURE_COUNT = 8


class RrSeries:
    """Holds a record's RR intervals and their labels. `is_ectopic` is NaN if the beats have no classes."""

    def __init__(self, case, has_classes):
        first = np.searchsorted(case.beats_s, case.rhythm_from_s)
        labels = case.labels[first + 1 :]
        self.rr_s = np.diff(case.beats_s[first:]).clip(*RR_RANGE_S)
        self.is_af = is_within(case.beats_s[first + 1 :], case.af_s)
        self.is_ventricular = labels == "V"
        self.is_ectopic = np.isin(labels, ("S", "V")) if has_classes else np.full(len(labels), np.nan)

        # Most of a day is easy: steady sinus rhythm, or plain AF.
        is_change = np.abs(np.diff(np.log(self.rr_s), prepend=0)) > 0.08
        irregularity = np.convolve(is_change, np.ones(21) / 21, "same")
        self.hard_beats = np.flatnonzero(np.where(self.is_af, irregularity < 0.45, irregularity > 0.3))


def add_sinus_arrhythmia(random, rr_s):
    """Make the intervals follow the breath."""
    jittered_times_s = np.cumsum(rr_s * np.exp(random.normal(0, 0.15, len(rr_s))))
    breath_s = random.uniform(3.5, 10)
    phase = jittered_times_s * 2 * np.pi / breath_s
    depth = random.uniform(0.03, 0.18)
    rr_s *= np.exp(depth * np.sin(phase + random.uniform(0, 7)))


def add_ectopy(random, rr_s, is_ectopic, is_ventricular):
    """Make some beats premature, alone or in runs, at a fixed or a wandering coupling."""
    start_chance = log_uniform(random, 0.03, 0.6)
    repeat_chance = random.choice([0, 0.2, 0.6])
    coupling = random.uniform(0.5, 0.85)
    coupling_variation = log_uniform(random, 0.01, 0.1)
    pvc_share = random.choice([0, 0.5, 1])
    last = len(rr_s) - 1

    first = random.geometric(start_chance)
    while first < last:
        cycle_s = rr_s[first]
        is_pvc = random.random() < pvc_share
        stop = min(first + random.geometric(1 - repeat_chance), last)
        rr_s[first:stop] *= coupling * np.exp(random.normal(0, coupling_variation, stop - first))
        # A PVC has a full compensatory pause, and a PAC resets the sinus node.
        rr_s[stop] = 2 * cycle_s - rr_s[stop - 1] if is_pvc else cycle_s * random.uniform(1, 1.25)
        is_ectopic[first:stop] = 1
        is_ventricular[first:stop] = is_pvc
        first = stop + random.geometric(start_chance)


def add_detector_mistakes(random, rr_s, is_ectopic):
    """Miss some beats, and invent others."""
    length = len(rr_s)
    for index in random.integers(length - 1, size=1 + random.poisson(length / 40)):
        is_missed = random.random() < 0.5
        factors = np.array([2, 1]) if is_missed else random.dirichlet([8, 8])
        rr_s[index : index + 2] = rr_s[index] * factors
        is_ectopic[index : index + 2] = np.nan


def make_example(random, series, length):
    """Return `length` intervals, and for each whether it is known as ventricular, is AF, and is ectopic."""
    is_hard = len(series.hard_beats) > 200 and random.random() < 0.35
    included = pick(random, series.hard_beats) if is_hard else random.integers(len(series.rr_s))
    start = np.clip(included - random.integers(length), 0, len(series.rr_s) - length - 1)
    beats = slice(start, start + length)
    rr_s = series.rr_s[beats] * log_uniform(random, 0.85, 1.2)
    is_af = series.is_af[beats].astype(float)
    is_ectopic = series.is_ectopic[beats].astype(float)
    is_ventricular = series.is_ventricular[beats].astype(float)

    is_steady = not is_af.any() and rr_s.std() < 0.12 * rr_s.mean()
    if is_steady and random.random() < 0.15:
        add_sinus_arrhythmia(random, rr_s)
    if is_steady and random.random() < 0.25:
        add_ectopy(random, rr_s, is_ectopic, is_ventricular)
    if random.random() < 0.2:
        add_detector_mistakes(random, rr_s, is_ectopic)

    # The network runs both before the PVCs are known, and after most of them are.
    draws = random.random(length)
    known_share = random.choice([0, 0.8, 1], p=[0.5, 0.2, 0.3])
    is_ventricular[draws >= known_share] = 0
    return rr_s + random.normal(0, 0.003, length), is_ventricular, is_af, is_ectopic


def train(fold):
    random = fitting.seed_everything()
    databases = []
    for name in DATABASE_SHARES:
        databases.append([RrSeries(case, name != "afdb") for case in fitting.training_cases(fold, name)])
    network = fitting.Network(FEATURE_COUNT, width=32, dilations=[1, 1, 2, 4, 8, 16, 32, 1, 48], outputs=2)

    def loss_at_length(length):
        count = BEATS_PER_STEP // 2 // length
        sources = random.choice(len(databases), count, p=list(DATABASE_SHARES.values()))
        rows = [make_example(random, pick(random, databases[source]), length) for source in sources]
        rr_s, is_ventricular, is_af, is_ectopic = map(np.array, zip(*rows, strict=True))
        inputs, is_af, is_ectopic = fitting.to_tensors(features(rr_s, is_ventricular), is_af, is_ectopic)
        logits = network(inputs)
        ectopy_loss = fitting.loss_where_known(logits[..., ECTOPIC_OUTPUT], is_ectopic)
        af_loss = fitting.weighted_loss(logits[..., AF_OUTPUT], is_af, torch.ones_like(is_af))
        return af_loss + ectopy_loss

    def loss():
        snapshot_loss = loss_at_length(int(log_uniform(random, 7, 60)))
        long_stretch_loss = loss_at_length(int(log_uniform(random, 60, 256)))
        return snapshot_loss + long_stretch_loss

    return fitting.fit(torch.nn.ModuleDict({"net": network}), loss, STEPS, decay=0.1)
