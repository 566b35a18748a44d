"""Tests section 1, statements, measurements and e-SCP-ECG+, in files built from the byte layout."""

import binascii
import struct
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rhms.formats.scp import container
from rhms.record import Access, DeviceRole, ReportStatus, Restriction
from tests.support import scp
from tests.support.records import read_bytes

NOT_CALCULATED = 29999
LEAD_REJECTED = 29998
WAVE_ABSENT = 19999
UNDEFINED_AXIS = 999
NOT_MEASURED = 65535

OXIMETRY_READINGS = scp.words([97, 70, NOT_MEASURED, NOT_MEASURED, 88, 0])
OXIMETRY = struct.pack("<IH", 5000, 1) + scp.RECORDING_TIME + struct.pack("<I", 12) + OXIMETRY_READINGS


def vitals(record):
    return [(vital.kind.value, vital.time.strftime("%M:%S"), vital.value) for vital in record.vitals]


@pytest.mark.parametrize(
    ("code", "codec", "name"),
    [
        (0x00, "latin-1", "Åström"),
        (0x00, "utf-8", "Åström"),
        (0x01, "latin-1", "Conceição"),
        (0x03, "iso8859-2", "Łęcki"),
        (0x13, "iso8859-5", "Иванов"),
        (0x23, "iso8859-7", "Βήτα"),
        (0x17, "euc_jp", "山田"),
        (0x17, "iso2022_jp", "山田"),
        (0x27, "gb2312", "张伟"),
        (0x2F, "euc_kr", "김민"),
        (0x37, "utf-8", "Nguyễn"),
    ],
)
def test_text_follows_the_character_set_of_tag_14(tmp_path, code, codec, name):
    record = read_bytes(tmp_path, scp.simple_file({0: name.encode(codec) + b"\0"}, charset=code))
    assert record.patient.name == name
    assert record.warnings == ()


def test_quantities_in_other_units(tmp_path):
    extra = {6: struct.pack("<HB", 70, 2), 7: struct.pack("<HB", 3500, 2), 34: struct.pack("<hH", -210, 0)}
    record = read_bytes(tmp_path, scp.simple_file(extra | {10: b"\0\7\0", 32: b"\0\x19\x2a"}))
    assert record.patient.height_cm == 177.8
    assert record.patient.weight_kg == 3.5
    assert record.acquired.isoformat() == "2024-03-05T09:30:00-03:30"
    assert record.patient.medication == ("beta blocker",)
    assert record.patient.history == ("hypertension", "pacemaker")


@pytest.mark.parametrize(
    ("extra", "message", "read_field"),
    [
        ({26: bytes([9, 30, 61])}, "time of recording on 2024-03-05", lambda record: record.acquired),
        ({6: b"REM"}, "height", lambda record: record.patient.height_cm),
        ({5: b"\x07\xd0\1\1"}, "birth date", lambda record: record.patient.birth_date),
        ({8: b"R"}, "sex", lambda record: record.patient.sex),
    ],
)
def test_an_impossible_field_stays_unknown_and_the_trace_opens(tmp_path, extra, message, read_field):
    record = read_bytes(tmp_path, scp.simple_file(extra))
    assert read_field(record) is None
    assert len(record.warnings) == 1
    assert message in record.warnings[0]
    assert record.samples_uv("II").tolist() == [1, 2, 3, 4]


def test_sections_8_and_11(tmp_path):
    sections = {
        8: scp.statements([b"Sinus rhythm", b"Normal"], 1),
        11: scp.statements([b"\1SR\0LBBB_PR", b"\2text"]),
    }
    coded, free = read_bytes(tmp_path, scp.simple_file({21: b"Dr B\0"}, sections)).reports
    assert coded.text == "SR LBBB_PR\ntext"
    assert coded.status == ReportStatus.DEVICE
    assert coded.author == "Maker CART"
    assert free.text == "Sinus rhythm\nNormal"
    assert free.status == ReportStatus.CONFIRMED
    assert free.author == "Dr B"
    assert free.time == datetime(2024, 3, 5, 9, 30)


