"""Tests the analysis of arriving exams: what is stored, how it sorts the worklist, and what it keeps."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

from rhms import analysis
from rhms.analysis import Interpretation, corrections
from rhms.analysis.interpretation import Classification
from rhms.clinic.ingest import analysis_cache, analysis_queue
from rhms.clinic.reading import annotating
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.record import Annotation, AnnotationChanges
from rhms.storage import analyses
from rhms.telemetry.heart import INFERIOR_INJURY, Heart, SimulatedRhythm
from tests.support.records import archive, archive_and_sign, exam, report

AF = Heart(90, SimulatedRhythm.ATRIAL_FIBRILLATION)


def archive_and_analyse(station, *records):
    """Archive and analyse the records, and return their exams with the findings."""
    exams = archive_and_sign(station, *records)
    station.new_analysis_queue().analyse_pending()
    return [station.exams.open(archived.path) for archived in exams]


def verdicts(station):
    return [entry.triage.classification if entry.triage else None for entry in station.catalogue.worklist()]


def test_the_classification_sorts_open_exams_below_alarms_and_hides_none(station):
    older_normal, newer_normal, abnormal, critical, flagged, confirmed = archive_and_analyse(
        station,
        exam(days=-9),
        exam(days=-8),
        exam(heart=AF, days=-2),
        exam(heart=Heart(shape=INFERIOR_INJURY)),
        exam(days=3, alarm=True),
        exam(heart=AF, days=-20, details={"reports": (report(),)}),
    )
    expected_order = [flagged, critical, abnormal, older_normal, newer_normal, confirmed]
    listed_ids = [entry.exam_id for entry in station.catalogue.worklist()]
    assert listed_ids == [expected.key for expected in expected_order]
    assert station.catalogue.get(abnormal.key).triage.headline == "Atrial fibrillation"


def test_stored_findings_are_the_analysis_and_are_not_made_twice(station, monkeypatch):
    (opened,) = archive_and_analyse(station, exam(heart=Heart(76, SimulatedRhythm.VENTRICULAR_ECTOPY)))
    fresh = analysis.analyse(opened.record.signal)
    monkeypatch.setattr(analysis_cache, "analyse", None)
    stored = station.analyses.findings(opened)
    assert Interpretation.of(stored) == Interpretation.of(fresh)
    for name in ("beats_s", "labels", "template_numbers", "median_beats_s"):
        np.testing.assert_array_equal(getattr(stored, name), getattr(fresh, name))


def test_a_new_analyser_replaces_its_findings_and_keeps_every_correction(station, monkeypatch):
    (opened,) = archive_and_analyse(station, exam(heart=AF))
    findings = opened.findings
    signal = opened.record.signal
    t_end_ms = findings.boundaries.t_end_ms + 20
    marks = (
        Annotation("Rejected AF", 0, 10, author="Dr A"),
        Annotation("Beat V", float(findings.beats_s[3]), author="Dr A"),
        Annotation("Rejected QRS", float(findings.beats_s[-1]), author="Dr A"),
        *annotating.move_boundary(findings, "t_end_ms", t_end_ms, "Dr A", signal, ()).added,
    )
    station.exam_writer.save(opened, Amendment(None, AnnotationChanges(added=marks)))
    saved = opened.path.read_bytes()

    def newer_analyser(signal, progress):
        """Put every beat 12 ms later."""
        return replace(findings, beats_s=findings.beats_s + 0.012)

    monkeypatch.setattr(analysis, "VERSION", analysis.VERSION + 1)
    monkeypatch.setattr(analysis_cache, "analyse", newer_analyser)
    assert verdicts(station) == [None]
    station.new_analysis_queue().analyse_pending()
    opened = station.exams.open(opened.path)
    corrected = corrections.apply_corrections(opened.findings, opened.record.annotations)
    np.testing.assert_allclose(corrected.beats_s, findings.beats_s[:-1] + 0.012)
    assert corrected.labels[3] == "V"
    assert corrected.af_episodes_s == []
    assert corrected.boundaries.t_end_ms == t_end_ms - 12
    assert opened.path.read_bytes() == saved
    assert "fibrillation" not in station.catalogue.get(opened.key).triage.headline


@pytest.mark.parametrize("damage", ["cut", "empty", "text", "another exam's"])
def test_findings_that_cannot_be_trusted_are_made_anew(station, damage):
    one, other = archive_and_analyse(station, exam(), exam(heart=AF, days=1))
    path = one.archived.analysis_path
    contents = {"cut": path.read_bytes()[:900], "empty": b"", "text": b"hello"}
    path.write_bytes(contents.get(damage, other.archived.analysis_path.read_bytes()))
    assert station.exams.open(one.path).findings is None
    station.new_analysis_queue().analyse_pending()
    assert station.exams.open(one.path).findings.af_episodes_s == []


def test_one_exam_that_fails_is_reported_and_stops_no_other(station, monkeypatch):
    broken, _ = archive(station, exam(), exam(heart=AF, days=1))
    real_analyse = analysis_cache.analyse
    broken_sample_uv = broken.record.samples_uv("II")[99]

    def fail_on_the_broken_exam(signal, progress):
        if signal.samples_uv("II")[99] == broken_sample_uv:
            raise ZeroDivisionError
        return real_analyse(signal)

    monkeypatch.setattr(analysis_cache, "analyse", fail_on_the_broken_exam)
    queue = station.new_analysis_queue()
    queue.analyse_pending()
    assert verdicts(station) == [Classification.ABNORMAL, None]
    assert queue.problems == ["0.scp could not be analysed (ZeroDivisionError)."]


def test_a_full_disk_keeps_no_findings_from_the_reader(station, monkeypatch):
    (archived,) = archive(station, exam(heart=AF))

    def fail_with_full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(analyses, "save", fail_with_full_disk)
    assert station.analyses.findings(archived).is_in_af
    queue = station.new_analysis_queue()
    queue.analyse_pending()
    assert "No space left" in queue.problems[0]


def test_a_resting_ecg_that_arrives_does_not_wait_for_a_holter(station, monkeypatch):
    archive(station, exam(later_heart=Heart()))
    real_analyse = analysis_cache.analyse
    finished = []

    def analyse_while_another_arrives(signal, progress):
        is_holter = signal.recorded_s > 10
        if is_holter:
            archive(station, exam(days=1))
        findings = real_analyse(signal, progress=progress)
        finished.append("Holter" if is_holter else "resting ECG")
        return findings

    monkeypatch.setattr(analysis_queue, "HOLTER_MIN_S", 10)
    monkeypatch.setattr(analysis_cache, "analyse", analyse_while_another_arrives)
    station.new_analysis_queue().analyse_pending()
    assert finished == ["resting ECG", "Holter"]


def test_a_rebuilt_catalogue_has_the_classifications_without_a_new_analysis(station, tmp_path):
    archive_and_analyse(station, exam(heart=AF))
    shutil.copytree(station.storage.archive, tmp_path / "copy" / "archive")
    rebuilt = Station(tmp_path / "copy")
    list(rebuilt.reindexer.reindex())
    assert verdicts(rebuilt) == [Classification.ABNORMAL]
