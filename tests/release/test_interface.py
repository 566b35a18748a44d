"""A program written against the release's Python names, commands, exit statuses and JSON keeps working."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rhms
from tests.release.clinic import PASSWORD, Clinic, run, succeed

COMMANDS = json.loads(Path(__file__).with_name("commands.json").read_text())
"""These are the release's commands, each with its flags and their choices."""

FAILED = 1
WRONG_USAGE = 2
NMEA_FIX = "$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47"


@pytest.fixture
def ecg(arrivals, tmp_path):
    """Ten seconds of twelve leads at 250 Hz, outside any archive."""
    return Path(shutil.copy(arrivals / "twelve-leads.scp", tmp_path))


@pytest.fixture
def letter(release):
    """A file that is no ECG."""
    return release / "clinic" / "rejected" / "letter.txt"


def info_of(path, *flags):
    (info,) = succeed("info", path, "--json", *flags).objects
    return info


def assert_same_shape(actual, expected, where="the object"):
    """Check keys and types, and not values. A list is judged by its first item."""
    if isinstance(expected, dict):
        for key in expected:
            assert key in actual, where
            assert_same_shape(actual[key], expected[key], key)
    elif isinstance(expected, list) and expected:
        assert isinstance(actual, list), where
        assert_same_shape(actual[0], expected[0], where)
    elif expected is not None:
        assert type(actual) is type(expected), where


def test_the_python_names_work(ecg):
    record = rhms.read(path=str(ecg))
    assert isinstance(record, rhms.Record)
    assert record.lead_names == ["I", "II", "V1", "V2", "V3", "V4", "V5", "V6", "III", "aVR", "aVL", "aVF"]
    assert record.sampling_rate_hz == 250
    assert record.samples_uv("II").shape == (2500,)
    assert np.array_equal(record.samples_uv("II", 1000, 2000), record.samples_uv("II")[1000:2000])
    assert np.array_equal(record.samples_uv(lead="avr", start=5, stop=9), record.samples_uv("aVR")[5:9])
    assert rhms.__version__ in succeed("--version").output


def test_the_python_errors_are_the_same(ecg, letter):
    with pytest.raises(LookupError):
        rhms.read(ecg).samples_uv("V9")
    with pytest.raises(rhms.ReadError, match=re.escape(letter.name)):
        rhms.read(letter)


def test_importing_rhms_does_not_import_qt():
    subprocess.run(
        [sys.executable, "-c", "import rhms, sys; assert 'PySide6' not in sys.modules"], check=True
    )


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_offers_its_flags_and_their_choices(command):
    offered = set(re.findall(r"[\w+-]+", succeed(command, "--help").output))
    for flag, choices in COMMANDS[command].items():
        assert flag in offered
        assert set(choices) <= offered


def test_the_workstation_takes_files_and_a_storage_folder():
    usage = succeed("--help").output
    assert "FILE" in usage
    assert "--home" in usage


@pytest.mark.parametrize("command", ["info", "analyze"])
def test_a_bad_file_is_an_object_in_its_place_and_does_not_stop_the_rest(command, ecg, letter):
    result = run(command, letter, ecg, "--json")
    refused, accepted = result.objects
    assert result.status == FAILED
    assert refused["file"] == str(letter)
    assert refused["error"]
    assert accepted["file"] == str(ecg)
    assert "error" not in accepted


@pytest.mark.parametrize(
    "words", ["info", "list --no-such-flag", "convert a b --to nothing", "print a b.txt", "user add"]
)
def test_wrong_usage_exits_with_2(words):
    result = run(*words.split())
    assert result.status == WRONG_USAGE
    assert result.errors


def test_analyze_gives_the_same_keys_and_types(ecg, answers):
    (analysis,) = succeed("analyze", ecg, "--json").objects
    assert_same_shape(analysis, answers["analyze"])
    assert analysis["verdict"] == "normal"
    assert analysis["heart_rate_bpm"] == pytest.approx(70, abs=2)


