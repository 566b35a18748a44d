"""The beat classifier: from one lead's features, whether a beat is ventricular or a fusion."""

from dataclasses import replace

import numpy as np
import torch

from rhms.analysis.beats import ventricular
from rhms.analysis.beats.shapes import BEFORE, QRS
from rhms.analysis.signal.resampling import RATE_HZ
from tests.support.databases import within
from tests.support.records import signal_of
from tests.support.scoring import nearest
from tests.training import fitting, runs
from tests.training.augmentation import noise, prepared, spread
from tests.training.passages import passages

STEPS = 1200
VIEWS = 8
# Added to the features, so that no single one decides.
JITTER = 0.25


def views(case, random):
    """The record's leads, and others made from them: turned, noisier, faster or slower."""
    leads = prepared(case)
    yield from ((1, signal_of(dict(zip(names, leads, strict=False)), RATE_HZ)) for names in ("a", "ab"))
    for _ in range(VIEWS):
        angle, pace = random.uniform(0, np.pi), random.integers(85, 118)
        lead = np.cos(angle) * leads[0] + np.sin(angle) * leads[1]
        if random.random() < 0.6:
            added = np.concatenate(
                [noise(random, 1000) * spread(random, 0.03, 0.5) for _ in range(len(lead) // 1000 + 1)]
            )
            lead = lead + added[: len(lead)] * np.abs(np.diff(lead)).mean() * 10
        yield pace / RATE_HZ, signal_of({"a": lead}, pace)


def stretched(window, factor):
    steps = np.arange(len(window)) - BEFORE
    return np.interp(steps / factor, steps, window)


class Grafts:
    """Ectopic beats of many more shapes than two dozen patients have, set among normal beats."""

    def __init__(self, random):
        self.random, self.normal, self.ventricular = random, [], []

    def pick(self, items):
        return items[self.random.integers(len(items))]

    def shape(self, usual):
        """A real ventricular beat, or another patient's normal beat made slow."""
        random = self.random
        if random.random() < 0.6:
            window = stretched(self.pick(self.pick(self.ventricular))[0], spread(random, 0.8, 1.2))
        else:
            window = stretched(self.pick(self.normal), spread(random, 1.4, 2.2))
            window[: BEFORE - 12] = window[BEFORE - 12]
        return (
            window * self.pick([-1, 1]) * np.ptp(usual[QRS]) / np.ptp(window[QRS]) * spread(random, 0.5, 2.2)
        )

    def conducted(self, usual):
        """Another QRS after the same P wave: a change of posture, or a passing bundle branch block."""
        window = stretched(self.pick(self.normal), self.pick([1, 1, spread(self.random, 1, 1.6)]))
        window *= (
            self.pick([-1, 1]) * np.ptp(usual[QRS]) / np.ptp(window[QRS]) * spread(self.random, 0.5, 1.6)
        )
        return np.where(
            np.arange(len(usual)) > BEFORE - 8, window - window[BEFORE - 8] + usual[BEFORE - 8], usual
        )

    def rows(self, passage, usual, timing, is_af):
        """Features and classes of the usual beats of one lead of a passage, some of which are replaced."""
        random, lead = self.random, self.random.integers(len(usual))
        windows, usual, timing = passage.windows[:, [lead]], usual[lead], timing.copy()
        classes, shape, kind = np.zeros(len(windows), int), self.shape(usual), random.random()
        is_conducted = kind < (0.4 if is_af else 0.2)
        keeps_timing = is_af or kind > 0.85  # An escape rhythm, or a run.
        order = np.argsort(timing[:, 0] + random.normal(0, 0.5, len(timing)))
        replaced = order[: 1 + int(random.uniform(0, 0.45 if is_conducted else 0.3) * len(windows))]
        shape = self.conducted(usual) if is_conducted else shape
        if is_conducted and is_af:  # With no P wave to vouch for it, the change is a modest one.
            shape = stretched(usual + random.uniform(0.2, 0.5) * (shape - usual), spread(random, 1, 1.2))
        for index in replaced:
            if not (is_conducted or is_af) and random.random() < 0.2:
                windows[index] += (
                    random.uniform(0.25, 0.55) * (shape - usual) * (np.arange(len(usual)) > BEFORE - 9)
                )
                classes[index], timing[index, 0] = 2, timing[index, 0] - random.uniform(0, 0.2)
                continue
            windows[index] += shape * random.normal(1, 0.08) - usual
            classes[index] = not is_conducted
            if not (is_conducted or keeps_timing):
                timing[index] = self.pick(self.pick(self.ventricular))[1]
        grafted = replace(passage, windows=windows, clarity=passage.clarity[:, [lead]])
        # In AF, a beat of another shape may well be ventricular.
        known = np.union1d(passage.groups[0], replaced) if is_af else np.arange(len(windows))
        return ventricular.features(grafted, usual[None], timing)[known, 0], classes[known]

    def run_rows(self, case, fold, beats_s, usual):
        """One lead with a run set into it: of ventricular beats, or of its own, which are not."""
        random, lead = self.random, self.random.integers(len(usual))
        kind, part = random.random(), slice(BEFORE - runs.PEAK, None)
        shape = usual[lead] if kind < 0.3 else self.shape(usual[lead])
        shape = np.r_[shape[part], 0] - np.linspace(shape[part][0], 0, runs.SHAPE_LENGTH)
        if kind > 0.75:
            shape = runs.broad_shape(random) * np.ptp(shape) * self.pick([-1, 1])
        values, _, run = runs.with_run(
            random, prepared(case)[lead][:1500], beats_s[beats_s < 15] * RATE_HZ, shape
        )
        for passage, found_usual, found_s, timing in passages(signal_of({"a": values}, RATE_HZ), fold):
            is_in_run = nearest(found_s, np.r_[run / RATE_HZ, 99])[1]
            if is_in_run.mean() < 0.6:  # Or the run would be the usual beat.
                yield (
                    ventricular.features(passage, found_usual, timing)[:, 0],
                    (is_in_run & (kind >= 0.3)).astype(int),
                )


def from_holter(case, fold, random, grafts):
    rows, classes, donors = [], [], []
    for pace, signal in views(case, random):
        for passage, usual, beats_s, timing in passages(signal, fold):
            index, is_matched = nearest(beats_s * pace, case.beats_s)
            labels = np.where(is_matched, case.labels[index], "N")
            chosen = ~within(beats_s * pace, case.flutter_s) & ((labels != "Q") | (random.random() < 0.3))
            if len(usual) == 2:
                donors += [
                    (lead, timing[i])
                    for i in np.flatnonzero(labels == "V")
                    for lead in passage.windows[i]
                    if np.ptp(lead[QRS]) > 500
                ]
            elif random.random() < 0.15:
                # Another patient's usual beat: a change of shape alone does not make a beat ventricular.
                stranger = grafts.pick(grafts.normal)
                usual = stranger[None] * np.ptp(usual) / np.ptp(stranger) * spread(random, 0.6, 1.6)
                chosen &= (labels == "V") | ((labels == "N") & (random.random(len(labels)) < 0.1))
            features = ventricular.features(passage, usual.astype(np.float32), timing)[chosen]
            rows.append(features.reshape(-1, features.shape[-1]))
            classes.append(((labels == "V") + 2 * (labels == "F"))[chosen].repeat(features.shape[1]))
    grafts.ventricular += [donors] * (len(donors) > 10)
    return np.concatenate(rows), np.concatenate(classes)


def examples(fold, random):
    """Features, classes and weights. A patient with many beats of a class does not drown the others."""
    grafts, hosts, in_sinus, parts = Grafts(random), [], [], []
    for database, normal, af in (("ptbxl", "NORM", "AFIB"), ("cinc2017", "N", "A")):
        for case in fitting.seen_in(fold, database)[::2]:
            for passage, usual, beats_s, timing in passages(case.signal(), fold):
                grafts.normal += [lead for lead in usual if np.ptp(lead[QRS]) > 300]
                hosts += [(passage, usual, timing, af in case.tags)] * bool({normal, af} & case.tags)
                in_sinus += [(case, fold, beats_s, usual)] * bool(normal in case.tags and beats_s[0] < 5)
    for case in fitting.seen_in(fold, "mitdb"):
        features, classes = from_holter(case, fold, random, grafts)
        counts = np.bincount(classes, minlength=3)
        parts.append(
            (features, classes, np.minimum(np.sqrt([counts[0], 2500, 400] / counts.clip(1)), 3)[classes])
        )
    made = [grafts.rows(*each) for each in hosts * 6] + [
        rows for each in in_sinus * 2 for rows in grafts.run_rows(*each)
    ]
    parts += [(features, classes, np.where(classes, 1, 0.7)) for features, classes in made]
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def train(fold):
    random = fitting.seeded()
    features, classes, weights = examples(fold, random)
    # Plain normal beats teach little: they are drawn less often, and count for more.
    odds = np.where((classes == 0) & (features[:, 0] < -0.5), 0.2, 1)
    drawn = iter(random.choice(len(odds), (STEPS, 1024), p=weights * odds / (weights * odds).sum()))
    model = torch.nn.ModuleDict({"net": fitting.Network(features.shape[1], 32, [0, 0], 3)})

    def loss():
        chosen = next(drawn)
        inputs, weight = fitting.tensors(features[chosen], 1 / odds[chosen])
        logits = model.net(inputs + JITTER * torch.randn_like(inputs))
        losses = torch.nn.functional.cross_entropy(
            logits, torch.from_numpy(classes[chosen]), reduction="none"
        )
        return (losses * weight).sum() / weight.sum()

    return fitting.fit(model, loss, STEPS, decay=0.3)
