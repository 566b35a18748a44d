"""The atrial model: from a dozen beats of one lead, whether they are in AF."""

import numpy as np
import torch

from rhms.analysis.beats.shapes import BEFORE
from rhms.analysis.rhythm import atrial
from tests.support.databases import within
from tests.training import fitting
from tests.training.augmentation import band, noise, oscillation, spread
from tests.training.passages import passages

STEPS = 2500
SHARES = {"cinc2017": 0.55, "ptbxl": 0.3, "mitdb": 0.1, "ludb": 0.05}
AF_TAGS = {"A", "AFIB", "Rhythm: Atrial fibrillation"}


def sets_of(database, fold):
    """The windows of each dozen beats: those of other rhythms, and those of AF."""
    found = ([], [])
    for case in fitting.seen_in(fold, database):
        for passage, usual, beats_s, _ in passages(case.signal(), fold):
            for members in atrial.dozens(passage, usual):
                is_af = within(beats_s[members], case.af_s).mean() > 0.5 or bool(AF_TAGS & case.tags)
                found[int(is_af)].append(passage.windows[members])
    return found


def altered(random, windows):
    """One lead, or a mix of two, at another size and pace, with fewer beats and more noise."""
    first, second = windows[:, random.integers(windows.shape[1], size=2)].transpose(1, 0, 2)
    beats = first + second * random.choice([0, random.normal(0, 0.6)])
    beats = beats[random.permutation(len(beats))[: random.integers(6, 20)]]
    at = (
        BEFORE + (np.arange(beats.shape[1]) - BEFORE) * spread(random, 0.88, 1.14) + random.normal(0, 1)
    ).clip(0, beats.shape[1] - 1.001)
    beats = beats[:, at.astype(int)] * (1 - at % 1) + beats[:, at.astype(int) + 1] * (at % 1)
    beats *= random.choice([-1, 1]) * spread(random, 0.6, 1.7)
    if random.random() < 0.3:
        added = noise(random, beats.size).reshape(beats.shape) * spread(random, 3, 40)
        beats += added - added.mean(axis=1, keepdims=True)
    return beats


def fibrillating(random, beats):
    """Sinus beats with fibrillation in place of their P waves, as many more patients in AF."""
    first, last = BEFORE - 30, BEFORE - 6
    beats[:, first:last] -= beats[:, first:last].mean(axis=0) - np.linspace(
        *beats[:, [first, last]].mean(axis=0), last - first
    )
    waves = oscillation(random, beats.size, random.uniform(4.5, 8.5), 0.2) + band(random, beats.size, 3, 12)
    return beats + waves.reshape(beats.shape) * spread(random, 4, 40)


def train(fold):
    random = fitting.seeded()
    pools, recent = [sets_of(database, fold) for database in SHARES], []
    model = torch.nn.ModuleDict({"net": fitting.Network(9 * atrial.STEP, 24, [1, 2, 4, 8, 1], 1)})

    def example():
        pool, is_af = pools[random.choice(len(pools), p=list(SHARES.values()))], random.random() < 0.35
        is_made = is_af and (random.random() < 0.15 or len(pool[1]) < 5)
        sets = pool[int(is_af and not is_made)]
        beats = altered(random, sets[random.integers(len(sets))])
        return atrial.features((fibrillating(random, beats) if is_made else beats)[:, None])[0], is_af

    def loss():
        recent.append(fitting.tensors(*zip(*(example() for _ in range(24)), strict=True)))
        inputs, is_af = map(
            torch.cat, zip(*(recent[i] for i in (-1, *random.integers(len(recent), size=3))), strict=True)
        )
        return fitting.weighted_loss(
            model.net(inputs).mean((1, 2)), is_af * 0.98 + 0.01, torch.ones_like(is_af)
        )

    return fitting.fit(model, loss, STEPS, decay=0.2)
