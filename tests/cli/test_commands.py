import os
import re
import subprocess
import sys
from dataclasses import replace

import pytest

import rhms
from rhms.gui import system_libraries
from rhms.record import Access
from rhms.telemetry.heart import Heart, SimulatedRhythm
from tests.support import scp
from tests.support.records import PATIENT, exam, record_of, written


@pytest.fixture
def ecg(tmp_path):
    return written(
        tmp_path / "a.scp", exam(heart=Heart(90, SimulatedRhythm.ATRIAL_FIBRILLATION), symptom="dizzy")
    )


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
    assert {"kind": "systolic", "time": "2024-03-05T12:00:00+00:00", "value": 124, "unit": "mmHg"} in info[
        "vitals"
    ]
    assert info["positions"][0].keys() == {"time", "latitude", "longitude", "altitude_m"}
    mark = {"label": "Event button", "time_s": 4, "end_s": None, "lead": None, "author": "patient"}
    assert info["annotations"][0].items() >= mark.items()


@pytest.mark.parametrize("command", ["info", "analyze"])
def test_one_bad_file_does_not_stop_the_rest(run, ecg, tmp_path, command):
    status, results, errors = run(command, "--json", tmp_path / "absent", ecg)
    assert status == 1
    assert [result["file"] for result in results] == [str(tmp_path / "absent"), str(ecg)]
    assert (results[0].keys(), "error" in results[1]) == ({"file", "error"}, False)
    assert "absent" in errors


def test_a_files_text_cannot_command_the_terminal(run, tmp_path):
    (tmp_path / "a").write_bytes(scp.simple({0: b"A\x1b[2JB\0"}))
    assert "A [2JB" in run("info", tmp_path / "a")[1]


def test_output_for_people_survives_a_console_without_unicode(ecg):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    out = subprocess.check_output([sys.executable, "-m", "rhms", "info", ecg], env=environment, text=True)
    assert "Zo\\xeb Case, ID P-1" in out


@pytest.mark.parametrize("options", [(), ("--method", "paper"), ("--lead", "Lead II"), ("--lead", "AVF")])
def test_analyze(run, ecg, options):
    status, (result,), _ = run("analyze", ecg, "--json", *options)
    assert (status, result["unreadable_s"], result["abnormal"]) == (0, [], True)
    assert 300 < result["qt_ms"] < 400
    # The classifier needs lead I or II.
    assert (
        result["abnormal_score"] >= 0.5
        if result["st_uv"].keys() & {"I", "II"}
        else result["abnormal_score"] is None
    )
    assert (result["pr_ms"], result["findings"][0][:19]) == (None, "Atrial fibrillation")
    assert len(result["evidence"]) == len(result["findings"])
    assert [each["met"] for each in result["criteria"]][:3:2] == [False, False]
    assert 12 <= len(result["beats_s"]) == len(result["beat_labels"]) <= 19
    assert 70 < result["heart_rate_bpm"] < 115
    assert result["af_episodes_s"]
    assert "unconfirmed" in run("analyze", ecg, *options)[1]


def test_analyze_names_the_file_that_lacks_the_lead(run, ecg):
    status, (result,), _ = run("analyze", ecg, "--json", "--lead", "V9")
    assert (status, result["error"].startswith(f"{ecg}: there is no lead V9")) == (1, True)


@pytest.mark.parametrize("key", ["escp", "ecgaware"])
def test_convert_then_report(run, ecg, tmp_path, key):
    out = tmp_path / "out"
    assert run("convert", ecg, out, "--to", key)[0] == 0
    assert run("report", out, "--author", "Dr A", "--text", "First")[0] == 0
    assert run("report", out, "--author", "Dr Б", "--text", "Второй", "--confirm")[0] == 0
    reports = run("info", out, "--json")[1][0]["reports"]
    assert [(r["author"], r["status"], r["text"]) for r in reports] == [
        ("Dr A", "preliminary", "First"),
        ("Dr Б", "confirmed", "Второй"),
    ]
    assert (
        run("convert", ecg, out, "--to", key)[0]
        == run("convert", out, out, "--to", key, "--overwrite")[0]
        == 1
    )
    assert len(rhms.read(out).reports) == 2


