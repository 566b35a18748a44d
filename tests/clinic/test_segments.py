"""Tests how the segments of an ecgAware study are joined as they arrive."""

import itertools
import math
import shutil
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rhms
from rhms.analysis import analyse, spans
from rhms.analysis.incremental import unanalysed_spans
from rhms.clinic.session import Session
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.record import Alarm, Annotation, AnnotationChanges, Block, Circumstances
from rhms.storage.audit import AuditAction
from rhms.storage.backups.restore import restoring
from rhms.storage.entries import ExamStatus
from rhms.telemetry.heart import SimulatedBeat
from tests.support.ambulatory import eventful_holter, send_segments, simulated_holter, study_segment
from tests.support.clinic import ManualClock, audit_entries
from tests.support.fault_injection import run_and_kill_at_step
from tests.support.records import NOON, PATIENT, report, take_in, written
from tests.support.shared import INBOX, inbox_expected, needs_shared


def open_study(station):
    """Open the station's only exam."""
    (entry,) = station.catalogue.worklist()
    return station.exams.open(entry.path)


@needs_shared
@pytest.mark.both_databases
@pytest.mark.parametrize("order", ["123", "3211", "132"])
def test_another_writers_segments_become_one_exam_in_any_order(station, order):
    for number in order:
        shutil.copy(INBOX / f"delta-piece-{number}.xml", station.storage.inbox)
        take_in(station)
    (entry,) = station.catalogue.worklist()
    record = rhms.read(entry.path)
    assert record.signal.blocks == (Block(0, 45_000),)
    assert entry.recorded_s == 90
    assert record.patient.id == "T-004"
    for number in range(3):
        for sample_index, value_uv in inbox_expected()[f"delta-piece-{number + 1}.xml"]["lead_II_uv"]:
            assert record.samples_uv("II")[15_000 * number + sample_index] == pytest.approx(value_uv, abs=3)
    assert len(record.vitals) == 2
    assert record.warnings == ()
    assert station.verifier.verify().problems == []


@settings(max_examples=12)
@given(st.lists(st.tuples(st.integers(0, 50), st.integers(2, 20), st.booleans()), min_size=2, max_size=5))
def test_late_repeated_and_overlapping_segments_give_the_samples_sent_and_gaps_elsewhere(
    tmp_path_factory, parts
):
    station = Station(tmp_path_factory.mktemp("home"))
    whole = eventful_holter()
    for start_s, length_s, has_own_time in parts:
        part = study_segment(whole, start_s, start_s + length_s)
        if has_own_time:
            signal = replace(part.signal, blocks=(Block(0.0, part.signal.sample_count),))
            part = replace(part, signal=signal, acquired=whole.clock_time(start_s))
        send_segments(station, part)
    record = open_study(station).record
    shift_s = whole.record_time_s(record.acquired)
    sent_s = spans.union((start_s, start_s + length_s) for start_s, length_s, _ in parts)
    assert [(start_s + shift_s, end_s + shift_s) for start_s, end_s in record.signal.spans_s] == sent_s
    sent_uv = np.concatenate([whole.signal.between(*span).samples_uv("V5") for span in sent_s])
    assert np.array_equal(record.samples_uv("V5"), sent_uv)
    assert station.verifier.verify().problems == []


@pytest.mark.parametrize(
    "other",
    [
        {"patient": replace(PATIENT, id="P-2")},
        {"patient": replace(PATIENT, birth_date=date(1960, 1, 1))},
        {"patient": replace(PATIENT, family_name="Else")},
        {"circumstances": Circumstances(study_id="S1", record_id="R2")},
        {"acquired": NOON + timedelta(days=60)},
        {"acquired": NOON - timedelta(seconds=10)},
    ],
    ids=["ID", "birth date", "name", "record", "months later", "another trace at the same time"],
)
def test_what_is_not_surely_the_same_recording_stays_apart(station, other):
    send_segments(
        station, study_segment(eventful_holter(), 0, 10), study_segment(eventful_holter(), 10, 20, **other)
    )
    assert [entry.recorded_s for entry in station.catalogue.worklist()] == [10, 10]