def test_analyze_takes_a_lead_and_a_method(ecg):
    (analysis,) = succeed("analyze", ecg, "--json", "--lead", "II", "--method", "paper").objects
    assert analysis["heart_rate_bpm"] == pytest.approx(70, abs=2)


def test_list_searches_and_gives_our_classification(clinic):
    (row,) = clinic.command("list", "--json", "--search", "ACK-PAUSE").objects
    assert row["patient_id"] == "ACK-PAUSE"
    assert row["verdict"] == "critical"
    assert row["finding"]


@pytest.mark.parametrize("command", ["info", "analyze"])
def test_a_restricted_exam_needs_an_override(command, clinic):
    words = (command, clinic.path_of("RESTRICTED"), "--user", "ann")
    assert run(*words).status == FAILED
    assert run(*words, "--override", "The patient has collapsed.").status == 0


@pytest.mark.parametrize(
    ("target", "name", "read_as"),
    [
        ("escp", "out.scp", "e-scp-ecg+"),
        ("ecgaware", "out.xml", "ecgaware"),
        ("aecg", "out.xml", "aecg"),
        ("dicom", "out.dcm", "dicom"),
        ("edf", "out.edf", "edf+"),
        ("wfdb", "out.hea", "wfdb"),
        ("aslr", "out.aslr", "aslr"),
    ],
)
def test_convert_writes_each_format(target, name, read_as, ecg, tmp_path):
    succeed("convert", ecg, tmp_path / name, "--to", target)
    assert info_of(tmp_path / name)["format"] == read_as


def test_convert_replaces_a_file_only_when_asked(ecg, tmp_path):
    words = ("convert", ecg, tmp_path / "out.csv", "--to", "csv")
    assert run(*words).status == 0
    assert run(*words).status == FAILED
    assert run(*words, "--overwrite").status == 0


def test_convert_anonymises_and_reduces(ecg, tmp_path):
    succeed("convert", ecg, tmp_path / "out.aslr", "--to", "aslr", "--anonymize", "--max-error", 10)
    info = info_of(tmp_path / "out.aslr")
    assert info["patient"]["name"] is None
    assert info["max_error_uv"] == 10


def test_info_and_convert_read_with_a_bed_description(release, arrivals, tmp_path):
    bed = ("--bed", release / "clinic" / "bed" / "patch.xml")
    assert info_of(arrivals / "patch.pch", *bed)["format"] == "bed"
    succeed("convert", arrivals / "patch.pch", tmp_path / "out.scp", "--to", "escp", *bed)
    assert info_of(tmp_path / "out.scp")["patient"]["id"] == "DUMMYNEW"


