"""Tests saving a report into files that other writers made."""

import base64
import json
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rhms
from rhms.record import ReportStatus, WriteError
from tests.support import scp
from tests.support.ecgaware import record, study
from tests.support.records import read_bytes, save_report

FILES = {
    "scp, ASCII": scp.simple_file(),
    "scp, Greek": scp.simple_file(charset=0x23),
    "scp, UTF-8": scp.simple_file(charset=0x37),
    "base64": base64.encodebytes(scp.simple_file()),
    "xml, Latin-1": ('<?xml version="1.0" encoding="ISO-8859-1"?>' + study()).encode("latin-1"),
    "xml, Shift JIS": ('<?xml version="1.0" encoding="Shift_JIS"?>' + study(person="")).encode(),
    "xml, UTF-16": study(attributes='xmlns="urn:x"').encode("utf-16"),
}
TEXT = st.text(st.characters(exclude_categories=["Cs"]) | st.sampled_from("\r\n\\u0041<&\0 ¥"), min_size=1)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ecg"


def report_texts(saved_record):
    return [report.text for report in saved_record.reports]


def addendum(content, version=1):
    body = json.dumps(content).encode()
    return b"RHMS-ADD" + struct.pack("<HI", version, len(body)) + body


@pytest.mark.parametrize("kind", FILES)
@given(text=TEXT, author=TEXT)
def test_any_unicode_text_survives_whatever_the_character_set(path, kind, text, author):
    path.write_bytes(FILES[kind])
    save_report(path, text, author)
    (report,) = rhms.read(path).reports
    assert report.text == text
    assert report.author == author


def test_the_current_report_is_where_other_software_looks(path):
    path.write_bytes(scp.simple_file(charset=1))
    save_report(path, "Rythme régulier\nQRS fins", "Dr É")
    sections = scp.section_data(path.read_bytes())
    expected = scp.statements(["Rythme régulier".encode("latin-1"), b"QRS fins"], status=1)
    noon = struct.pack("<HBBBBB", 2024, 3, 5, 12, 0, 0)
    assert sections[8].rstrip(b"\0") == expected.replace(scp.RECORDING_TIME, noon).rstrip(b"\0")
    assert dict(scp.parse_tags(sections[1]))[21] == b"Dr \xc9\0"


def test_section_8_says_when_it_had_to_respell_and_never_reverses_a_sign(path):
    path.write_bytes(scp.simple_file())
    save_report(path, "QT ≥ 500, V1 ≠ V2, é")
    section = scp.split(path.read_bytes())[8]
    assert b"QT >= 500, V1 ? V2, e\0" in section
    assert b"respelled" in section


def test_a_preliminary_report_names_no_confirming_physician(path):
    path.write_bytes(scp.simple_file())
    save_report(path, status=ReportStatus.PRELIMINARY)
    sections = scp.section_data(path.read_bytes())
    status_code = sections[8][0]
    assert status_code == 2
    assert 21 not in dict(scp.parse_tags(sections[1]))


def test_a_report_of_more_lines_than_section_8_holds(path):
    path.write_bytes(scp.simple_file())
    text = "line\n" * 400 + "x" * 70_000
    assert save_report(path, text).reports[0].text == text


def test_the_devices_statement_and_earlier_reports_remain_as_history(path):
    path.write_bytes(scp.simple_file(None, {8: scp.statements([b"Abnormal ECG"])}))
    save_report(path, "first", status=ReportStatus.PRELIMINARY)
    reports = save_report(path, "second").reports
    assert [(report.text, report.status) for report in reports] == [
        ("Abnormal ECG", "device"),
        ("first", "preliminary"),
        ("second", "confirmed"),
    ]


def test_a_report_that_another_program_wrote_after_ours_joins_the_history(path):
    path.write_bytes(scp.simple_file())
    save_report(path, "ours")
    sections = scp.section_data(path.read_bytes())
    path.write_bytes(scp.record(sections | {8: scp.statements([b"theirs"], status=1)}))
    assert rhms.read(path).signed_report.text == "theirs"
    assert report_texts(save_report(path, "ours again")) == ["ours", "theirs", "ours again"]


def test_another_makers_section_208_and_trailing_bytes_are_left_alone(path):
    path.write_bytes(scp.simple_file(None, {208: b"theirs"}) + b"trailer")
    save_report(path, "first")
    assert len(save_report(path, "second").reports) == 2
    sections = scp.section_data(path.read_bytes())
    assert sections[208] == b"theirs"
    assert sections[209][:8] == b"RHMS-ADD"
    assert max(sections) == 209
    assert path.read_bytes().endswith(b"trailer")


