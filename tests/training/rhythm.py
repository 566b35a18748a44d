"""The rhythm model: from RR intervals, whether each beat is in AF, and whether it is ectopic."""

import numpy as np
import torch

from rhms.analysis.rhythm.rr_timing import features
from tests.support.databases import within
from tests.training import fitting
from tests.training.augmentation import spread

STEPS = 4000
SHARES = {"ltafdb": 0.62, "afdb": 0.28, "nsrdb": 0.1}
BEATS_A_BATCH = 3072


class Series:
    def __init__(self, case, has_classes):
        first = np.searchsorted(case.beats_s, case.rhythm_from_s)
        self.rr_s, labels = np.diff(case.beats_s[first:]).clip(0.15, 4), case.labels[first + 1 :]
        self.is_af, self.is_ventricular = within(case.beats_s[first + 1 :], case.af_s), labels == "V"
        self.is_ectopic = np.isin(labels, ("S", "V")) if has_classes else np.full(len(labels), np.nan)
        # Most of a day is easy: steady sinus rhythm, or plain AF.
        unrest = np.convolve(np.abs(np.diff(np.log(self.rr_s), prepend=0)) > 0.08, np.ones(21) / 21, "same")
        self.hard = np.flatnonzero(np.where(self.is_af, unrest < 0.45, unrest > 0.3))


def with_ectopy(random, rr_s, is_ectopic, is_ventricular):
    """Early beats, alone or in runs, at a fixed or a wandering coupling."""
    chance, repeat = spread(random, 0.03, 0.6), random.choice([0, 0.2, 0.6])
    coupling, wander = random.uniform(0.5, 0.85), spread(random, 0.01, 0.1)
    ventricular_share, index = random.choice([0, 0.5, 1]), 0
    while (index := index + random.geometric(chance)) < len(rr_s) - 1:
        cycle_s, is_wide = rr_s[index], random.random() < ventricular_share
        stop = min(index + random.geometric(1 - repeat), len(rr_s) - 1)
        rr_s[index:stop] *= coupling * np.exp(random.normal(0, wander, stop - index))
        rr_s[stop] = 2 * cycle_s - rr_s[stop - 1] if is_wide else cycle_s * random.uniform(1, 1.25)
        is_ectopic[index:stop], is_ventricular[index:stop], index = 1, is_wide, stop


def example(random, series, length):
    middle = (
        series.hard[random.integers(len(series.hard))]
        if len(series.hard) > 200 and random.random() < 0.35
        else random.integers(len(series.rr_s))
    )
    start = np.clip(middle - random.integers(length), 0, len(series.rr_s) - length - 1)
    rr_s, is_af, is_ectopic, is_ventricular = (
        values[start : start + length].astype(float)
        for values in (series.rr_s, series.is_af, series.is_ectopic, series.is_ventricular)
    )
    rr_s *= spread(random, 0.85, 1.2)
    if not is_af.any() and rr_s.std() < 0.12 * rr_s.mean():
        if random.random() < 0.15:  # Sinus arrhythmia, which follows the breath.
            phase = (
                np.cumsum(rr_s * np.exp(random.normal(0, 0.15, length))) * 2 * np.pi / random.uniform(3.5, 10)
            )
            rr_s *= np.exp(random.uniform(0.03, 0.18) * np.sin(phase + random.uniform(0, 7)))
        if random.random() < 0.25:
            with_ectopy(random, rr_s, is_ectopic, is_ventricular)
    if random.random() < 0.2:  # A detector's mistakes: beats missed, and beats invented.
        for index in random.integers(length - 1, size=1 + random.poisson(length / 40)):
            rr_s[index : index + 2] = rr_s[index] * (
                np.array([2, 1]) if random.random() < 0.5 else random.dirichlet([8, 8])
            )
            is_ectopic[index : index + 2] = np.nan
    is_ventricular *= random.random(length) < random.choice([0, 0.8, 1], p=[0.5, 0.2, 0.3])
    return rr_s + random.normal(0, 0.003, length), is_ventricular, is_af, is_ectopic


def train(fold):
    random = fitting.seeded()
    pools = [[Series(case, name != "afdb") for case in fitting.seen_in(fold, name)] for name in SHARES]
    model = torch.nn.ModuleDict({"net": fitting.Network(8, 32, [1, 1, 2, 4, 8, 16, 32, 1, 48], 2)})

    def part_loss(length):
        chosen = random.choice(len(pools), BEATS_A_BATCH // 2 // length, p=list(SHARES.values()))
        rows = [example(random, pools[i][random.integers(len(pools[i]))], length) for i in chosen]
        rr_s, is_ventricular, is_af, is_ectopic = map(np.array, zip(*rows, strict=True))
        inputs, is_af, is_ectopic = fitting.tensors(features(rr_s, is_ventricular), is_af, is_ectopic)
        logits = model.net(inputs)
        ectopy = fitting.weighted_loss(
            logits[..., 1], is_ectopic.nan_to_num(), 1 - is_ectopic.isnan().float()
        )
        return fitting.weighted_loss(logits[..., 0], is_af, torch.ones_like(is_af)) + ectopy

    # Snapshots and long stretches, in every step.
    return fitting.fit(
        model,
        lambda: part_loss(int(spread(random, 7, 60))) + part_loss(int(spread(random, 60, 256))),
        STEPS,
        decay=0.1,
    )