@pytest.mark.usefixtures("qapp")
@pytest.mark.parametrize(
    "flags",
    [
        *(f"--layout {layout}" for layout in COMMANDS["print"]["--layout"]),
        "--leads II,V1 --start 2 --seconds 4 --speed 50 --gain 5",
        "--cabrera --paper letter",
    ],
)
def test_print_writes_a_pdf(flags, ecg, tmp_path):
    succeed("print", ecg, tmp_path / "out.pdf", *flags.split())
    assert (tmp_path / "out.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.usefixtures("qapp")
def test_print_writes_a_picture(ecg, tmp_path):
    succeed("print", ecg, tmp_path / "out.png", "--paper", "a4")
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("qapp")
def test_print_writes_a_holters_summary(clinic, tmp_path):
    clinic.command("print", clinic.path_of("HOLTER"), tmp_path / "out.pdf", "--summary")
    assert (tmp_path / "out.pdf").read_bytes().startswith(b"%PDF")


def test_report_saves_into_a_loose_file(ecg):
    succeed("report", ecg, "--author", "Dr Dummy", "--text", "First look.")
    succeed("report", ecg, "--author", "Dr Dummy", "--text", "Normal ECG.", "--confirm")
    assert [report["status"] for report in info_of(ecg)["reports"]] == ["preliminary", "confirmed"]


def test_what_simulate_sends_in_each_format_is_ingested(tmp_path):
    clinic = Clinic(tmp_path / "clinic")
    formats = COMMANDS["simulate"]["--format"]
    for form in formats:
        succeed("simulate", clinic.home / "inbox", "--format", form, "--count", 1)
    clinic.ingest()
    assert len(clinic.worklist()) == len(formats)


def test_simulate_replays_a_record_with_the_options_given(ecg, tmp_path):
    (tmp_path / "track.nmea").write_text(NMEA_FIX)
    flags = ["--format", "aslr", "--count", 1, "--source", ecg, "--emergency", "--max-error", 10]
    flags += ["--phone", "+9995550123", "--nmea", tmp_path / "track.nmea", "--period", 300]
    succeed("simulate", tmp_path / "sent", *flags)
    (sent,) = (tmp_path / "sent").iterdir()
    info = info_of(sent)
    assert info["patient"]["id"] == "LOOSE"
    assert info["alarm"]
    assert info["max_error_uv"] == 10
    assert info["positions"][0]["latitude"] == pytest.approx(48.1173)


def test_simulate_obeys_an_order_that_the_release_left(clinic, tmp_path):
    source = ("--source", clinic.path_of("OVERDUE"), "--user", "ann")
    succeed("simulate", tmp_path / "sent", "--count", 1, "--orders", clinic.home / "outbox", *source)
    (sent,) = (tmp_path / "sent").iterdir()
    assert info_of(sent)["alarm"]


def test_simulate_runs_several_devices_in_real_time(tmp_path):
    words = ["simulate", str(tmp_path), "--patients", "2", "--seconds", "0"]
    # It listens to the keyboard and to signals, so it gets a process of its own.
    subprocess.run([sys.executable, "-m", "rhms", *words], stdin=subprocess.DEVNULL, check=True)
    assert list(tmp_path.glob("*.scp"))


def test_ingest_watches_a_folder(ecg, tmp_path):
    clinic = Clinic(tmp_path / "clinic")
    cart = tmp_path / "cart"
    cart.mkdir()
    shutil.copy(ecg, cart)
    succeed("ingest", "--home", clinic.home, "--once", "--watch", cart)
    assert clinic.exam_of("LOOSE")["status"] == "unread"
    succeed("ingest", "--home", clinic.home, "--once", "--unwatch", cart)


def test_ingest_retries_a_rejected_file_and_exits_with_1_if_it_is_rejected_again(clinic):
    assert run("ingest", "--home", clinic.home, "--once", "--retry").status == FAILED


def test_verify_exits_with_1_on_a_problem(clinic):
    clinic.path_of("DRAFT").write_bytes(b"damaged")
    assert clinic.verify().status == 1


def test_doctor_exits_with_1_on_a_problem(tmp_path):
    (tmp_path / "home.json").write_text("damaged")
    assert run("doctor", "--home", tmp_path).status == 1


def test_users_are_added_changed_and_listed(clinic):
    as_admin = ("--home", clinic.home, "--user", "admin")
    list_as_ada = ("list", "--home", clinic.home, "--user", "ada")
    profile = ["--name", "Ada Dummy", "--role", "physician", "--role", "technician", "--specialty", 1]
    profile += ["--address", "sms:+9995550002", "--no-available", "--no-active"]
    succeed("user", "add", "ada", *profile, *as_admin, passwords=[PASSWORD, "first password"])
    assert run(*list_as_ada, passwords=["first password"]).status == FAILED

    changes = ("--available", "--active", "--new-password")
    succeed("user", "change", "ada", *changes, *as_admin, passwords=[PASSWORD, "second password"])
    assert run(*list_as_ada, passwords=["second password"]).status == 0
    assert "Ada Dummy" in succeed("user", "list", *as_admin).output


@pytest.mark.parametrize("clinic", ["postgres"], indirect=True)
def test_the_databases_move_back_from_postgresql(clinic):
    worklist = clinic.worklist()
    clinic.command("database", "embedded")
    assert clinic.worklist() == worklist
