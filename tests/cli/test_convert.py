"""Tests `rhms convert`, and the commands' use of other formats."""

import pytest

import rhms
from rhms import formats
from rhms.record import Block
from tests.support import toy
from tests.support.records import exam, record_of, save_report, written


@pytest.fixture
def source(tmp_path):
    path = written(tmp_path / "zoe.scp", exam())
    save_report(path)
    return path


@pytest.mark.parametrize("key", ["escp", "ecgaware", "aecg", "dicom", "edf", "wfdb"])
def test_every_target_reads_back_under_the_name_given(run, source, tmp_path, key):
    assert run("convert", source, tmp_path / "out", "--to", key).status == 0
    expected_uv = rhms.read(source).samples_uv("V1")
    assert rhms.read(tmp_path / "out").samples_uv("V1") == pytest.approx(expected_uv, abs=0.5)


def test_csv_is_said_to_hold_neither_patient_nor_report(run, source, tmp_path):
    _, out, _ = run("convert", source, tmp_path / "a.csv", "--to", "csv")
    assert "the patient's id" in out
    assert "reports" in out
    assert "time of recording" in out


def test_gaps_that_are_filled_are_mentioned(run, tmp_path):
    path = written(tmp_path / "a.scp", record_of(blocks=(Block(0, 2), Block(1, 2))))
    _, out, _ = run("convert", path, tmp_path / "a.hea", "--to", "wfdb")
    assert "gaps between blocks" in out
    assert "voltages" not in out


def test_no_part_of_the_source_or_of_another_record_is_replaced(run, tmp_path):
    written(tmp_path / "a.hea", exam(), "wfdb")
    source = (tmp_path / "a.hea").rename(tmp_path / "header.txt")
    data = (tmp_path / "a.dat").read_bytes()
    status, _, errors = run("convert", source, tmp_path / "a.hea", "--to", "wfdb", "--overwrite")
    assert status == 1
    assert "onto itself" in errors
    other_source = written(tmp_path / "b.scp", record_of())
    status, _, errors = run("convert", other_source, tmp_path / "a", "--to", "wfdb")
    assert status == 1
    assert "a.dat: the file exists" in errors
    assert (tmp_path / "a.dat").read_bytes() == data


def test_many_go_into_a_folder_past_a_bad_one(run, source, tmp_path):
    folder = tmp_path / "out"
    folder.mkdir()
    status, _, errors = run(
        "convert", source, tmp_path / "absent", source, folder, "--to", "dicom", "--anonymize"
    )
    assert status == 1
    assert "absent" in errors
    assert {path.name: rhms.read(path).patient.name for path in folder.iterdir()} == {
        "anonymous.dcm": None,
        "anonymous-2.dcm": None,
    }


def test_many_do_not_go_into_one_file(run, source, tmp_path):
    other = written(tmp_path / "b.scp", record_of())
    assert run("convert", source, source, other, "--to", "escp", "--overwrite").status == 2
    assert rhms.read(other).signal.sample_count == 4


def test_a_folder_that_does_not_exist_is_not_made_a_file(run, source, tmp_path):
    assert run("convert", source, f"{tmp_path / 'new'}/", "--to", "escp").status == 2
    assert not (tmp_path / "new").exists()


def test_a_description_is_given_by_name(run, tmp_path):
    document = tmp_path / "toy.xml"
    document.write_text(toy.DESCRIPTION)
    path = tmp_path / "a.toy"
    path.write_bytes(toy.DATA)
    (info,) = run("info", path, "--bed", document, "--json").out
    assert info["patient"]["id"] == "T-77"
    assert run("convert", path, tmp_path / "a.xml", "--to", "aecg", "--bed", document).status == 0
    assert list(rhms.read(tmp_path / "a.xml").samples_uv("II")) == toy.SAMPLES_UV
    document.write_text(toy.DESCRIPTION.replace('"0.004"', '"__import__(1)"'))
    status, _, errors = run("convert", path, tmp_path / "b.xml", "--to", "aecg", "--bed", document)
    assert status == 1
    assert "toy.xml: line 3" in errors


def test_a_report_on_another_format_is_refused_with_advice(run, tmp_path):
    path = written(tmp_path / f"a{formats.WRITABLE_FORMATS['dicom'].suffix}", record_of(), "dicom")
    data = path.read_bytes()
    status, _, errors = run("report", path, "--author", "Dr A", "--text", "Normal")
    assert status == 1
    assert "convert --to escp" in errors
    assert path.read_bytes() == data
