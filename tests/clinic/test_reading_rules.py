"""Tests whose measurements count, how drafts are kept, and the library of statements."""

import json
from dataclasses import replace

import pytest

from rhms.analysis.morphology.qtc import QtcFormula
from rhms.clinic.reading.draft import Draft
from rhms.clinic.reading.measuring import HeadlineMeasurements, Quantity
from rhms.clinic.reading.statements import LibraryError, StatementLibrary
from rhms.clinic.session import without_sign_in
from rhms.formats import Amendment
from rhms.record import Annotation, AnnotationChanges, Measurement
from tests.support.records import archive, record_of, report

ANNOTATION = Annotation("QRS", 0.002, author="Tech")


def measured_from(*values, calipers=None, **details):
    record = record_of(measurements=tuple(Measurement(*value) for value in values), **details)
    return HeadlineMeasurements.of(record, None, QtcFormula.FRIDERICIA, calipers)


def test_free_labels_and_units_are_recognised_and_others_are_not_guessed_at():
    values = [("QT-interval", 0.4, "s"), ("QRS duration", 92, "ms"), ("PQ", 160, "ms"), ("HR", 75, "bpm")]
    values += [("QRS amplitude", 900, "ms"), ("RR", 800, "samples"), ("QT", 999, "ms", "V1")]
    assert measured_from(*values).device == {"QT": 400, "QRS": 92, "PR": 160, "Heart rate": 75}


def test_qtc_is_worked_out_anew_in_the_chosen_formula_and_the_devices_stays():
    measured = measured_from(("QT", 400, "ms"), ("RR", 800, "ms"), ("QTc (Bazett)", 447, "ms"))
    assert measured.device["QTc"] == 447
    assert measured.device_formula == "Bazett"
    assert measured.reader == {}
    assert measured.best["QTc"] == pytest.approx(430.9, abs=0.1)


def test_a_caliper_goes_over_the_saved_reports_figures():
    saved = replace(report(), heart_rate_bpm=80, measurements=(Measurement("QT", 380, "ms"),))
    measured = measured_from(calipers={Quantity.RR: 1000}, reports=(saved,))
    assert measured.reader == {"QT": 380, "RR": 1000, "Heart rate": 60, "QTc": 380}


def test_version_1_of_a_draft_stays_readable(station):
    (exam,) = archive(station, record_of())
    content = {"version": 1, "text": "AF", "typed": {"QRS axis": "-30"}, "taken": {"QT": 400}}
    content["added_annotations"] = [{"label": "QRS", "time_s": 0.002, "author": "Tech"}]
    (station.storage.drafts / f"{exam.key}.json").write_text(json.dumps(content))
    assert without_sign_in(station).drafts.load(exam) == Draft(
        "AF", {Quantity.AXIS: "-30"}, {Quantity.QT: 400}, AnnotationChanges(added=(ANNOTATION,))
    )


def test_a_draft_that_outlived_its_save_is_not_applied_twice(station):
    (exam,) = archive(station, record_of())
    draft = Draft("Sinus rhythm", annotations=AnnotationChanges(added=(ANNOTATION,)))
    without_sign_in(station).drafts.save(exam, draft)
    saved = station.exam_writer.save(exam, Amendment(report(), draft.annotations))
    assert without_sign_in(station).drafts.load(saved) == Draft()


def test_a_damaged_draft_is_set_aside_and_the_exam_opens(station):
    (exam,) = archive(station, record_of())
    (station.storage.drafts / f"{exam.key}.json").write_text("{")
    assert without_sign_in(station).drafts.load(exam) == Draft()
    assert [path.read_text() for path in station.storage.drafts.iterdir()] == ["{"]


@pytest.mark.parametrize(
    "pairs", [[("a", "One"), ("A", "Two")], [("two words", "Text")], [("a", " ")], [("", "Text")]]
)
def test_a_library_that_could_not_be_used_is_refused(pairs):
    with pytest.raises(LibraryError):
        StatementLibrary.from_pairs(pairs)


@pytest.mark.parametrize(
    ("rate", "calipers", "rr_ms"), [(120, {}, 500), (60, {}, 1004), (120, {Quantity.RR: 800}, 800)]
)
def test_rr_follows_a_changed_rate_unless_it_was_measured(rate, calipers, rr_ms):
    saved = replace(report(), heart_rate_bpm=rate, measurements=(Measurement("QT", 441, "ms"),))
    measured = measured_from(("HR", 60, "bpm"), ("RR", 1004, "ms"), calipers=calipers, reports=(saved,))
    assert measured.best["RR"] == rr_ms
    assert measured.best["QTc"] == pytest.approx(441 / (rr_ms / 1000) ** (1 / 3))
