"""Tests saving annotations, and a report's figures, into e-SCP-ECG+ and ecgAware files."""

from collections import Counter
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

import rhms
from rhms.clinic.reading import annotating
from rhms.formats import Amendment
from rhms.record import Annotation, AnnotationChanges, Measurement
from rhms.resources import resource_path
from rhms.storage import record_files
from tests.support import scp
from tests.support.ecgaware import channel, record, study
from tests.support.records import record_of, report, written
from tests.support.shared import FORMATS, needs_shared

SCHEMA = etree.XMLSchema(file=str(resource_path("schemas/ecgaware.xsd")))
SHORT_TEXTS = st.text(st.characters(exclude_categories=["Cs"]), min_size=1, max_size=8).filter(str.strip)
ANNOTATIONS = st.builds(
    Annotation,
    label=st.sampled_from(["P", "QRS", "T", "T end", "AF"]) | SHORT_TEXTS,
    time_s=st.floats(0, 2),
    end_s=st.none() | st.floats(0, 2),
    lead=st.sampled_from([None, "I", "II", "aVF"]),
    comment=st.none() | SHORT_TEXTS,
)


def save(path, changes, new_report=None):
    return record_files.amend(path, Amendment(new_report, changes), lambda _: None)


@pytest.mark.parametrize("key", ["escp", "ecgaware"])
@given(annotations=st.lists(ANNOTATIONS, min_size=2, max_size=4), replacement=ANNOTATIONS)
def test_any_run_of_changes_comes_back_with_its_authors(tmp_path, key, annotations, replacement):
    before = record_of(
        {"I": range(1000), "II": range(1000)},
        measurements=(Measurement("PR", 1, "ms", "I"),),
        reports=(report(),),
    )
    path = written(tmp_path / "ecg", before, key)
    added = [annotating.add(annotation, "Tech", before.signal).added[0] for annotation in annotations]
    save(path, AnnotationChanges(added=tuple(added)))
    edit = annotating.edit(added[0], replacement, "Dr B", before.signal)
    after = save(path, edit.followed_by(AnnotationChanges(removed=(added[1],))))
    assert Counter(after.annotations) == Counter([*edit.added, *added[2:]])
    assert edit.added[0].author == "Tech"
    assert edit.added[0].editor == "Dr B"
    assert after.reports == before.reports
    if key == "ecgaware":
        SCHEMA.assertValid(etree.parse(path))


def test_deleting_one_wave_keeps_its_neighbours_and_what_is_not_understood(tmp_path):
    waves = """<ChannelAnnotations author="sys"><Private/><WaveNotation>
      <Pwave><Onset>1</Onset><Offset>2</Offset></Pwave><QRScomplex><Onset>3</Onset><Offset>4</Offset></QRScomplex>
      </WaveNotation></ChannelAnnotations>"""
    path = tmp_path / "ecg"
    path.write_text(study(record(channel(extra=waves))), encoding="utf-8")
    p_wave, qrs = rhms.read(path).annotations
    assert save(path, AnnotationChanges(removed=(qrs,))).annotations == (p_wave,)
    assert save(path, AnnotationChanges(removed=(p_wave,))).annotations == ()
    assert b"<Private/>" in path.read_bytes()
    assert b"WaveNotation" not in path.read_bytes()


def test_an_annotation_goes_into_the_record_of_its_time(tmp_path):
    path = tmp_path / "ecg"
    path.write_text(study(record() + record(time="2024-03-05T09:40:00", record_id="R2")), encoding="utf-8")
    annotation = Annotation("QRS", 600.004, lead="II", author="Tech")
    assert save(path, AnnotationChanges(added=(annotation,))).annotations == (annotation,)
    assert etree.parse(path).xpath("Record[@recordID='R2']/RecordChannel//XValue/text()") == ["4"]


@needs_shared
def test_a_carts_own_mark_is_moved_without_touching_its_section(tmp_path):
    original = (FORMATS / "scp/burdick_refbeat.scp").read_bytes()
    path = tmp_path / "ecg"
    path.write_bytes(original)
    before = rhms.read(path)
    annotation = before.annotations[0]
    after = save(path, annotating.edit(annotation, annotation.shifted(0.01), "Tech", before.signal))
    assert after.annotations == (replace(annotation.shifted(0.01), editor="Tech"), *before.annotations[1:])
    assert scp.split(path.read_bytes())[4] == scp.split(original)[4]


@pytest.mark.parametrize("key", ["escp", "ecgaware"])
def test_a_reports_figures_are_saved_with_it(tmp_path, key):
    full_report = replace(
        report(), heart_rate_bpm=72, axis_deg=-30, measurements=(Measurement("QTc (Bazett)", 440, "ms"),)
    )
    path = written(tmp_path / "ecg", record_of(), key)
    assert save(path, AnnotationChanges(), full_report).reports == (full_report,)
    if key == "ecgaware":
        SCHEMA.assertValid(etree.parse(path))