@pytest.mark.both_databases
def test_what_comes_after_a_confirmed_report_is_unread_until_it_is_confirmed_too(station):
    whole = eventful_holter()
    first = send_segments(station, study_segment(whole, 0, 10)).exam
    station.exam_writer.save(first, Amendment(report("First")))
    send_segments(station, study_segment(whole, 20, 30))
    shown = open_study(station)
    assert shown.status == ExamStatus.UNREAD
    assert shown.record.unreported_spans_s == ((20, 30),)
    send_segments(station, study_segment(whole, 10, 20))
    outdated = station.exam_writer.save(shown, Amendment(report("Second", author="Dr B")))
    assert outdated.status == ExamStatus.UNREAD
    assert outdated.record.unreported_spans_s == ((10, 20),)
    station.exam_writer.save(outdated, Amendment(report("Third")))
    send_segments(station, study_segment(whole, 5, 15))
    last = open_study(station)
    assert last.status == ExamStatus.CONFIRMED
    assert last.record.unreported_spans_s == ()
    assert [saved.text for saved in last.record.reports] == ["First", "Second", "Third"]
    assert station.verifier.verify().problems == []


def test_a_later_segments_annotation_can_be_deleted_and_brought_back(station):
    mark = Annotation("Event button", 15.0, author="patient")
    send_segments(
        station,
        study_segment(eventful_holter(), 0, 10),
        study_segment(eventful_holter(), 10, 20, annotations=(mark,)),
    )
    assert open_study(station).record.annotations == (mark,)
    deletion = Amendment(None, AnnotationChanges(removed=(mark,)))
    assert station.exam_writer.save(open_study(station), deletion).record.annotations == ()
    restoration = Amendment(None, AnnotationChanges(added=(mark,)))
    assert station.exam_writer.save(open_study(station), restoration).record.annotations == (mark,)


def test_each_segment_raises_its_own_alarms_even_for_a_pause_across_two_of_them(station):
    whole = eventful_holter()
    send_segments(station, study_segment(whole, 380, 402), study_segment(whole, 402, 430))
    (alarm,) = station.alarms.unacknowledged()
    assert alarm.causes[0].reason == "Pause of 4.0 s (unconfirmed)"
    assert round(alarm.causes[0].time_s) == 400
    station.alarms.acknowledge(alarm, "ann")
    send_segments(station, study_segment(whole, 430, 440))
    assert station.alarms.unacknowledged() == []
    send_segments(station, study_segment(whole, 436, 444, alarms=(Alarm("Button"),)))
    assert [alarm.causes[0].time_s for alarm in station.alarms.unacknowledged()] == [436]
    assert station.catalogue.worklist()[0].alarm


def test_a_segment_reads_no_more_of_a_long_study_and_the_whole_is_analysed_once_it_is_quiet(
    station, monkeypatch
):
    whole = eventful_holter()
    clock = ManualClock(station, monkeypatch)
    send_segments(station, study_segment(whole, 0, 30), study_segment(whole, 30, 660))
    station.new_analysis_queue().analyse_pending()
    with monkeypatch.context() as patch:
        patch.setattr("rhms.formats.joined.JoinedStudyState.read_log", None)
        patch.setattr("rhms.storage.analyses.load", None)
        send_segments(station, study_segment(whole, 660, 690))
    assert station.catalogue.due_for_analysis(math.inf, 1) == []
    current = open_study(station)
    expected = analyse(whole.signal.between(0, 690))
    assert unanalysed_spans(current.findings, current.record.signal) == [(660, 690)]
    extended = station.analyses.findings(current)
    assert extended.beats_s == pytest.approx(expected.beats_s, abs=0.01)
    assert list(extended.labels) == list(expected.labels)
    assert extended.readable_s == expected.readable_s
    assert list(extended.template_numbers[-20:]) == [0] * 20
    clock.advance(601)
    station.new_analysis_queue().analyse_pending()
    assert np.array_equal(open_study(station).findings.beats_s, expected.beats_s)
    assert station.catalogue.due_for_analysis(math.inf, 1) == []


@pytest.mark.both_databases
def test_killed_at_each_step_of_adding_a_segment(station):
    whole = eventful_holter()
    send_segments(station, study_segment(whole, 0, 2))
    for step in itertools.count():
        written(
            station.storage.inbox / "next.xml", study_segment(whole, 2 * step + 2, 2 * step + 4), "ecgaware"
        )
        was_killed = run_and_kill_at_step(step, take_in, station.storage.root)
        take_in(station)
        assert np.array_equal(
            open_study(station).record.samples_uv("II"), whole.samples_uv("II", 0, 500 * (step + 2))
        )
        if not was_killed:
            break
    assert step > 12
    assert len(audit_entries(station, AuditAction.RECEIVED)) == step + 2
    assert station.verifier.verify().problems == []


