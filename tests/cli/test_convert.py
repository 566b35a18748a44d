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
    assert run("convert", source, tmp_path / "out", "--to", key)[0] == 0
    assert rhms.read(tmp_path / "out").samples_uv("V1") == pytest.approx(
        rhms.read(source).samples_uv("V1"), abs=0.5
    )


def test_csv_is_said_to_hold_neither_patient_nor_report(run, source, tmp_path):
    _, out, _ = run("convert", source, tmp_path / "a.csv", "--to", "csv")
    assert [words in out for words in ("the patient's id", "reports", "time of recording")] == [True] * 3


def test_gaps_that_are_filled_are_mentioned(run, tmp_path):
    path = written(tmp_path / "a.scp", record_of(blocks=(Block(0, 2), Block(1, 2))))
    _, out, _ = run("convert", path, tmp_path / "a.hea", "--to", "wfdb")
    assert "gaps between blocks" in out
    assert "voltages" not in out


def test_no_part_of_the_source_or_of_another_record_is_replaced(run, tmp_path):
    written(tmp_path / "a.hea", exam(), "wfdb")
    (tmp_path / "a.hea").rename(source := tmp_path / "header.txt")
    data = (tmp_path / "a.dat").read_bytes()
    status, _, errors = run("convert", source, tmp_path / "a.hea", "--to", "wfdb", "--overwrite")
    assert (status, "onto itself" in errors) == (1, True)
    status, _, errors = run(
        "convert", written(tmp_path / "b.scp", record_of()), tmp_path / "a", "--to", "wfdb"
    )
    assert (status, "a.dat: the file exists" in errors, (tmp_path / "a.dat").read_bytes()) == (1, True, data)


def test_many_go_into_a_folder_past_a_bad_one(run, source, tmp_path):
    (folder := tmp_path / "out").mkdir()
    status, _, errors = run(
        "convert", source, tmp_path / "absent", source, folder, "--to", "dicom", "--anonymize"
    )
    assert (status, "absent" in errors) == (1, True)
    assert {path.name: rhms.read(path).patient.name for path in folder.iterdir()} == {
        "anonymous.dcm": None,
        "anonymous-2.dcm": None,
    }


def test_many_do_not_go_into_one_file(run, source, tmp_path):
    other = written(tmp_path / "b.scp", record_of())
    assert run("convert", source, source, other, "--to", "escp", "--overwrite")[0] == 2
    assert rhms.read(other).signal.sample_count == 4


def test_a_folder_that_does_not_exist_is_not_made_a_file(run, source, tmp_path):
    assert run("convert", source, f"{tmp_path / 'new'}/", "--to", "escp")[0] == 2
    assert not (tmp_path / "new").exists()


def test_a_description_is_given_by_name(run, tmp_path):
    (document := tmp_path / "toy.xml").write_text(toy.DESCRIPTION)
    (path := tmp_path / "a.toy").write_bytes(toy.DATA)
    assert run("info", path, "--bed", document, "--json")[1][0]["patient"]["id"] == "T-77"
    assert run("convert", path, tmp_path / "a.xml", "--to", "aecg", "--bed", document)[0] == 0
    assert list(rhms.read(tmp_path / "a.xml").samples_uv("II")) == toy.SAMPLES_UV
    document.write_text(toy.DESCRIPTION.replace('"0.004"', '"__import__(1)"'))
    status, _, errors = run("convert", path, tmp_path / "b.xml", "--to", "aecg", "--bed", document)
    assert (status, "toy.xml: line 3" in errors) == (1, True)


def test_a_report_on_another_format_is_refused_with_advice(run, tmp_path):
    path = written(tmp_path / f"a{formats.WRITABLE['dicom'].suffix}", record_of(), "dicom")
    data = path.read_bytes()
    status, _, errors = run("report", path, "--author", "Dr A", "--text", "Normal")
    assert (status, "convert --to escp" in errors, path.read_bytes()) == (1, True, data)
