"""Which events each filter of the Events tab lists."""

from dataclasses import replace

import numpy as np

from rhms.analysis import analyse
from rhms.clinic.reading.event_lists import EventFilter, is_detection, list_events
from rhms.clinic.reading.events import EventKind
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.telemetry.heart import Heart, SimulatedRhythm
from tests.support.records import exam


def test_normal_and_paced_beats_are_not_ectopic():
    record = exam()
    findings = analyse(record.signal)
    labels = np.full(len(findings.beats_s), "N")
    labels[1:5] = ["S", "Q", "V", "F"]
    reviewed = ReviewedExam(record, (), replace(findings, labels=labels))
    ectopic_beats = list_events(reviewed, EventFilter.ECTOPIC_BEATS)
    assert [event.annotation.time_s for event in ectopic_beats] == findings.beats_s[[1, 3, 4]].tolist()
    assert len(list_events(reviewed, EventFilter.BEATS)) == len(findings.beats_s)


def test_annotations_and_episodes_are_listed_apart_or_together_in_time_order():
    record = exam(heart=Heart(85, SimulatedRhythm.ATRIAL_FIBRILLATION), symptom="dizzy")
    reviewed = ReviewedExam(record, record.annotations, analyse(record.signal))
    (annotation,) = list_events(reviewed, EventFilter.ANNOTATIONS)
    (episode,) = list_events(reviewed, EventFilter.DETECTED_EPISODES)
    assert episode.kind is EventKind.AF
    assert is_detection(episode)
    assert not is_detection(annotation)
    all_events = list_events(reviewed, EventFilter.ALL_BUT_BEATS)
    assert all_events.index(episode) < all_events.index(annotation)
    assert EventKind.BEAT not in [event.kind for event in all_events]