def test_damage_to_the_joined_samples_is_found_and_a_backup_joins_them_anew(station, tmp_path):
    send_segments(
        station, *(study_segment(eventful_holter(), start_s, start_s + 10) for start_s in (10, 0, 30))
    )
    before = station.exam_writer.save(open_study(station), Amendment(report()))
    samples_uv = before.record.samples_uv("V1")
    joined_file = before.path.with_name("1-0.f32")
    joined_file.write_bytes(bytes(joined_file.stat().st_size))
    assert "joined/ does not agree" in " ".join(station.verifier.verify().problems)
    backup_path = Session(station, None).administration.back_up(tmp_path / "backups").folder
    with restoring(backup_path, tmp_path / "new") as restored:
        assert restored.problems == []
    restored = Station(tmp_path / "new")
    restored.reindexer.reindex_all()
    assert np.array_equal(open_study(restored).record.samples_uv("V1"), samples_uv)
    assert open_study(restored).status == ExamStatus.CONFIRMED
    assert restored.verifier.verify().problems == []


def acknowledge_all(station):
    """Acknowledge all open alarms, and return the reasons of their causes."""
    alarms = station.alarms.unacknowledged()
    for alarm in alarms:
        station.alarms.acknowledge(alarm, "ann")
    return [cause.reason for alarm in alarms for cause in alarm.causes]


def test_one_pause_alarms_once_however_many_segments_and_analyses_see_it(station):
    reasons = []
    for span in ((340, 395), (395, 405), (405, 410), (340, 415), (415, 470)):
        send_segments(station, study_segment(eventful_holter(), *span))
        station.new_analysis_queue().analyse_pending()
        reasons += acknowledge_all(station)
    assert reasons == ["Pause of 4.0 s (unconfirmed)"]


def test_what_only_the_whole_analysis_finds_alarms_too(station, monkeypatch):
    send_segments(station, study_segment(eventful_holter(), 340, 380))
    station.new_analysis_queue().analyse_pending()
    with monkeypatch.context() as patch:
        patch.setattr(station.alarm_triggers, "on_segment", lambda *_: None)
        send_segments(station, study_segment(eventful_holter(), 380, 430))
    station.new_analysis_queue().analyse_pending()
    assert acknowledge_all(station) == ["Pause of 4.0 s (unconfirmed)"]


def test_an_asystole_over_several_segments_is_reported_at_its_full_length(station):
    whole = simulated_holter([SimulatedBeat(time_s + 0.5) for time_s in (*range(30), *range(70, 90))], 90)
    send_segments(station, *(study_segment(whole, start_s, start_s + 10) for start_s in range(0, 90, 10)))
    assert "Pause of 41 s (unconfirmed)" in [
        cause.reason for cause in station.alarms.unacknowledged()[0].occurrences
    ]


def test_another_trace_that_adds_a_second_is_an_exam_of_its_own(station):
    other = study_segment(eventful_holter(), 370, 431)
    other = replace(other, signal=replace(other.signal, blocks=(Block(0.0, other.signal.sample_count),)))
    send_segments(station, study_segment(eventful_holter(), 0, 60), other)
    station.new_analysis_queue().analyse_pending()
    assert len(station.catalogue.worklist()) == 2
    assert acknowledge_all(station) == ["Pause of 4.0 s (unconfirmed)"]


def test_a_patients_event_that_comes_after_the_report_is_unread(station):
    send_segments(station, study_segment(eventful_holter(), 0, 60), study_segment(eventful_holter(), 60, 90))
    station.exam_writer.save(open_study(station), Amendment(report()))
    send_segments(
        station,
        study_segment(
            eventful_holter(), 60, 90, annotations=(Annotation("Event button", 70, author="patient"),)
        ),
    )
    assert [entry.status for entry in station.catalogue.worklist()] == [
        ExamStatus.UNREAD,
        ExamStatus.CONFIRMED,
    ]
