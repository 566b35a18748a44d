"""The delineator: from a median beat's leads, its five boundaries and whether it has a P wave."""

import numpy as np
import torch

from rhms.analysis.morphology import median, waves
from rhms.analysis.morphology.waves import BEFORE, LENGTH
from rhms.analysis.signal.resampling import RATE_HZ
from tests.support.scoring import nearest
from tests.training import fitting
from tests.training.augmentation import band, bumps, spread
from tests.training.passages import passages

STEPS = 3000
TIMES = np.arange(LENGTH)


class Delineator(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.lead = fitting.Network(5, 16, [1, 1, 2, 4], 16)
        self.net = fitting.Network(32, 32, [1, 2, 4, 8, 16, 32, 1], 6)

    def forward(self, inputs):
        """Each lead counts with both signs, so polarity cannot matter."""
        each_lead = self.lead(torch.cat([inputs, inputs * torch.tensor([-1, -1, 1, 1, 1])], 1))
        return self.net(torch.cat([each_lead.mean(1), each_lead.amax(1)], -1))


def medians(case, fold, random):
    """Medians of all the usual beats and of some of them, each with its boundaries in samples."""
    signal = case.signal()
    for passage, _, beats_s, _ in passages(signal, fold):
        members, following_s = passage.groups[0], np.diff(beats_s, append=np.nan)
        index, is_matched = nearest(beats_s[members], case.beats_s)
        offsets_s = (case.waves_s[index] - beats_s[members, None])[is_matched]
        known = [column[~np.isnan(column)] for column in offsets_s.T]
        edges = np.array([np.median(each) if len(each) > len(offsets_s) / 2 else np.nan for each in known])
        if np.isnan(edges[2]) or len(members) < 3:
            continue
        if np.isnan(edges[0]) or known[0].std() > 0.04:  # P waves that keep no step with the QRS are none.
            edges[:2] = np.nan
        for count in (len(members), 3, 4, 5):
            chosen = np.sort(random.permutation(members)[:count])
            if beat := median.median_beat(signal, list(case.leads), beats_s[chosen], following_s[chosen]):
                yield (
                    waves.common_band(beat, list(case.leads)),
                    BEFORE + edges * RATE_HZ,
                    np.nanmedian(following_s) * RATE_HZ,
                )


def sampled(leads, at):
    at = at.clip(0, LENGTH - 1.001)
    return leads[:, at.astype(int)] * (1 - at % 1) + leads[:, at.astype(int) + 1] * (at % 1)


def between(first, last, soft=2):
    return (np.minimum(TIMES - first, last - TIMES) / soft + 0.5).clip(0, 1)


def example(random, leads, edges, rr, lead_count):
    """The beat with each part stretched and scaled on its own, and often set at another heart rate."""
    has_p = not np.isnan(edges[0])
    knots = (
        np.maximum.accumulate(np.where(np.isnan(edges), edges[2] + np.array([-16, -6, 0, 0, 38]), edges))
        + np.arange(5) / 100
    )
    chosen = leads[random.permutation(12)[:lead_count]]
    leads = chosen + leads[random.permutation(12)[:lead_count]] * random.normal(
        0, random.choice([0, 0.4]), (lead_count, 1)
    )
    gains = np.exp(random.normal(0, [[0.35], [0.4]], (2, lead_count)) + random.normal(0, 0.25, (2, 1)))
    if has_p and random.random() < 0.12:
        gains[0], has_p = 0, False
    p_part, t_part = between(knots[0] - 3, knots[2] - 1), between(knots[3] + 2, knots[4] + 10, 4)
    leads = leads * (1 + (gains[0, :, None] - 1) * p_part + (gains[1, :, None] - 1) * t_part)
    size = np.ptp(leads, axis=1, keepdims=True)
    if random.random() < 0.2:  # ST deviation.
        leads += (
            size
            * random.normal(0, 0.12, (lead_count, 1))
            * np.interp(TIMES, [knots[3] - 4, knots[3] - 1, knots[4] - 12, knots[4] - 2], [0, 1, 1, 0])
        )
    if random.random() < 0.15:  # A U wave.
        leads += (
            size
            * random.normal(0, 0.025, (lead_count, 1))
            * bumps(LENGTH, knots[4:] + random.uniform(6, 12), 4)
        )

    lengths = np.diff(knots) * [
        spread(random, 0.8, 1.25),
        spread(random, 0.6, 1.6),
        spread(random, 0.8, 1.25),
        spread(random, 0.7, 1.35),
    ]
    lengths[1] += random.uniform(0, 16) * (random.random() < 0.15)
    lengths[2] *= spread(random, 1, 1.6) if random.random() < 0.2 and lengths[2] < 12 else 1
    new_rr = spread(random, 33, 150) if random.random() < 0.5 else None
    if new_rr:
        lengths[3] *= np.clip(new_rr / rr, 0.3, 2) ** 0.5
        new_rr = max(new_rr, lengths.sum() - 6)
    moved = np.r_[0, np.cumsum(lengths)]
    moved += BEFORE + random.normal(0, 1) - np.interp(BEFORE, knots, moved)

    def warped(values, shift=0):
        return sampled(
            values,
            np.interp(
                TIMES - shift,
                np.r_[moved[0] - 300, moved, moved[4] + 300],
                np.r_[knots[0] - 300, knots, knots[4] + 300],
            ),
        )

    if new_rr:
        ends = sampled(leads, np.array([knots[0] - 2, knots[4] + 3]))
        alone = (
            leads - ends[:, :1] - np.diff(ends) * ((TIMES - knots[0]) / (knots[4] - knots[0])).clip(0, 1)
        ) * between(knots[0] - 4, knots[4] + 6, 5)
        leads = sum(warped(alone, turn * new_rr) for turn in range(-2, 3))
    else:
        leads = warped(leads)
    if not has_p or random.random() < 0.4:
        rough = band(random, LENGTH * lead_count, *((3, 10) if not has_p else (1, 40))).reshape(leads.shape)
        leads = leads + size * rough * spread(random, 0.002, 0.02)
    leads = leads + size * (
        random.normal(0, 0.015, size.shape) + random.normal(0, 0.03, size.shape) * (TIMES - BEFORE) / 100
    )
    is_known = ~np.isnan(edges) & [has_p, has_p, True, True, True] & (moved > 0) & (moved < LENGTH - 1)
    return waves.features(leads), moved, is_known, has_p


def train(fold):
    random = fitting.seeded()
    beats = [each for case in fitting.seen_in(fold, "ludb") for each in medians(case, fold, random)]
    model = Delineator()

    def part_loss(count, lead_count):
        rows = [
            example(random, *beats[index], lead_count) for index in random.integers(len(beats), size=count)
        ]
        inputs, edges, is_known, has_p = fitting.tensors(*zip(*rows, strict=True))
        logits = model(inputs)
        aim = torch.softmax(-0.5 * ((torch.arange(LENGTH)[:, None] - edges[:, None]) / 0.7) ** 2, 1)
        placing = -((aim * logits[..., :5].log_softmax(1)).sum(1) * is_known).sum() / is_known.sum()
        return placing + 0.5 * fitting.weighted_loss(
            logits[:, BEFORE - 30 : BEFORE, 5].mean(1), has_p, torch.ones_like(has_p)
        )

    return fitting.fit(
        model,
        lambda: part_loss(8, random.choice([8, 12])) + 0.6 * part_loss(8, random.choice([1, 1, 2, 3, 6])),
        STEPS,
        decay=0.1,
    )
