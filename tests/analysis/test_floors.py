"""Floors under the accuracy of the shipped weights, on a quick part of each database.

The weights learned from these patients, so this guards against a fall and gives no figure to quote.
"""

from functools import cache

import numpy as np
import pytest

from rhms.analysis import analyse
from rhms.analysis.network import SHIPPED
from rhms.clinic.reading.measuring import Quantity
from tests.support import databases, evaluation
from tests.support.scoring import accuracy, f1, ppv, se, sp
from tests.support.shared import needs_shared

pytestmark = needs_shared


def some(database, step):
    return [databases.case(database, name) for name in databases.names(database)[::step]]


def analysed(lead_count=None):
    signals = {}
    run = cache(lambda name: analyse(signals[name]))
    return lambda case: signals.setdefault(case.name, case.signal(lead_count)) and run(case.name)


def test_beats_classes_and_af_on_mitdb():
    cases, run = (
        [databases.case("mitdb", name) for name in ("106", "107", "108", "201", "208", "209")],
        analysed(1),
    )
    assert f1(evaluation.qrs(cases, lambda case: run(case).beats_s)) > 99.7
    for label, floor in (("V", 90), ("S", 50), ("Q", 90)):
        tally = evaluation.beat_class(cases, run, label)
        assert min(se(tally), ppv(tally)) > floor
    tally = evaluation.af_time(cases, lambda case: run(case).af_episodes_s)
    assert min(se(tally), ppv(tally)) > 90


def test_beats_in_noisy_and_paced_records():
    assert f1(evaluation.qrs(some("cinc2014-hard", 3), lambda case: analyse(case.signal()).beats_s)) > 86


def test_af_from_beat_times():
    tally = evaluation.af_time(some("afdb", 4), lambda case: evaluation.af_from_beats(case, SHIPPED))
    assert (se(tally) > 96, sp(tally) > 97) == (True, True)


def test_af_in_snapshots():
    tally = evaluation.af_records(some("cinc2017", 10), analysed(), "A")
    assert f1(evaluation.at_prevalence(tally, evaluation.CINC2017_AF_SHARE)) > 74


def test_af_and_normality_in_twelve_leads():
    cases, run = some("ptbxl", 6), analysed()
    tally = evaluation.af_records(cases, run, "AFIB")
    assert (se(tally) > 90, sp(tally) > 97) == (True, True)
    tally, area = evaluation.normality(cases, run)
    assert (accuracy(tally) > 87, area > 0.94) == (True, True)


def test_intervals():
    errors = evaluation.interval_errors_ms(
        some("ludb", 5), lambda case: evaluation.intervals_ms(analyse(case.signal()))
    )
    for name, (mean_ms, deviation_ms) in {"PR": (10, 15), "QRS": (10, 12), "QT": (15, 20)}.items():
        known = errors[name][np.isfinite(errors[name])]
        assert (abs(known.mean()) < mean_ms, known.std() < deviation_ms) == (True, True)
        assert len(known) >= 0.95 * len(errors[name])


def test_we_agree_with_the_carts():
    limits = {Quantity.RATE: 2, Quantity.PR: 10, Quantity.QRS: 15, Quantity.QT: 15, Quantity.AXIS: 10}
    for quantity, differences in evaluation.cart_differences().items():
        assert len(differences) >= 5
        assert np.median(np.abs(list(differences.values()))) <= limits[quantity]


@pytest.mark.parametrize("name", ["108", "203"])
def test_a_real_record_and_its_negation_give_the_same_beats(name):
    case = databases.case("mitdb", name)
    upright = analyse(case.signal()).beats_s
    case.leads = {lead: -values for lead, values in case.leads.items()}
    np.testing.assert_array_equal(analyse(case.signal()).beats_s, upright)
