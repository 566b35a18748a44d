"""Tests the commands on loose files, and in a clinic that has no users."""

import io
import os
import re
import subprocess
import sys
from dataclasses import replace

import pytest

import rhms
from rhms.cli.main import main
from rhms.gui import system_libraries
from rhms.record import Access
from rhms.telemetry.heart import Heart, SimulatedRhythm
from tests.support import scp
from tests.support.records import PATIENT, exam, record_of, written


@pytest.fixture
def ecg(tmp_path):
    heart = Heart(90, SimulatedRhythm.ATRIAL_FIBRILLATION)
    return written(tmp_path / "a.scp", exam(heart=heart, symptom="dizzy"))


def test_info_json_has_the_public_keys(run, ecg):
    status, (info,), _ = run("info", ecg, "--json")
    assert status == 0
    unknown = {"sex": None, "blood_type": None}
    assert info.items() >= {
        "file": str(ecg),
        "format": "e-scp-ecg+",
        "acquired": "2024-03-05T12:00:00+00:00",
        "sampling_rate_hz": 500.0,
        "leads": ["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"],
        "derived_leads": ["III", "aVR", "aVL", "aVF"],
        "blocks": [{"start_s": 0.0, "samples": 5000}],
        "patient": {"id": "P-1", "name": "Zoë Case", "birth_date": "1950-04-03"} | unknown,
        "alarm": False,
        "access": "read-write",
        "allergies": [],
        "reports": [],
        "warnings": [],
    }.items()  # fmt: skip
    systolic = {"kind": "systolic", "time": "2024-03-05T12:00:00+00:00", "value": 124, "unit": "mmHg"}
    assert systolic in info["vitals"]
    assert info["positions"][0].keys() == {"time", "latitude", "longitude", "altitude_m"}
    mark = {"label": "Event button", "time_s": 4, "end_s": None, "lead": None, "author": "patient"}
    assert info["annotations"][0].items() >= mark.items()


@pytest.mark.parametrize("command", ["info", "analyze"])
def test_one_bad_file_does_not_stop_the_rest(run, ecg, tmp_path, command):
    status, results, errors = run(command, "--json", tmp_path / "absent", ecg)
    assert status == 1
    assert [result["file"] for result in results] == [str(tmp_path / "absent"), str(ecg)]
    assert results[0].keys() == {"file", "error"}
    assert "error" not in results[1]
    assert "absent" in errors


def test_a_files_text_cannot_command_the_terminal(run, tmp_path):
    (tmp_path / "a").write_bytes(scp.simple_file({0: b"A\x1b[2JB\0"}))
    assert "A [2JB" in run("info", tmp_path / "a").out