def test_report_refuses_a_read_only_record_and_says_why(run, tmp_path):
    path = written(tmp_path / "a.scp", record_of(access=Access.READ_ONLY))
    before = path.read_bytes()
    status, _, errors = run("report", path, "--author", "A", "--text", "B")
    assert (status, "read-only" in errors, path.read_bytes()) == (1, True, before)


def test_ingest_then_list(run, tmp_path):
    home, inbox = tmp_path / "new" / "home", tmp_path / "new" / "home" / "inbox"
    assert run("list", "--home", home, "--json")[:2] == (0, [])
    written(inbox / "a.scp", exam(days=1))
    written(inbox / "b.xml", exam(), "ecgaware")
    written(inbox / "c.scp", exam(replace(PATIENT, id="P-2"), days=5, alarm=True))
    (inbox / "d.pdf").write_bytes(b"%PDF")
    status, _, errors = run("ingest", "--home", home, "--once")
    assert (status, "d.pdf: this is a PDF" in errors, list(inbox.iterdir())) == (1, True, [])
    alarm, older, newer = run("list", "--home", home, "--json")[1]
    assert (alarm["patient_id"], alarm["alarm"], alarm["status"]) == ("P-2", True, "unread")
    assert alarm["patient_key"] != older["patient_key"] == newer["patient_key"]
    assert rhms.read(older["path"]).acquired.isoformat() == older["acquired"] < newer["acquired"]
    assert run("list", "--home", home, "--search", "p-2")[1].split()[0] == alarm["exam_id"]
    status, _, errors = run("report", older["path"], "--author", "A", "--text", "B")
    assert (status, "in an archive" in errors) == (1, True)


def test_ingest_remembers_a_watched_folder(run, tmp_path):
    home, share = tmp_path / "home", tmp_path / "share"
    share.mkdir()
    assert run("ingest", "--home", home, "--once", "--watch", share)[0] == 0
    path = written(share / "a.scp", record_of())
    assert "a.scp: archived" in run("ingest", "--home", home, "--once")[1]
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
    assert run(*words)[0] == 2


def test_a_home_that_is_a_file_is_a_sentence(run, ecg):
    status, _, errors = run("list", "--home", ecg)
    assert (status, "cannot be used as the storage folder" in errors) == (1, True)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux leaves these to the user")
def test_a_missing_display_or_library_is_a_message_not_an_abort(run, monkeypatch):
    for name in ("QT_QPA_PLATFORM", "DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert "no display" in run("demo")[2]
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setattr(
        system_libraries, "can_load", lambda name: "icccm" not in name and "cursor" not in name
    )
    monkeypatch.setattr("shutil.which", lambda name: name == "apt-get")
    status, _, errors = run()
    assert (status, errors.split("recommends ")[1].split()) == (1, ["libxcb-cursor0", "libxcb-icccm4"])


def test_the_doctor_creates_nothing_and_finds_a_damaged_database_and_a_lost_folder(
    run, station, tmp_path, monkeypatch
):
    monkeypatch.setattr("rhms.gui.system_libraries.can_load", lambda _: True)
    status, out, _ = run("doctor", "--home", tmp_path / "new")
    assert (status, "is made on first use" in out, (tmp_path / "new").exists()) == (0, True, False)
    (tmp_path / "share").mkdir()
    station.home.watch(tmp_path / "share")
    assert run("doctor", "--home", station.home.root)[0] == 0
    (tmp_path / "share").rmdir()
    station.home.catalogue.write_bytes(b"not a database" * 100)
    monkeypatch.setattr("rhms.gui.system_libraries.can_load", lambda name: "cursor" not in name)
    status, out, _ = run("doctor", "--home", station.home.root)
    assert (status, re.findall(r"PROBLEM +(\w+)", out)) == (
        1,
        ["Qt"] * (sys.platform == "linux") + ["watched", "database"],
    )


def test_a_long_command_shows_a_bar_only_on_a_terminal(run, tmp_path, monkeypatch):
    path = written(tmp_path / "a.scp", exam())
    monkeypatch.setattr("rhms.cli.output._SHOW_EVERY_S", -1)
    assert run("analyze", path)[2] == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert re.search(r"\[#+ +\]  50% analysed.*\r +\r$", run("analyze", path)[2])
