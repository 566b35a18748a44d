"""The measures of the accuracy table. Each takes cases, and a function that analyses one."""

import numpy as np

import rhms
from rhms.analysis import Interpretation, analyse
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.analysis.rhythm import af, rr_timing
from rhms.clinic.reading.measuring import Measured, Quantity
from rhms.record.samples import true_runs
from tests.support import scoring
from tests.support.shared import FORMATS, manifest

CINC2017_AF_SHARE = 0.09


def qrs(cases, find_beats):
    return sum(scoring.beat_counts(case, find_beats(case)) for case in cases)


def beat_class(cases, run, label):
    return sum(scoring.class_counts(case, run(case).beats_s, run(case).labels, label) for case in cases)


def ventricular_runs(cases, run):
    """Runs of three or more. One is found if a run that we call overlaps it."""

    def runs_s(beats_s, labels):
        return [(beats_s[a] - 0.1, beats_s[b - 1] + 0.1) for a, b in true_runs(labels == "V") if b - a >= 3]

    def met(some, others):
        return sum(any(a < d and c < b for c, d in others) for a, b in some)

    tally = np.zeros(3)
    for case in cases:
        true, called = runs_s(case.beats_s, case.labels), runs_s(run(case).beats_s, run(case).labels)
        tally += (
            met(true, called),
            len(called) - met(called, true + case.flutter_s),
            len(true) - met(true, called),
        )
    return tally


def af_time(cases, find_episodes):
    return sum(scoring.af_counts(case, find_episodes(case)) for case in cases)


def af_from_beats(case, models):
    readable_s, unknown = [(0.0, case.duration_s + 1)], np.zeros(len(case.beats_s), bool)
    return af.episodes(
        case.beats_s, rr_timing.timing(case.beats_s, readable_s, unknown, models).af, readable_s
    )


def af_records(cases, run, tag):
    """A record is called AF if over half of its readable time is."""
    return scoring.counts([tag in case.tags for case in cases], [run(case).is_in_af for case in cases])


def at_prevalence(tally, share):
    weight = share / (1 - share) * (tally[1] + tally[3]) / (tally[0] + tally[2])
    return tally * [weight, 1, weight, 1]


def interval_errors_ms(cases, find_intervals):
    """For PR, QRS and QT: the error in each record that has a reference, NaN where we give no value."""
    errors = {"PR": [], "QRS": [], "QT": []}
    for case in cases:
        p_onset, _, qrs_onset, qrs_end, t_end = 1000 * case.waves_s.T
        references = (qrs_onset - p_onset, qrs_end - qrs_onset, t_end - qrs_onset)
        for each, found_ms, true_ms in zip(errors.values(), find_intervals(case), references, strict=True):
            if not np.isnan(true_ms).all():
                each.append(np.nan if found_ms is None else found_ms - np.nanmedian(true_ms))
    return {name: np.array(each) for name, each in errors.items()}


def intervals_ms(findings):
    measures = Interpretation.of(findings).measures
    return measures.pr_ms, measures.qrs_ms, measures.qt_ms


def normality(cases, run):
    """The tally with abnormal as positive, and the AUC. An ECG that is not classed counts as an error."""
    readings = [Interpretation.of(run(case)) for case in cases]
    is_abnormal = np.array(["NORM" not in case.tags for case in cases])
    called = [
        not truth if each.is_abnormal is None else each.is_abnormal
        for each, truth in zip(readings, is_abnormal, strict=True)
    ]
    scores = np.array([0.5 if each.score is None else each.score for each in readings])
    return scoring.counts(is_abnormal, called), scoring.auc(is_abnormal, scores)


def cart_differences():
    """Our rate, intervals and axis less those that a cart stored, by file. Each ECG counts once."""
    quantities = (Quantity.RATE, Quantity.PR, Quantity.QRS, Quantity.QT, Quantity.AXIS)
    differences, seen = {quantity: {} for quantity in quantities}, set()
    for entry in manifest():
        try:
            record = rhms.read(FORMATS / entry["path"])
        except rhms.ReadError:
            continue
        stored = Measured.of(record, None, QtcFormula.FRIDERICIA).device
        if (
            stored.keys() <= {Quantity.RATE, Quantity.RR}
            or (key := tuple(stored.get(each) for each in quantities[1:])) in seen
        ):
            continue
        seen.add(key)
        ours = Measured.of(record, analyse(record.signal), QtcFormula.FRIDERICIA).detected
        for quantity in (each for each in quantities if each in stored and each in ours):
            difference = ours[quantity] - stored[quantity]
            differences[quantity][entry["path"]] = (
                (difference + 180) % 360 - 180 if quantity is Quantity.AXIS else difference
            )
    return differences