def test_output_for_people_survives_a_console_without_unicode(ecg, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(console, "isatty", lambda: True)
    monkeypatch.setattr("sys.stdout", console)
    assert main(["info", str(ecg)]) == 0
    assert b"Zo\\xeb Case, ID P-1" in console.buffer.getvalue()


def test_redirected_output_is_utf_8_whatever_the_code_page(ecg):
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    out = subprocess.check_output([sys.executable, "-m", "rhms", "info", ecg], env=environment)
    assert "Zoë Case, ID P-1" in out.decode("utf-8")


def test_output_for_people_uses_the_departments_words_and_json_keeps_its_own(run, tmp_path):
    path = written(tmp_path / "a.scp", exam(heart=Heart(76, SimulatedRhythm.VENTRICULAR_ECTOPY)))
    analysis = run("analyze", path).out
    assert re.search(r"Classification +Abnormal", analysis)
    assert re.search(r"Beats +\d+: \d+ normal, \d+ PVC", analysis)
    assert re.search(r"Heart rate +\d+ bpm", analysis)
    assert re.search(r"pulse \d+ bpm", run("info", path).out)
    (info,) = run("info", path, "--json").out
    assert {vital["unit"] for vital in info["vitals"] if vital["kind"] == "pulse"} == {"/min"}


@pytest.mark.parametrize("options", [(), ("--method", "paper"), ("--lead", "Lead II"), ("--lead", "AVF")])
def test_analyze(run, ecg, options):
    status, (result,), _ = run("analyze", ecg, "--json", *options)
    assert status == 0
    assert result["unreadable_s"] == []
    assert result["abnormal"] is True
    assert 300 < result["qt_ms"] < 400
    if result["st_uv"].keys() & {"I", "II"}:  # The classifier needs lead I or II.
        assert result["abnormal_score"] >= 0.5
    else:
        assert result["abnormal_score"] is None
    assert result["pr_ms"] is None
    assert result["findings"][0].startswith("Atrial fibrillation")
    assert len(result["evidence"]) == len(result["findings"])
    assert result["criteria"][0]["met"] is False
    assert result["criteria"][2]["met"] is False
    assert 12 <= len(result["beats_s"]) <= 19
    assert len(result["beat_labels"]) == len(result["beats_s"])
    assert 70 < result["heart_rate_bpm"] < 115
    assert f"{result['heart_rate_bpm']} /min" in result["criteria"][1]["evidence"]
    assert result["af_episodes_s"]
    assert "unconfirmed" in run("analyze", ecg, *options).out


def test_analyze_names_the_file_that_lacks_the_lead(run, ecg):
    status, (result,), _ = run("analyze", ecg, "--json", "--lead", "V9")
    assert status == 1
    assert result["error"].startswith(f"{ecg}: there is no lead V9")


@pytest.mark.parametrize("key", ["escp", "ecgaware"])
def test_convert_then_report(run, ecg, tmp_path, key):
    out = tmp_path / "out"
    assert run("convert", ecg, out, "--to", key).status == 0
    assert run("report", out, "--author", "Dr A", "--text", "First").status == 0
    assert run("report", out, "--author", "Dr Б", "--text", "Второй", "--confirm").status == 0
    (info,) = run("info", out, "--json").out
    assert [(report["author"], report["status"], report["text"]) for report in info["reports"]] == [
        ("Dr A", "preliminary", "First"),
        ("Dr Б", "confirmed", "Второй"),
    ]
    assert run("convert", ecg, out, "--to", key).status == 1
    assert run("convert", out, out, "--to", key, "--overwrite").status == 1
    assert len(rhms.read(out).reports) == 2


def test_report_refuses_a_read_only_record_and_says_why(run, tmp_path):
    path = written(tmp_path / "a.scp", record_of(access=Access.READ_ONLY))
    before = path.read_bytes()
    status, _, errors = run("report", path, "--author", "A", "--text", "B")
    assert status == 1
    assert "read-only" in errors
    assert path.read_bytes() == before


def test_ingest_then_list(run, tmp_path):
    home = tmp_path / "new" / "home"
    inbox = home / "inbox"
    status, rows, _ = run("list", "--home", home, "--json")
    assert status == 0
    assert rows == []
    written(inbox / "a.scp", exam(days=1))
    written(inbox / "b.xml", exam(), "ecgaware")
    written(inbox / "c.scp", exam(replace(PATIENT, id="P-2"), days=5, alarm=True))
    (inbox / "d.pdf").write_bytes(b"%PDF")
    status, _, errors = run("ingest", "--home", home, "--once")
    assert status == 1
    assert "d.pdf: this is a PDF" in errors
    assert list(inbox.iterdir()) == []
    alarm, older, newer = run("list", "--home", home, "--json").out
    assert alarm["patient_id"] == "P-2"
    assert alarm["alarm"] is True
    assert alarm["status"] == "unread"
    assert alarm["patient_key"] != older["patient_key"]
    assert older["patient_key"] == newer["patient_key"]
    assert rhms.read(older["path"]).acquired.isoformat() == older["acquired"]
    assert older["acquired"] < newer["acquired"]
    assert run("list", "--home", home, "--search", "p-2").out.split()[0] == alarm["exam_id"]
    status, _, errors = run("report", older["path"], "--author", "A", "--text", "B")
    assert status == 1
    assert "in an archive" in errors


def test_ingest_remembers_a_watched_folder(run, tmp_path):
    home = tmp_path / "home"
    share = tmp_path / "share"
    share.mkdir()
    assert run("ingest", "--home", home, "--once", "--watch", share).status == 0
    path = written(share / "a.scp", record_of())
    assert "a.scp: archived" in run("ingest", "--home", home, "--once").out
    assert path.exists()


@pytest.mark.parametrize(
    "words",
    [
        ("info",),
        ("analyze", "a", "--method", "x"),
        ("report", "a"),
        ("report", "a", "--author", "", "--text", "x"),
        ("inof",),
    ],
)
def test_wrong_usage_exits_with_2(run, words):
    assert run(*words).status == 2


def test_a_storage_folder_that_is_a_file_is_refused_in_a_sentence(run, ecg):
    status, _, errors = run("list", "--home", ecg)
    assert status == 1
    assert "cannot be used as the storage folder" in errors


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux leaves these to the user")
def test_a_missing_display_or_library_is_a_message_not_an_abort(run, monkeypatch):
    for name in ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert "no display" in run("demo").errors
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(
        system_libraries, "can_load", lambda name: "icccm" not in name and "cursor" not in name
    )
    monkeypatch.setattr("shutil.which", lambda name: name == "apt-get")
    status, _, errors = run()
    assert status == 1
    assert errors.split("recommends ")[1].split() == ["libxcb-cursor0", "libxcb-icccm4"]


def test_the_doctor_creates_nothing_and_finds_a_damaged_database_and_a_lost_folder(
    run, station, tmp_path, monkeypatch
):
    monkeypatch.setattr("rhms.gui.system_libraries.can_load", lambda _: True)
    status, out, _ = run("doctor", "--home", tmp_path / "new")
    assert status == 0
    assert "is made on first use" in out
    assert not ((tmp_path / "new").exists())
    (tmp_path / "share").mkdir()
    station.storage.watch(tmp_path / "share")
    assert run("doctor", "--home", station.storage.root).status == 0
    (tmp_path / "share").rmdir()
    station.storage.catalogue_file.write_bytes(b"not a database" * 100)
    monkeypatch.setattr("rhms.gui.system_libraries.can_load", lambda name: "cursor" not in name)
    status, out, _ = run("doctor", "--home", station.storage.root)
    assert status == 1
    expected_problems = ["watched", "database"]
    if sys.platform == "linux":
        expected_problems.insert(0, "Qt")
    assert re.findall(r"PROBLEM +(\w+)", out) == expected_problems


def test_a_long_command_shows_a_bar_only_on_a_terminal(run, tmp_path, monkeypatch):
    path = written(tmp_path / "a.scp", exam())
    monkeypatch.setattr("rhms.cli.output._PROGRESS_INTERVAL_S", -1)
    assert run("analyze", path).errors == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert re.search(r"\[#+ +\]  50% analysed.*\r +\r$", run("analyze", path).errors)
