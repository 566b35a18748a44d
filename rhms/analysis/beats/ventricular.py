"""Tells ventricular and fusion beats by how they differ from the patient's own usual beat, and by timing."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rhms.analysis.beats import shapes
from rhms.analysis.beats.shapes import BEFORE, QRS, Passage
from rhms.analysis.findings import Labels
from rhms.analysis.network import Models, probability
from rhms.analysis.rhythm.rr_timing import Timing
from rhms.analysis.signal.resampling import Singles
from rhms.record import Floats

_P_WAVE, _T_WAVE = slice(BEFORE - 28, BEFORE - 8), slice(BEFORE + 12, BEFORE + 40)
_THE_SAME, _ON_TIME = 0.985, -0.3
_LEAST_UV = 20
_NEIGHBOURS = 8
_AT_ONCE = 50_000
_FEWEST_BEATS = 5
_FAST_RR_S = 0.6
_MUCH_WIDER = 1.25


def usual_beat(passage: Passage, rr_s: Floats, ectopic: Floats, at_rest: Singles | None) -> Singles:
    """The commonest shape that is narrow and comes in turn. `at_rest` is that of the record's slower part.

    A passage can be ventricular tachycardia from end to end, so a fast, much wider shape is not taken.
    """
    in_turn, weights = 1.05 - probability(ectopic), passage.clarity.mean(axis=0) + 1e-3
    widths_s = shapes.width_s(passage.templates) @ weights
    best = int(np.argmax([in_turn[members].sum() for members in passage.groups] / widths_s**3))
    if at_rest is not None:
        is_fast = np.count_nonzero(rr_s[passage.groups[best]] < _FAST_RR_S) > len(passage.groups[best]) / 2
        is_wider = widths_s[best] > _MUCH_WIDER * shapes.width_s(at_rest) @ weights
        is_unlike = (
            shapes.likeness(passage.templates[best, None], at_rest[None], passage.lead_weights) < shapes.ALIKE
        )
        if len(passage.windows) < _FEWEST_BEATS or (is_fast and is_wider and is_unlike.item()):
            return at_rest
    return np.asarray(passage.templates[best])


def timing_features(rr_s: Floats, timing: Timing) -> Floats:
    """For each beat of a record. `rr_s` is NaN where it is not known."""
    known = rr_s[~np.isnan(rr_s)]
    length = np.log(np.nan_to_num(rr_s, nan=np.median(known) if len(known) else 0.8).clip(0.15, 3))
    around = sliding_window_view(np.pad(length, _NEIGHBOURS, "symmetric"), 2 * _NEIGHBOURS + 1)
    parts = np.array_split(around, len(around) // _AT_ONCE + 1)  # A median copies its windows.
    usual = np.concatenate([np.median(part, axis=1) for part in parts])
    before, after = (np.where(np.isnan(rr_s), 0, length - usual), np.r_[length[1:] - usual[:-1], 0])
    return np.stack(
        [3 * before, 3 * after, 2 * length + 0.5, timing.ectopic.clip(-6, 6) / 4, probability(timing.af)], -1
    )


def features(passage: Passage, usual: Singles, timing: Floats) -> Singles:
    """For each beat and lead: the beat's own, and those of its group, which are freer of noise."""
    own = _against(passage.windows, usual)
    group = _against(passage.templates, usual)[passage.group_of]
    sizes = np.array([len(members) for members in passage.groups])
    group_timing = np.array([timing[members].mean(axis=0) for members in passage.groups])
    context = np.c_[
        timing,
        group_timing[passage.group_of],
        np.sqrt(sizes / sizes.sum())[passage.group_of],
        1 / sizes[passage.group_of],
    ]
    per_lead = [
        # How far beats stray anyway: a difference means less in a lead that is noisy or small.
        np.median(own[..., :2], axis=0),
        np.log(shapes.width_s(usual) / 0.025)[:, None] * 2,
        np.log(np.ptp(usual[..., _P_WAVE], axis=-1) / (np.ptp(usual[..., QRS], axis=-1) + 1) + 0.01)[:, None]
        + 2,
        _rough(passage.windows)[..., None],
        passage.clarity[..., None],
        context[:, None],
    ]
    shape = own.shape[:2]
    return np.concatenate(
        [own, group, *(np.broadcast_to(each, (*shape, each.shape[-1])) for each in per_lead)],
        axis=-1,
        dtype=np.float32,
    )