def test_base64_stays_base64_with_its_line_breaks(path):
    path.write_bytes(base64.encodebytes(scp.simple_file()).replace(b"\n", b"\r\n"))
    save_report(path)
    binary = base64.b64decode(path.read_bytes())
    assert path.read_bytes() == base64.encodebytes(binary).replace(b"\n", b"\r\n")


def test_version_1_of_the_addendum_stays_readable(tmp_path):
    content = {
        "reports": [
            {"text": "Normal", "author": "Dr A", "time": "2024-03-05T12:00:00+00:00", "status": "confirmed"}
        ],
        "annotations": [{"label": "QRS", "time_s": 0.002, "end_s": 0.004, "lead": "MLII", "author": "tech"}],
        "measurements": [{"label": "PR", "value": 160, "unit": "ms"}],
        "activities": [{"description": "rest"}],
        "alarms": [{"cause": "Button"}],
        "rate_hz": 499.99,
        "lead_names": ["MLII"],
        "invalid_samples": {"MLII": [[0, 3]]},
    }
    result = read_bytes(tmp_path, scp.simple_file(None, {3: scp.leads([(1, 4, 0)]), 208: addendum(content)}))
    assert result.signed_report.author == "Dr A"
    assert result.annotations[0].end_s == 0.004
    assert result.measurements[0].value == 160
    assert result.activities[0].description == "rest"
    assert result.alarms[0].cause == "Button"
    assert result.sampling_rate_hz == 499.99
    assert str(result.samples_uv("MLII").tolist()) == "[nan, nan, nan, 4.0]"


def test_keys_of_the_addendum_that_are_not_known_are_kept(path):
    path.write_bytes(scp.simple_file(None, {208: addendum({"later": [1, 2]})}))
    save_report(path)
    assert b'"later":[1,2]' in path.read_bytes()


@pytest.mark.parametrize(
    ("section", "message"),
    [(addendum({}, version=2), "newer version"), (addendum({"reports": [5]}), "damaged")],
)
def test_an_addendum_that_cannot_be_understood_is_never_overwritten(path, section, message):
    data = scp.simple_file(None, {208: section})
    path.write_bytes(data)
    assert message in rhms.read(path).warnings[0]
    with pytest.raises(WriteError, match=message):
        save_report(path)
    assert path.read_bytes() == data


@pytest.mark.parametrize("codec", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_an_ecgaware_save_only_adds_the_report(path, codec, newline):
    unknown = '\n    <v:Private xmlns:v="urn:v" a="é"><![CDATA[<1>]]><!-- note --></v:Private>'
    text = f'<?xml version="1.0" encoding="{codec}"?>\n' + study(record(extra=unknown), chart="<X>1</X>")
    path.write_bytes(text.replace("\n", newline).encode(codec))
    save_report(path, "Régulier")
    added = """
    <Report author="Dr A" timestamp="2024-03-05T12:00:00+00:00" status="confirmed">
      <Diagnosis>Régulier</Diagnosis>
    </Report>"""
    assert path.read_bytes() == text.replace(unknown, unknown + added).replace("\n", newline).encode(codec)


def test_a_report_on_a_study_goes_in_its_latest_record(path):
    path.write_text(study(record(time="2024-03-06T09:00:00", record_id="R2") + record()), encoding="utf-8")
    assert save_report(path).signed_report is not None
    assert path.read_bytes().index(b"<Report") < path.read_bytes().index(b'recordID="R1"')


def test_confirming_does_not_change_who_confirmed_section_11(path):
    path.write_bytes(scp.simple_file({21: b"Dr Old\0"}, {11: scp.statements([b"\2Normal"], status=1)}))
    save_report(path, "Acute infarct", "Dr New")
    reports = save_report(path, "Again", "Dr Newer").reports
    assert [report.author for report in reports] == ["Dr Old", "Dr New", "Dr Newer"]


def test_reports_go_by_their_times_but_ours_is_the_latest_whatever_the_senders_clock(path):
    def report_element(text, day):
        return f'<Report author="A" timestamp="2090-01-0{day}T09:00:00" status="confirmed">{text}</Report>'

    reports = report_element("second", 2) + report_element("first", 1)
    path.write_text(study(record(extra=reports)), encoding="utf-8")
    assert report_texts(save_report(path, "ours")) == ["first", "second", "ours"]
