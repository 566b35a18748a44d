"""Tests a record with its detections and people's corrections, without a window."""

from dataclasses import replace
from datetime import timedelta

import pytest

from rhms.analysis import analyse
from rhms.analysis.holter.episodes import EpisodeKind
from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.reading.bulk_edits import BulkEditor
from rhms.clinic.reading.draft import Draft
from rhms.clinic.reading.events import Event, EventKind
from rhms.clinic.reading.measuring import MeasuredBy, Quantity
from rhms.clinic.reading.reviewed_exam import ReviewedExam, TotalsStatus
from rhms.record import Annotation, Block, Measurement, ReportStatus, changes
from tests.support.ambulatory import eventful_holter
from tests.support.records import NOON, exam, record_of, report


@pytest.fixture(scope="module")
def resting():
    record = exam()
    return ReviewedExam(record, (), analyse(record.signal))


@pytest.fixture(scope="module")
def holter():
    record = eventful_holter()
    return ReviewedExam(record, record.annotations, analyse(record.signal))


def annotated(reviewed, *annotations):
    return reviewed.with_changes(reviewed.record, [*reviewed.annotations, *annotations], reviewed.detected)


def with_record(reviewed, **details):
    return replace(reviewed, record=replace(reviewed.record, **details))


def first_event(reviewed, kind):
    return next(event for event in reviewed.detected_events if event.kind is kind)


@pytest.mark.parametrize(
    ("blocks", "is_holter"),
    [
        ((Block(0, 599),), False),
        ((Block(0, 600),), True),
        ((Block(3600, 10),), False),
        ((Block(0, 10), Block(3600, 10)), True),
    ],
)
def test_a_holter_runs_for_ten_minutes_with_its_gaps(blocks, is_holter):
    samples = [0] * sum(block.samples for block in blocks)
    record = record_of({"II": samples}, rate_hz=1.0, blocks=blocks)
    assert ReviewedExam(record, ()).is_holter is is_holter


def test_nothing_is_found_before_the_analysis():
    reviewed = ReviewedExam(record_of(), ())
    assert reviewed.findings is None
    assert reviewed.interpretation is None
    assert reviewed.median_beat is None
    assert reviewed.totals is None
    assert reviewed.holter_episodes == []
    assert reviewed.detected_events_between(0, 10) == []
    assert reviewed.beat_class_at(1) is None
    assert reviewed.findings_text == ""


def test_a_correction_changes_the_findings_and_not_the_detections(resting):
    beat_s = resting.findings.beats_s[3]
    corrected = annotated(resting, Annotation(changes.REJECTED_QRS, beat_s, author="Tess"))
    assert resting.beat_class_at(beat_s) == "N"
    assert corrected.beat_class_at(beat_s) is None
    assert corrected.detected is resting.detected


def test_results_are_kept_when_an_annotation_corrects_nothing(holter):
    interpretation = holter.interpretation
    totals = holter.totals
    strip = Annotation(changes.REPORT_STRIP, 100, author="Tess")
    changed = annotated(holter, strip)
    assert changed.interpretation is interpretation
    assert changed.totals is totals
    assert changed.strips == [strip]


def test_the_interpretation_is_made_again_for_another_patient(resting):
    interpretation = resting.interpretation
    record = replace(resting.record, patient=replace(resting.record.patient, id="other"))
    assert resting.with_changes(record, (), resting.detected).interpretation is not interpretation


def test_only_a_person_accepts_a_beat(resting):
    beat = Event.beat(resting.findings.beats_s[3])
    assert not resting.is_event_accepted(beat)
    assert not annotated(resting, beat.annotation).is_event_accepted(beat)
    assert annotated(resting, replace(beat.annotation, author="Tess")).is_event_accepted(beat)


def test_accepted_af_is_accepted_in_the_list_and_on_the_trace(holter):
    episode = next(episode for episode in holter.holter_episodes if episode.kind is EpisodeKind.AF)
    event = first_event(holter, EventKind.AF)
    change = BulkEditor(holter.findings, holter.record, holter.annotations, "Tess").accept(episode)
    accepted = annotated(holter, *change.added)
    assert not holter.is_episode_accepted(episode)
    assert not holter.is_event_accepted(event)
    assert accepted.is_episode_accepted(episode)
    assert accepted.is_event_accepted(event)


def test_a_pause_is_shown_where_it_lies_and_is_not_accepted_on_the_trace(holter):
    pause = first_event(holter, EventKind.PAUSE)
    assert pause in holter.detected_events_between(395, 410)
    assert pause not in holter.detected_events_between(0, 10)
    assert not pause.is_reviewable
    assert not holter.is_event_accepted(pause)


def test_markers_of_the_median_beat_are_not_shown_on_the_trace(resting):
    note = Annotation("Note", 2, 4, author="Tess")
    marker = Annotation(changes.BOUNDARY_LABELS["t_end_ms"], 3, author="Tess")
    reviewed = annotated(resting, note, marker)
    assert reviewed.annotations_between(3, 5) == [note]
    assert reviewed.annotations_between(5, 6) == []


def test_a_repeated_activity_starts_once_and_one_after_the_end_is_no_event(holter):
    activity = holter.record.activities[0]
    activities = tuple(
        replace(activity, description=name, time=NOON + timedelta(seconds=time_s))
        for name, time_s in (("walking", 100), ("walking", 200), ("asleep", 9000))
    )
    reviewed = with_record(holter, acquired=NOON, activities=activities, alarms=())
    assert reviewed.activity_at(50) == ""
    assert reviewed.activity_at(300) == "walking"
    assert reviewed.context_events == [Event(EventKind.ACTIVITY, Annotation("walking", 100))]


def test_totals_are_confirmed_only_by_a_confirmed_report_that_holds_them(holter):
    confirmed = replace(report(), measurements=tuple(holter.totals.for_report()))
    preliminary = replace(confirmed, status=ReportStatus.PRELIMINARY)
    assert holter.totals_status is TotalsStatus.UNCONFIRMED
    assert with_record(holter, reports=(preliminary,)).totals_status is TotalsStatus.UNCONFIRMED
    assert with_record(holter, reports=(confirmed,)).totals_status is TotalsStatus.CONFIRMED
    assert with_record(holter, reports=(report(),)).totals_status is TotalsStatus.DIFFERENT_FROM_REPORT


def test_the_devices_text_is_never_a_physicians(resting):
    device = report(" Sinus rhythm \n\nLBBB", None, ReportStatus.DEVICE)
    assert with_record(resting, reports=(device, report("Mine"))).device_text == "Sinus rhythm\nLBBB"
    assert with_record(resting, reports=(report("Mine"),)).device_text == ""


def test_the_findings_are_offered_as_sentences(resting):
    assert resting.findings_text.splitlines()[0] == f"{resting.interpretation.statements[0].text}."


def test_a_qtc_belongs_to_whoever_measured_the_qt(resting):
    formula = QtcFormula.FRIDERICIA
    ours = with_record(resting, measurements=())
    devices = with_record(resting, measurements=(Measurement("QT", 400, "ms"),))
    caliper = Draft(calipers={Quantity.QT: 420})
    assert ours.measurements(formula).source_of(Quantity.QTC) is MeasuredBy.RHMS
    assert devices.measurements(formula).source_of(Quantity.QTC) is MeasuredBy.DEVICE
    assert devices.measurements(formula, caliper).source_of(Quantity.QTC) is MeasuredBy.READER