def classes(passage: Passage, usual: Singles, timing: Floats, models: Models) -> Labels:
    """N, V or F for each beat. One that is on time and just like the usual beat is N, whatever follows it."""
    labels = np.array(list("NVF"))[_logits(passage, usual, timing, models).argmax(axis=1)]
    is_usual = shapes.likeness(passage.windows, usual[None], passage.lead_weights)[:, 0] > _THE_SAME
    labels[is_usual & (timing[:, 0] > _ON_TIME)] = "N"
    return np.asarray(labels)


def _logits(passage: Passage, usual: Singles, timing: Floats, models: Models) -> Floats:
    logits = models.network("beats", "net")(features(passage, usual, timing))
    # A lead in which the usual beat was not recorded has nothing to compare with.
    weights = (
        passage.clarity**2
        * np.sqrt(np.ptp(passage.windows[..., QRS], axis=-1))
        * (np.ptp(usual[..., QRS], axis=-1) > _LEAST_UV)
    )
    return np.asarray((logits * weights[..., None]).sum(axis=1))


def _against(windows: Singles, usual: Singles) -> Singles:
    def size(values: Singles) -> Singles:
        return np.asarray(np.sqrt(np.einsum("...t,...t", values, values) / values.shape[-1]) + 3)

    def correlation(values: Singles, reference: Singles) -> Singles:
        return np.asarray(
            np.einsum("blt,lt->bl", values, reference) / values.shape[-1] / (size(values) * size(reference))
        )

    def steepness(values: Singles) -> Singles:
        return np.asarray(np.log(size(np.diff(values)) / size(values)))

    qrs, usual_qrs = shapes.levelled(windows, QRS), shapes.levelled(usual, QRS)
    shifted = [shapes.levelled(usual, QRS, shift) for shift in shapes.SHIFTS]
    early, late = slice(QRS.start, BEFORE), slice(BEFORE, QRS.stop)
    columns = [
        np.log(1.01 - np.max([correlation(qrs, each) for each in shifted], axis=0)) / 2 + 1,
        np.log(np.min([size(qrs - each) for each in shifted], axis=0) / size(usual_qrs)) + 1,
        2 * np.log(size(qrs) / size(usual_qrs)),
        2 * np.log(size(np.diff(qrs)) / size(np.diff(usual_qrs))),
        3 * (steepness(qrs) - steepness(usual_qrs)),
        2 * steepness(qrs) + 1,
        3 * np.log(shapes.width_s(windows) / shapes.width_s(usual)),
        *(
            2 * (steepness(shapes.levelled(windows, part)) - steepness(shapes.levelled(usual, part)))
            for part in (early, late)
        ),
    ]
    for part in (_P_WAVE, _T_WAVE):
        wave, usual_wave = shapes.levelled(windows, part), shapes.levelled(usual, part)
        columns += [
            correlation(np.diff(wave), np.diff(usual_wave)),
            correlation(wave, usual_wave),
            np.log(size(wave) / size(usual_wave)),
            np.log(size(wave - usual_wave) / size(usual_qrs)) / 2 + 1,
        ]
    # The same P wave at about the same distance says that the beat was conducted, whatever its shape.
    slopes, usual_slopes = (np.diff(each[..., ::2] + each[..., 1::2]) for each in (windows, usual))
    first, last = _P_WAVE.start // 2, _P_WAVE.stop // 2 - 1
    strays = np.min(
        [
            size(slopes[..., first + shift : last + shift] - usual_slopes[..., first:last])
            for shift in (-2, -1, 0, 1)
        ],
        axis=0,
    )
    columns.append(np.log(strays / size(usual_slopes[..., first:last])))
    # A ventricular beat's T wave points away from its QRS.
    level = windows[..., BEFORE - 14 : BEFORE - 9].mean(axis=-1)
    areas = [
        (windows[..., part].mean(axis=-1) - level) / size(qrs)
        for part in (slice(BEFORE - 6, BEFORE + 7), slice(BEFORE + 16, BEFORE + 32))
    ]
    return np.stack([*columns, np.tanh(areas[0] * areas[1])], axis=-1)


def _rough(windows: Singles) -> Singles:
    """Noise after the QRS, against the size of the QRS."""
    bends = np.abs(np.diff(windows[..., _T_WAVE], 2)).mean(axis=-1)
    return np.asarray(np.log((bends + 1) / (np.ptp(windows[..., QRS], axis=-1) + 20)) / 2 + 2)
