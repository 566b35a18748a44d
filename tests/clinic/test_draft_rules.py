"""Tests what counts as unsaved work on an exam, without a window."""

from dataclasses import replace

import pytest

from rhms.clinic.reading.draft import Draft, typed_number
from rhms.clinic.reading.measuring import Quantity
from rhms.record import Annotation, AnnotationChanges, Measurement
from tests.support.records import report

NEW_BEAT = AnnotationChanges(added=(Annotation("QRS", 1.0, author="Tess"),))


@pytest.mark.parametrize(
    ("text", "number"), [("72", 72), ("-30", -30), ("", None), ("-", None), ("7.5", None)]
)
def test_only_a_whole_number_is_a_typed_figure(text, number):
    assert typed_number(text) == number


def test_a_text_that_is_saved_already_is_not_unsaved_work():
    assert not Draft("AF").with_text("Normal", report("Normal")).has_report
    assert Draft().with_text("AF", report("Normal")).text == "AF"


def test_saving_only_the_annotations_keeps_the_text():
    draft = Draft("AF", annotations=NEW_BEAT)
    assert draft.after_saving(None) == Draft("AF")
    assert draft.after_saving(report("AF")) == Draft()


def test_a_moved_marker_drops_only_the_calipers_that_it_bounds():
    draft = Draft(calipers={Quantity.RR: 800, Quantity.PR: 160, Quantity.QT: 400})
    assert draft.calipers_without_marker("t_end_ms") == {Quantity.RR: 800, Quantity.PR: 160}
    assert draft.calipers_without_marker("qrs_onset_ms") == {Quantity.RR: 800}


def test_a_figure_changes_a_report_only_if_it_differs_as_shown():
    saved = replace(report(), heart_rate_bpm=70.2, measurements=(Measurement("QT", 400, "ms"),))
    assert not Draft(typed_texts={Quantity.RATE: "70"}, calipers={Quantity.QT: 400}).changes_figures(saved)
    assert Draft(typed_texts={Quantity.RATE: ""}).changes_figures(saved)
    assert Draft(calipers={Quantity.PR: 160}).changes_figures(saved)


def test_a_draft_is_read_back_as_it_was_written():
    draft = Draft("AF", {Quantity.AXIS: "-30"}, {Quantity.QT: 400}, NEW_BEAT)
    assert Draft.from_json(draft.to_json()) == draft
