"""Tests the episodes and totals of a Holter, and how they follow a reader's corrections."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from rhms.analysis import analyse
from rhms.analysis.holter.episodes import EpisodeKind as Kind
from rhms.analysis.holter.totals import variability
from rhms.analysis.morphology import st
from rhms.clinic.reading.annotating import AnnotationError
from rhms.clinic.reading.bulk_edits import BulkEditor
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.formats import Amendment
from tests.support import databases
from tests.support.ambulatory import eventful_holter
from tests.support.records import NOON, signal_of, take_in, written
from tests.support.shared import needs_shared


@pytest.fixture(scope="module")
def reviewed():
    return ReviewedExam(eventful_holter(), eventful_holter().annotations, analyse(eventful_holter().signal))


def episodes_of(reviewed, kind):
    return [episode for episode in reviewed.holter_episodes if episode.kind is kind]


def after(reviewed, edit, *arguments):
    """Return the exam after Tess has made an edit, which is a method of `BulkEditor`."""
    editor = BulkEditor(reviewed.findings, reviewed.record, reviewed.annotations, "Tess")
    annotations = edit(editor, *arguments).applied_to(reviewed.annotations)
    return reviewed.with_changes(reviewed.record, annotations, reviewed.detected)


def test_what_was_put_in_is_listed_and_counted(reviewed):
    starts_s = {
        Kind.COUPLET: 100,
        Kind.VENTRICULAR_RUN: 200,
        Kind.BIGEMINY: 300,
        Kind.PAUSE: 400,
        Kind.AF: 560,
        Kind.PATIENT_EVENT: 680,
    }
    for kind, start_s in starts_s.items():
        assert [episode.start_s for episode in episodes_of(reviewed, kind)] == [pytest.approx(start_s, abs=4)]
    (run,) = episodes_of(reviewed, Kind.VENTRICULAR_RUN)
    assert round(run.value) == 120
    assert run.beat_count == 5
    assert episodes_of(reviewed, Kind.PATIENT_EVENT)[0].note == "dizzy"
    assert reviewed.activity_at(680) == "walking"
    totals = reviewed.totals
    assert totals.whole.pvc_count == 11
    assert totals.whole.analysable_s == 720
    assert totals.whole.min_bpm == pytest.approx(60 * 8 / 11, abs=0.2)
    assert totals.af_burden == pytest.approx(80 / 720, abs=0.01)
    assert np.ptp(totals.longest_rr) == pytest.approx(4, abs=0.02)


def test_hours_are_the_clocks_and_add_up(reviewed):
    record = replace(reviewed.record, acquired=NOON - timedelta(seconds=250))
    totals = ReviewedExam(record, (), reviewed.detected).totals
    assert [hour.start_s for hour in totals.hours] == [-3350, 250]
    assert [hour.analysable_s for hour in totals.hours] == [250, 470]
    assert [hour.pvc_count for hour in totals.hours] == [7, 4]
    assert sum(hour.beat_count for hour in totals.hours) == totals.whole.beat_count


def test_variability_is_that_of_the_normal_intervals(reviewed):
    beats_s = np.cumsum(np.tile([0.8, 0.86], 600))
    labels = np.where(np.arange(1200) == 500, "V", "N")
    beats_s[500] -= 0.1
    findings = replace(
        reviewed.detected, beats_s=beats_s, labels=labels, af_episodes_s=[], readable_s=[(0, 999)]
    )
    hrv = variability(findings)
    assert hrv.intervals == 1197
    assert hrv.pnn50 == 1
    assert hrv.sdnn_ms == pytest.approx(30, abs=0.2)
    assert hrv.rmssd_ms == pytest.approx(60, abs=0.2)
    assert hrv.sdann_ms == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize(
    "kind", [kind for kind in Kind if kind not in (Kind.POSSIBLE_VF, Kind.ST, Kind.SUPRAVENTRICULAR_RUN)]
)
def test_each_kind_can_be_accepted_and_then_rejected(reviewed, kind):
    (episode,) = episodes_of(reviewed, kind)
    accepted = after(reviewed, BulkEditor.accept, episode)
    assert reviewed.is_episode_accepted(episode) is False
    assert accepted.is_episode_accepted(*episodes_of(accepted, kind)) is True
    rejected = after(accepted, BulkEditor.reject, episode)
    for remaining in episodes_of(rejected, kind):
        assert remaining.span != episode.span
        assert not rejected.is_episode_accepted(remaining)


@pytest.mark.parametrize(
    ("kind", "shifts_s"),
    [
        (Kind.AF, (-20, -30)),
        (Kind.VENTRICULAR_RUN, (0, -1)),
        (Kind.BIGEMINY, (1.8, 0)),
        (Kind.PAUSE, (0.5, 0)),
        (Kind.PATIENT_EVENT, (5, 5)),
        (Kind.SLOWEST_RATE, (-3, 3)),
    ],
)
def test_an_adjusted_episode_has_its_new_ends_and_is_accepted(reviewed, kind, shifts_s):
    (episode,) = episodes_of(reviewed, kind)
    span = (episode.start_s + shifts_s[0], episode.end_s + shifts_s[1])
    adjusted = after(reviewed, BulkEditor.adjust, episode, span)
    (adjusted_episode,) = episodes_of(adjusted, kind)
    assert adjusted_episode.span == pytest.approx(span, abs=0.03)
    assert adjusted.is_episode_accepted(adjusted_episode) is True


def test_totals_follow_a_rejected_pause(reviewed):
    rejected = after(reviewed, BulkEditor.reject, *episodes_of(reviewed, Kind.PAUSE))
    assert np.ptp(rejected.totals.longest_rr) < 2
    assert rejected.totals.whole.min_bpm > 50
    assert rejected.totals.whole.analysable_s == pytest.approx(716, abs=0.2)


def test_totals_follow_a_relabelled_template(reviewed):
    wide_s = reviewed.findings.beats_s[reviewed.findings.labels == "V"]
    atrial = after(reviewed, BulkEditor.relabel, wide_s, "S")
    assert atrial.totals.whole.pvc_count == 0
    assert episodes_of(atrial, Kind.VENTRICULAR_RUN) == []
    assert len(episodes_of(atrial, Kind.SUPRAVENTRICULAR_RUN)) == 1

    with_fusions = after(atrial, BulkEditor.relabel, wide_s[:2], "F")
    mixed = after(with_fusions, BulkEditor.relabel, wide_s[-1:], None)
    assert mixed.findings.count("F") == 2
    assert mixed.findings.count("V") == 0
    assert len(mixed.findings.beats_s) == len(reviewed.findings.beats_s) - 1


@pytest.mark.parametrize("key", ["escp", "ecgaware", "edf"])
def test_a_templates_label_is_one_annotation_that_the_record_keeps(station, reviewed, key):
    written(station.storage.inbox / "a", reviewed.record, key)
    normal_s = reviewed.findings.beats_s[reviewed.findings.template_numbers == 0]
    change = BulkEditor(reviewed.findings, reviewed.record, (), "Tess").relabel(normal_s, "Q")
    saved = station.exam_writer.save(take_in(station)[0].exam, Amendment(None, change))
    assert len(change.added) == 1
    reopened = ReviewedExam(saved.record, saved.record.annotations, reviewed.detected)
    assert reopened.findings.count("Q") == len(normal_s)
    assert len(normal_s) > 600


@needs_shared
def test_st_depression_put_into_a_real_signal_is_one_episode_and_wander_is_none():
    case = databases.load_case("mitdb", "101")
    time_s = np.arange(len(case.leads["MLII"])) / case.rate_hz
    previous_beats_s = case.beats_s[case.beats_s.searchsorted(time_s).clip(1) - 1]
    st_shape = np.interp(time_s - previous_beats_s, (0.04, 0.07, 0.2, 0.3), (0, 1, 1, 0))
    depression_uv = np.where(abs(time_s - 900) < 120, -180 * st_shape, 0)
    wander_uv = 300 * np.sin(time_s)
    findings = analyse(signal_of({"MLII": case.leads["MLII"] + depression_uv + wander_uv}, case.rate_hz))
    assert st.find_episodes(findings) == [pytest.approx((780, 1020), abs=20)]


@needs_shared
def test_results_do_not_depend_on_where_the_chunks_are_cut(monkeypatch):
    signal = databases.load_case("mitdb", "203").signal().between(0, 900)
    usual = analyse(signal)
    monkeypatch.setattr("rhms.analysis.beats.detection._CHUNK_S", 35)
    other = analyse(signal)
    assert other.beats_s == pytest.approx(usual.beats_s, abs=1e-4)
    assert list(other.labels) == list(usual.labels)
    assert list(other.template_numbers) == list(usual.template_numbers)
    assert np.ravel(other.af_episodes_s) == pytest.approx(np.ravel(usual.af_episodes_s), abs=1e-4)
    assert np.ravel(other.unreadable_s) == pytest.approx(np.ravel(usual.unreadable_s), abs=1e-4)


def test_rejecting_a_rate_leaves_the_pause_and_the_run_that_are_in_it(reviewed):
    changed = reviewed
    for kind in (Kind.SLOWEST_RATE, *[Kind.FASTEST_RATE] * 10):
        (episode,) = episodes_of(changed, kind)
        changed = after(changed, BulkEditor.reject, episode)
        assert episodes_of(changed, kind)[0].span != episode.span
    for kind in (Kind.PAUSE, Kind.VENTRICULAR_RUN, Kind.AF):
        assert episodes_of(changed, kind) == episodes_of(reviewed, kind)
    assert changed.totals.whole.min_bpm > 50


def test_rejected_af_stays_away_when_another_analysis_starts_it_earlier(reviewed):
    changed = after(reviewed, BulkEditor.reject, episodes_of(reviewed, Kind.AF)[0])
    ((start_s, end_s),) = reviewed.detected.af_episodes_s
    again = replace(reviewed.detected, af_episodes_s=[(start_s - 3.3, end_s)])
    assert ReviewedExam(reviewed.record, changed.annotations, again).totals.af_burden == 0


def test_an_event_that_is_given_an_end_is_listed_once_and_the_patients_annotation_stays(reviewed):
    changed = after(reviewed, BulkEditor.adjust, episodes_of(reviewed, Kind.PATIENT_EVENT)[0], (680, 690))
    assert [event.span for event in episodes_of(changed, Kind.PATIENT_EVENT)] == [(680, 690)]
    assert reviewed.annotations[0] in changed.annotations


def test_a_stray_click_makes_no_wrong_pause_or_rate(reviewed):
    (pause,) = episodes_of(reviewed, Kind.PAUSE)
    (fastest,) = episodes_of(reviewed, Kind.FASTEST_RATE)
    changed = after(reviewed, BulkEditor.adjust, pause, (pause.start_s, pause.end_s + 0.3))
    assert episodes_of(changed, Kind.PAUSE) == [pause]
    for episode in (pause, fastest):
        with pytest.raises(AnnotationError, match="beats"):
            after(reviewed, BulkEditor.adjust, episode, (episode.start_s, episode.end_s + 60))


def test_saved_figures_no_longer_hold_once_a_count_has_changed(reviewed):
    changed = after(reviewed, BulkEditor.reject, episodes_of(reviewed, Kind.PATIENT_EVENT)[0])
    assert reviewed.totals.are_saved_in(reviewed.totals.for_report())
    assert not changed.totals.are_saved_in(reviewed.totals.for_report())
    assert not reviewed.totals.are_saved_in(changed.totals.for_report())


@needs_shared
def test_real_ventricular_flutter_is_an_episode():
    case = databases.load_case("mitdb", "207")
    fibrillation_s = analyse(case.signal().between(1500, 1700)).possible_vf_s
    assert sum(end_s - start_s for start_s, end_s in fibrillation_s) > 50
