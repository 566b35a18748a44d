"""Analysis at ingest: what is stored, how it sorts the worklist, and what it must leave alone."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from rhms import analysis
from rhms.analysis import Interpretation, corrections
from rhms.analysis.interpretation import Verdict
from rhms.clinic.ingest import analysis_cache
from rhms.clinic.ingest import analysis_queue as analysts
from rhms.clinic.reading import annotating
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.record import Annotation, AnnotationChanges
from rhms.storage import analyses
from rhms.telemetry.heart import INFERIOR_INJURY, Heart, SimulatedRhythm
from tests.support.records import archive, exam, report

AF = Heart(90, SimulatedRhythm.ATRIAL_FIBRILLATION)


def analysed(station, *records):
    exams = archive(station, *records)
    station.new_analysis_queue().catch_up()
    return [station.exams.open(each.path) for each in exams]


def verdicts(station):
    return [entry.triage and entry.triage.verdict for entry in station.catalogue.worklist()]


def test_the_verdict_sorts_open_exams_below_alarms_and_hides_none(station):
    records = [
        exam(days=-9),
        exam(days=-8),
        exam(heart=AF, days=-2),
        exam(heart=Heart(shape=INFERIOR_INJURY)),
    ]
    done = exam(heart=AF, days=-20, details={"reports": (report(),)})
    exams = analysed(station, *records, exam(days=3, alarm=True), done)
    assert [entry.exam_id for entry in station.catalogue.worklist()] == [
        exams[i].key for i in (4, 3, 2, 0, 1, 5)
    ]
    assert station.catalogue.get(exams[2].key).triage.headline == "Atrial fibrillation"


def test_stored_findings_are_the_analysis_and_are_not_made_twice(station, monkeypatch):
    (opened,) = analysed(station, exam(heart=Heart(76, SimulatedRhythm.VENTRICULAR_ECTOPY)))
    fresh = analysis.analyse(opened.record.signal)
    monkeypatch.setattr(analysis_cache, "analyse", None)
    stored = station.analyses.findings(opened)
    assert Interpretation.of(stored) == Interpretation.of(fresh)
    for name in ("beats_s", "labels", "families", "median_beats_s"):
        np.testing.assert_array_equal(getattr(stored, name), getattr(fresh, name))


def test_a_new_analyser_replaces_its_findings_and_keeps_every_correction(station, monkeypatch):
    (opened,) = analysed(station, exam(heart=AF))
    found, signal = opened.findings, opened.record.signal
    t_end_ms = found.boundaries.t_end_ms + 20
    marks = (
        Annotation("Rejected AF", 0, 10, author="Dr A"),
        Annotation("Beat V", float(found.beats_s[3]), author="Dr A"),
        Annotation("Rejected QRS", float(found.beats_s[-1]), author="Dr A"),
        *annotating.move_boundary(found, "t_end_ms", t_end_ms, "Dr A", signal, ()).added,
    )
    station.exam_writer.save(opened, Amendment(None, AnnotationChanges(added=marks)))
    saved = opened.path.read_bytes()

    def later(signal, progress):
        """It puts every beat 12 ms later."""
        return replace(found, beats_s=found.beats_s + 0.012)

    monkeypatch.setattr(analysis, "VERSION", analysis.VERSION + 1)
    monkeypatch.setattr(analysis_cache, "analyse", later)
    assert verdicts(station) == [None]
    station.new_analysis_queue().catch_up()
    opened = station.exams.open(opened.path)
    corrected = corrections.corrected(opened.findings, opened.record.annotations)
    np.testing.assert_allclose(corrected.beats_s, found.beats_s[:-1] + 0.012)
    assert (corrected.labels[3], corrected.af_episodes_s, corrected.boundaries.t_end_ms) == (
        "V",
        [],
        t_end_ms - 12,
    )
    assert opened.path.read_bytes() == saved
    assert "fibrillation" not in station.catalogue.get(opened.key).triage.headline


@pytest.mark.parametrize("damage", ["cut", "empty", "text", "another exam's"])
def test_findings_that_cannot_be_trusted_are_made_anew(station, damage):
    one, other = analysed(station, exam(), exam(heart=AF, days=1))
    path = one.archived.analysis_path
    contents = {"cut": path.read_bytes()[:900], "empty": b"", "text": b"hello"}
    path.write_bytes(contents.get(damage, other.archived.analysis_path.read_bytes()))
    assert station.exams.open(one.path).findings is None
    station.new_analysis_queue().catch_up()
    assert station.exams.open(one.path).findings.af_episodes_s == []


def test_one_exam_that_fails_is_reported_and_stops_no_other(station, monkeypatch):
    broken, _ = archive(station, exam(), exam(heart=AF, days=1))
    real = analysis_cache.analyse
    is_broken = broken.record.samples_uv("II")[99].__eq__
    monkeypatch.setattr(
        analysis_cache,
        "analyse",
        lambda signal, progress: 1 / 0 if is_broken(signal.samples_uv("II")[99]) else real(signal),
    )
    analyst = station.new_analysis_queue()
    analyst.catch_up()
    assert verdicts(station) == [Verdict.ABNORMAL, None]
    assert analyst.problems == ["0.scp could not be analysed (ZeroDivisionError)."]


def test_a_full_disk_keeps_no_findings_from_the_reader(station, monkeypatch):
    (archived,) = archive(station, exam(heart=AF))

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(analyses, "save", full)
    assert station.analyses.findings(archived).is_in_af
    analyst = station.new_analysis_queue()
    analyst.catch_up()
    assert "No space left" in analyst.problems[0]


def test_a_snapshot_that_arrives_does_not_wait_for_a_long_record(station, monkeypatch):
    archive(station, exam(later_heart=Heart()))
    real, finished = analysis_cache.analyse, []

    def watched(signal, progress):
        if signal.recorded_s > 10:
            archive(station, exam(days=1))
        found = real(signal, progress=progress)
        finished.append(signal.recorded_s > 10)
        return found

    monkeypatch.setattr(analysts, "HOLTER_MIN_S", 10)
    monkeypatch.setattr(analysis_cache, "analyse", watched)
    station.new_analysis_queue().catch_up()
    assert finished == [False, True]


def test_a_rebuilt_catalogue_has_the_verdicts_without_a_new_analysis(station, tmp_path):
    analysed(station, exam(heart=AF))
    shutil.copytree(station.home.archive, tmp_path / "copy" / "archive")
    rebuilt = Station(tmp_path / "copy")
    list(rebuilt.reindexer.reindex())
    assert verdicts(rebuilt) == [Verdict.ABNORMAL]
