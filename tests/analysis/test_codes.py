"""Pins the codes and labels that are stored, which no rewording may change."""

import pytest

from rhms.analysis import Interpretation, analyse
from rhms.analysis.holter.episodes import Episode, EpisodeKind
from rhms.analysis.holter.total_codes import STORED_TOTALS, TotalCode
from rhms.analysis.holter.totals import PeriodTotals, Totals, Variability
from rhms.analysis.interpretation import StatementCode
from tests.analysis.test_interpretation import sinus_leads, with_noise
from tests.support.records import signal_of

STATEMENT_CODES = """
    sinus-rhythm sinus-arrhythmia sinus-bradycardia sinus-tachycardia irregular-with-p-waves
    ectopic-atrial-rhythm atrial-fibrillation narrow-complex-tachycardia wide-complex-tachycardia
    ventricular-paced-rhythm possible-vf rhythm-not-determined rhythm-not-assessable
    very-slow-rate very-fast-rate very-slow-stretch very-fast-stretch
    pause possible-pause possible-dropped-beat
    vt-run slow-ventricular-run supraventricular-run pvc pac fusion-beat paced-beat
    long-pr short-pr wide-qrs very-long-qtc long-qtc short-qtc
    left-axis-deviation right-axis-deviation extreme-axis st-elevation st-depression st-judged-in-part
    missing-signal too-few-samples flat-signal saturated-signal noisy-signal leads-not-used
    very-small-complexes arm-reversal arm-right-leg-reversal right-arm-left-leg-reversal
    reversal-corrected
    child age-unknown
"""


def test_no_statement_code_is_reworded_or_dropped():
    missing = set(STATEMENT_CODES.split()) - {code.value for code in StatementCode}
    assert missing == set()


def test_no_two_kinds_of_statement_share_a_code():
    assert list(StatementCode.__members__) == [code.name for code in StatementCode]


@pytest.mark.parametrize(
    ("has_noise", "code", "text"),
    [
        (False, StatementCode.PAUSE, "Pause of 6.0 s"),
        (True, StatementCode.POSSIBLE_PAUSE, "Possible pause of 6.0 s"),
    ],
)
def test_a_pause_has_its_code_and_its_duration(has_noise, code, text):
    leads = sinus_leads(0.5, 1.5, 2.5, 8.5, 9.5)
    if has_noise:
        leads = with_noise(leads, 5.2, 6)
    statements = Interpretation.of(analyse(signal_of(leads))).statements
    (pause,) = [statement for statement in statements if statement.duration_s is not None]
    assert pause.code is code
    assert pause.text == text
    assert pause.duration_s == pytest.approx(6.0, abs=0.05)


def test_the_kinds_of_episode_keep_the_values_that_annotations_store():
    assert [kind.value for kind in EpisodeKind] == [
        "possible VF",
        "pause",
        "ventricular run",
        "AF",
        "fastest rate",
        "slowest rate",
        "supraventricular run",
        "couplet",
        "bigeminy",
        "ST episode",
        "patient's event",
    ]


def test_every_total_has_a_stored_label():
    assert list(STORED_TOTALS) == list(TotalCode)


def test_a_report_stores_each_total_under_its_fixed_label_and_unit():
    whole = PeriodTotals(
        start_s=0.0,
        analysable_s=3630.0,
        beat_count=4000,
        min_bpm=48.4,
        mean_bpm=66.6,
        max_bpm=131.2,
        af_s=900.0,
        pvc_count=21,
        pac_count=0,
        episode_counts={kind: count for count, kind in enumerate(EpisodeKind, start=1)},
    )
    totals = Totals(
        whole=whole,
        hours=[],
        af_burden=0.2479,
        longest={EpisodeKind.AF: Episode(EpisodeKind.AF, 100.0, 700.0)},
        fastest_ventricular_run=None,
        longest_rr=(10.0, 13.42),
        variability=Variability(3000, sdnn_ms=88.4, sdann_ms=None, rmssd_ms=31.6, pnn50=0.1),
    )
    stored = [
        (code.value, total.label, total.value, total.unit)
        for code, total in zip(totals.by_code(), totals.for_report(), strict=True)
    ]
    assert stored == [
        ("analysable-time", "Analysable time", 60.5, "min"),
        ("min-rate", "Minimum rate", 48, "/min"),
        ("mean-rate", "Mean rate", 67, "/min"),
        ("max-rate", "Maximum rate", 131, "/min"),
        ("af-burden", "AF burden", 24.8, "%"),
        ("longest-af", "Longest AF", 10.0, "min"),
        ("longest-rr", "Longest interval", 3.4, "s"),
        ("pvc-count", "Ventricular ectopics", 21, "beats"),
        ("pac-count", "Supraventricular ectopics", 0, "beats"),
        ("possible-vf-count", "Possible VF", 1, "×"),
        ("pause-count", "Pause", 2, "×"),
        ("ventricular-run-count", "Ventricular run", 3, "×"),
        ("af-count", "AF", 4, "×"),
        ("supraventricular-run-count", "Supraventricular run", 7, "×"),
        ("couplet-count", "Couplet", 8, "×"),
        ("bigeminy-count", "Bigeminy", 9, "×"),
        ("st-episode-count", "ST episode", 10, "×"),
        ("patient-event-count", "Patient's event", 11, "×"),
        ("sdnn", "SDNN", 88, "ms"),
        ("rmssd", "RMSSD", 32, "ms"),
    ]