def test_sections_7_and_10_leave_out_their_special_values(tmp_path):
    section_7 = b"".join(
        [
            struct.pack("<BBHH", 1, 1, 800, NOT_CALCULATED),  # It has one beat and one spike, then RR and PP.
            struct.pack("<5H", WAVE_ABSENT, WAVE_ABSENT, 200, 290, 600),  # These are the wave boundaries.
            struct.pack("<3h", UNDEFINED_AXIS, -30, LEAD_REJECTED),
            struct.pack("<Hh6x", 4, 900),  # This is the spike.
            struct.pack("<HB", 1, 0),  # This is the list of beat types.
            struct.pack("<HHHBH", 75, 0, 447, 2, 0),  # These are the rates, and the QTc with its formula.
        ]
    )
    lead_iii_values = scp.words([NOT_CALCULATED, 160, *[WAVE_ABSENT] * 7, 120])
    section_10 = struct.pack("<HHHH", 1, 0, 61, len(lead_iii_values)) + lead_iii_values
    record = read_bytes(tmp_path, scp.simple_file(None, {7: section_7, 10: section_10}))
    values = {(measurement.lead, measurement.label): measurement.value for measurement in record.measurements}
    assert values == {
        (None, "RR"): 800,
        (None, "QRS"): 90,
        (None, "QT"): 400,
        (None, "QRS axis"): -30,
        (None, "Heart rate"): 75,
        (None, "QTc (Hodges)"): 447,
        ("III", "PR"): 160,
        ("III", "Q amplitude"): -120,
    }
    assert [(mark.label, mark.time_s) for mark in record.annotations] == [("Pacing spike", 0.004)]


def test_every_tag_from_200_to_216(tmp_path):
    extra = {
        200: b"B-1\0",
        201: struct.pack("<H", 300),
        202: b"1 Way\0",
        203: b"555\0",
        204: b"\3",
        205: b"Patras\0",
        206: bytes([76]),
        207: b"long QT\0",
        208: b"\5",
        209: b"baker\0",
        210: b"\2",
        211: b"\2\1\4",
        216: b"\1",
    }
    extra |= {tag: scp.device_description(model=b"M%d" % tag) for tag in (212, 213, 214, 215)}
    record = read_bytes(tmp_path, scp.simple_file(extra))
    patient = record.patient
    assert patient.second_id == "B-1"
    assert patient.nationality == 300
    assert patient.address == "1 Way"
    assert patient.phone == "555"
    assert patient.religion == "Buddhism"
    assert patient.birthplace == "Patras"
    assert patient.insurance_country == 76
    assert patient.hereditary_history == "long QT"
    assert patient.blood_type == "AB+"
    assert patient.profession == "baker"
    assert record.access == Access.LOCKED
    assert record.restriction == Restriction(True, (1, 4))
    assert record.alarm is True
    assert [device.model for device in record.other_devices.values()] == ["M212", "M213", "M214", "M215"]
    assert record.other_devices[DeviceRole.CO2].model == "M214"
    assert record.format == "e-scp-ecg+"
    assert record.warnings == ()


@pytest.mark.parametrize(
    ("number", "data", "expected"),
    [
        (
            200,
            OXIMETRY,
            [("spo2", "30:00", 97), ("pulse", "30:00", 70), ("spo2", "30:10", 88), ("pulse", "30:10", 0)],
        ),
        (
            201,
            b"\0\2" + struct.pack("<I", 1) + scp.time_after(5) + scp.words([9860]),
            [("temperature", "30:05", 37)],
        ),
        (
            201,
            b"\1\1" + scp.RECORDING_TIME + struct.pack("<II", 60000, 2) + scp.words([3650, 3712]),
            [("temperature", "30:00", 36.5), ("temperature", "31:00", 37.12)],
        ),
        (
            202,
            scp.RECORDING_TIME + struct.pack("<IBI", 1000, 2, 1) + scp.words([500]),
            [("co2", "30:00", 37.5)],
        ),
        (
            203,
            b"\0" + struct.pack("<I", 1) + scp.time_after(9) + scp.words([128, 82, NOT_MEASURED]),
            [("systolic", "30:09", 128), ("diastolic", "30:09", 82)],
        ),
    ],
)
def test_vitals_come_in_one_unit_for_each_kind(tmp_path, number, data, expected):
    assert vitals(read_bytes(tmp_path, scp.simple_file(None, {number: data}))) == expected


def test_an_unknown_allergy_code_is_shown_never_dropped(tmp_path):
    data = scp.tags([(1, b"\3\x01\x08"), (2, b"\0\0\0"), (4, b"\1\x2a"), (5, b"\7"), (6, b"latex\0")])
    record = read_bytes(tmp_path, scp.simple_file(None, {204: data}))
    assert list(map(str, record.patient.allergies)) == [
        "seasonal rhinitis with conjunctivitis (Jan, Dec)",
        "all-year asthma",
        "penicillin",
        "drug code 42",
        "food code 7",
        "latex",
    ]


def test_plethysmogram_and_track(tmp_path):
    pleth = struct.pack("<IH", 20000, 1) + scp.time_after(2) + struct.pack("<I", 4) + scp.words([-5, 9])
    track = (
        b"\1"
        + scp.RECORDING_TIME
        + struct.pack("<II6i", 30000, 2, -403_000_000, -203_000_000, 1250, 0, 0, -100)
    )
    record = read_bytes(tmp_path, scp.simple_file(None, {205: pleth, 207: track}))
    (wave,) = record.plethysmogram
    assert wave.time.second == 2
    assert wave.rate_hz == 50
    assert wave.values.tolist() == [-5, 9]
    assert [position.time.second for position in record.positions] == [0, 30]
    assert [position.latitude for position in record.positions] == [-20.3, 0]
    assert [position.longitude for position in record.positions] == [-40.3, 0]
    assert [position.altitude_m for position in record.positions] == [12.5, -1]


@pytest.mark.parametrize(
    ("extra", "sections"),
    [
        ({216: b"\7"}, {}),
        ({201: b"\1\2\3"}, {}),
        ({203: b"\1\2\0"}, {}),
        ({}, {201: b"private bytes"}),
        ({}, {200: OXIMETRY + b"\1\1"}),
        ({}, {200: OXIMETRY.replace(scp.words([97]), scp.words([197]))}),
        ({}, {204: b"\4\1\0\1"}),
        ({}, {206: b"\1\0 not a rhythm"}),
    ],
)
def test_one_field_that_cannot_be_ours_discredits_all_the_private_ones(tmp_path, extra, sections):
    data = scp.simple_file({208: b"\1", 210: b"\2"} | extra, {200: OXIMETRY} | sections)
    record = read_bytes(tmp_path, data)
    assert record.patient.blood_type is None
    assert record.patient.allergies == ()
    assert record.vitals == ()
    assert record.access == Access.READ_WRITE
    assert record.alarm is False
    assert record.format == "scp-ecg"
    assert len(record.warnings) == 1
    assert "not e-SCP-ECG+" in record.warnings[0]


def test_another_makers_numbers_outside_ours_do_not_discredit_them(tmp_path):
    record = read_bytes(tmp_path, scp.simple_file({208: b"\1", 230: b"\xff"}, {300: b"theirs"}))
    assert record.patient.blood_type == "A+"
    assert record.unread_parts == ("tag 230", "section 300")
    assert record.warnings == ()


@pytest.mark.parametrize(
    ("section", "vital_count"),
    [
        (OXIMETRY.replace(scp.words([97]), scp.words([127])), 3),
        (OXIMETRY.replace(scp.RECORDING_TIME, scp.IMPOSSIBLE_TIME), 0),
    ],
    ids=["a reading", "a time"],
)
def test_a_sensor_error_does_not_hide_the_alarm_of_a_record_that_is_plainly_ours(
    tmp_path, section, vital_count
):
    record = read_bytes(
        tmp_path, scp.simple_file({210: b"\2", 216: b"\1"}, {200: section, 204: scp.tags([(4, b"\1")])})
    )
    assert record.alarm is True
    assert record.access == Access.LOCKED
    assert str(record.patient.allergies[0]) == "penicillin"
    assert len(record.vitals) == vital_count
    assert len(record.warnings) == 1
    assert "Section 200" in record.warnings[0]


def test_a_block_with_an_impossible_time_is_still_shown(tmp_path):
    rhythm = scp.long_rhythm([(0, [[1, 2]]), (9, [[3]])]).replace(scp.time_after(9), scp.IMPOSSIBLE_TIME)
    record = read_bytes(tmp_path, scp.simple_file(None, {206: rhythm}))
    assert record.samples_uv("II").tolist() == [1, 2, 3]
    assert "true time" in record.warnings[0]


@pytest.mark.parametrize("value", [b"1234\0\0", "1234\0".encode("utf-16-le")])
def test_iso_10646_in_either_byte_form(tmp_path, value):
    assert read_bytes(tmp_path, scp.simple_file({2: value}, charset=0x07)).patient.id == "1234"


@given(st.integers(0, 200_000), st.integers(0, 200_000))
def test_the_folded_checksum_is_the_plain_one(first, second):
    chunks = [np.random.default_rng(size).bytes(size) for size in (first, second)]
    assert container.crc(chunks) == binascii.crc_hqx(b"".join(chunks), 0xFFFF)
