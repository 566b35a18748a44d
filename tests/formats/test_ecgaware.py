"""Tests reading ecgAware documents as other writers might spell them."""

import base64
import re
import struct
from datetime import date

import numpy as np
import pytest

import rhms
from rhms.record import Annotation, Block, Measurement, ReadFailure, ReportStatus
from tests.support.ecgaware import channel, integers, record, study
from tests.support.records import read_bytes

SAMPLE_BYTES = struct.pack("<4h", 1, -2, 3, 4)


def one_channel(*arguments, **keywords):
    return study(record(channel(*arguments, **keywords)))


def with_file_link(name):
    return one_channel(carrier=f'<FileLink scale="5">{name}</FileLink>')


def test_the_three_carriers_give_the_same_samples(tmp_path):
    (tmp_path / "leads").mkdir()
    (tmp_path / "leads" / "ii.bin").write_bytes(SAMPLE_BYTES)
    binary = integers(base64.b64encode(SAMPLE_BYTES).decode()).replace("IntValue", "BinaryData")
    for document in (
        one_channel(carrier=integers("1, -2,+3\n\t4")),
        one_channel(carrier=binary.replace("<BinaryData", '<BinaryData encoding="Base64"')),
        with_file_link("leads/ii.bin"),
        with_file_link("LEADS\\II.BIN"),
    ):
        result = read_bytes(tmp_path, document)
        assert result.samples_uv("II").tolist() == [5, -10, 15, 20]
        assert result.warnings == ()
    assert result.linked_files == ("leads/ii.bin",)


@pytest.mark.parametrize(
    ("unit", "scale"), [("V", "5e-6"), ("mV", "0,005"), ("µV", "5"), ("μv", " 5.0 "), ("UV", "5")]
)
def test_each_lead_has_its_own_scale_and_unit(tmp_path, unit, scale):
    channels = channel("I", integers(scale="2")) + channel("V1", integers(scale=scale), unit)
    result = read_bytes(tmp_path, study(record(channels)))
    assert result.samples_uv("I").tolist() == [2, 4, 6, 8]
    assert result.samples_uv("V1").tolist() == [5, 10, 15, 20]


def with_declaration(name):
    return f'<?xml version="1.0" encoding="{name}"?>\n{study()}'


@pytest.mark.parametrize(
    "data",
    [
        study().encode("utf-8-sig"),
        with_declaration("UTF-16").encode("utf-16"),
        with_declaration("UTF-16BE").encode("utf-16-be"),
        with_declaration("UTF-32").encode("utf-32"),
        with_declaration("utf-16").encode(),
        with_declaration("windows-1252").encode("cp1252"),
        with_declaration("IBM850").encode("cp850"),
        ("\n\n" + with_declaration("utf-8").replace("\n", "\r\n")).encode(),
        ("<!-- <Other/> --><!DOCTYPE ECGStudy SYSTEM 'absent.dtd'>" + study()).encode(),
        study(attributes='xmlns="urn:x"').encode(),
        re.sub(r"<(/?)(?=\w)", r"<\1e:", study(attributes='xmlns:e="urn:x"')).encode(),
        re.sub(r"</?\w+| \w+=", lambda match: match[0].upper(), study()).encode(),
        re.sub(r"(<From>.*</To>)(<Data>.*</Scale>)", r"\2\1", study()).encode(),
        study().replace("1 2 3", "1 <!-- 9 -->2 <![CDATA[3]]>").encode(),
    ],
    ids=range(14),
)
def test_encoding_namespace_case_and_order_make_no_difference(tmp_path, data):
    result = read_bytes(tmp_path, data)
    assert result.patient.name == "Zoë Case"
    assert result.patient.id == "P-1"
    assert result.warnings == ()
    assert result.samples_uv("II").tolist() == [5, 10, 15, 20]


def test_text_that_is_not_in_its_declared_encoding_is_read_with_a_warning(tmp_path):
    result = read_bytes(tmp_path, study().encode("cp1252"))
    assert result.patient.name == "Zoë Case"
    assert "cp1252" in result.warnings[0]


def test_one_stray_byte_does_not_garble_the_rest(tmp_path):
    result = read_bytes(tmp_path, study(chart="<Other>caf#</Other>").encode().replace(b"#", b"\xe9"))
    assert result.patient.name == "Zoë Case"
    assert result.patient.history == ("café",)
    assert len(result.warnings) == 1


def test_every_element_of_the_paper(tmp_path):
    wave = (
        "<Onset>1</Onset><Peak unit='s'>0.002</Peak><Offset>3</Offset><Interpretation>wide</Interpretation>"
    )
    annotations = f"""<ChannelAnnotations author="tech"><PointNotation><PointLabel>R</PointLabel>
      <XValue>2</XValue>      <YValue>15</YValue><Comment>tall</Comment></PointNotation>
      <WaveNotation><QRScomplex>{wave}</QRScomplex>
      <Twave><Offset>6</Offset></Twave></WaveNotation></ChannelAnnotations>
      <Measurement label="P-duration" unit="ms">92,5</Measurement>"""
    session = """<AcquisitionLocation>-20.3, -40.3</AcquisitionLocation><SiteID>domicile</SiteID>
      <Activity timestamp="2024-03-05T09:31:00">walking</Activity>
      <Alarm><Value>YES</Value><TimeStamp>2024-03-05T12:32:00Z</TimeStamp></Alarm>
      <ClinicalProtocol><DiastolicBP timestamp="2024-03-05T09:00:00" unit="kPa">10</DiastolicBP>
      <SystolicBP unit="mmHg">130</SystolicBP><Medication>aspirin</Medication>
      <Sweaty>1</Sweaty><Pale>no</Pale>      </ClinicalProtocol>"""
    extra = """<GlobalAnnotations author="sys"><WaveNotation><Pwave><Peak>4</Peak></Pwave>
      <OtherWave><Onset>5</Onset><Offset>7</Offset></OtherWave></WaveNotation></GlobalAnnotations>
      <GlobalMeasurement label="QT" unit="ms">400</GlobalMeasurement>
      <Report author="sys"><HeartRate unit="bpm">72</HeartRate><ElectricalAxis>-30</ElectricalAxis>
      <Diagnosis>Normal</Diagnosis></Report>"""
    device = """<RecordingDevice deviceID="D1"><Type>Holter</Type><Manufacturer>Maker</Manufacturer>
      <Model>M</Model>
      <BaselineFilter unit="Hz">0.05</BaselineFilter><LowpassFilter unit="kHz">0.1</LowpassFilter>
      <OtherFilter>60 Hz notch</OtherFilter></RecordingDevice>"""
    document = study(
        record(channel(extra=annotations), session=session, extra=extra).replace(
            '<RecordingDevice deviceID="D1"/>', device
        ),
        "<Name>A B</Name><Sex>f</Sex><DOB>1950-04-03</DOB><Address>1 Way</Address><Phone>5</Phone>"
        "<Fax>6</Fax><Email>a@b.example</Email>",
        '<Height unit="m">1,68</Height><Weight unit="lb">100</Weight><Hypertension>true</Hypertension>'
        "<Diabetes>0</Diabetes><Smoker>No</Smoker><Alcohol>yes</Alcohol><Other>asthma</Other><Comments>c</Comments>",
        'alarm="1" dateTimeZone="-03:00" computerID="C" investigatorID="I" studyLocation="-20.4,-40.4"',
        "<Comments>free</Comments>",
    )
    result = read_bytes(tmp_path, document)
    patient = result.patient
    circumstances = result.circumstances
    assert result.warnings == ()
    assert result.unread_parts == ()
    assert result.acquired.isoformat() == "2024-03-05T09:30:00-03:00"
    assert patient.sex == "female"
    assert patient.birth_date == date(1950, 4, 3)
    assert patient.address == "1 Way"
    assert patient.phone == "5"
    assert patient.fax == "6"
    assert patient.email == "a@b.example"
    assert patient.height_cm == 168
    assert round(patient.weight_kg, 1) == 45.4
    assert patient.notes == "c"
    assert patient.hypertension is True
    assert patient.diabetes is False
    assert patient.smoker is False
    assert patient.alcohol is True
    assert patient.history == ("asthma",)
    assert patient.medication == ("aspirin",)
    assert circumstances.study_id == "S1"
    assert circumstances.record_id == "R1"
    assert circumstances.site == "domicile"
    assert circumstances.computer_id == "C"
    assert circumstances.investigator_id == "I"
    assert circumstances.sweaty is True
    assert circumstances.pale is False
    assert circumstances.comments == ("free",)
    assert result.device.name == "Maker M"
    assert result.device.kind == "Holter"
    assert result.device.serial_number == "D1"
    assert result.bandwidth.high_pass_hz == 0.05
    assert result.bandwidth.low_pass_hz == 100
    assert result.bandwidth.other_filters == ("60 Hz notch",)
    assert [(vital.kind, vital.value) for vital in result.vitals] == [("diastolic", 75), ("systolic", 130)]
    assert [(place.latitude, place.longitude) for place in result.positions] == [
        (-20.3, -40.3),
        (-20.4, -40.4),
    ]
    assert [(activity.description, activity.time.minute) for activity in result.activities] == [
        ("walking", 31)
    ]
    assert [(alarm.time - result.acquired).seconds for alarm in result.alarms] == [120]
    assert result.annotations == (
        Annotation("QRS", 0.001, 0.003, "II", "tech", "wide", 0.002),
        Annotation("R", 0.002, None, "II", "tech", "tall", value_uv=15),
        Annotation("P", 0.004, author="sys"),
        Annotation("Wave", 0.005, 0.007, author="sys"),
        Annotation("T end", 0.006, None, "II", "tech"),
    )
    assert result.measurements == (Measurement("P-duration", 92.5, "ms", "II"), Measurement("QT", 400, "ms"))
    (report,) = result.reports
    assert report.text == "Normal"
    assert report.status == ReportStatus.UNCONFIRMED
    assert report.heart_rate_bpm == 72
    assert report.axis_deg == -30


def test_pieces_of_a_lead_leave_gaps_and_may_come_twice_or_overlap(tmp_path):
    pieces = integers("7 8", 100, 104) + integers() + integers() + integers("3 4 5", 4, 10)
    result = read_bytes(tmp_path, study(record(channel("II", pieces) + channel("V1"))))
    assert result.signal.blocks == (Block(0, 5), Block(0.1, 2))
    assert result.samples_uv("II").tolist() == [5, 10, 15, 20, 25, 35, 40]
    np.testing.assert_array_equal(result.samples_uv("V1"), [5, 10, 15, 20, np.nan, np.nan, np.nan])
    assert result.warnings == ()


def test_pieces_that_disagree_are_pointed_out(tmp_path):
    result = read_bytes(tmp_path, one_channel(carrier=integers() + integers("9 9 9 9")))
    assert "two different traces" in result.warnings[0]


def test_xoffset_is_not_added_to_from(tmp_path):
    document = one_channel(carrier=integers(start=30000, end=30008)).replace(">0</Xoffset", ">30000</Xoffset")
    assert read_bytes(tmp_path, document).signal.blocks == (Block(30, 4),)


def test_several_records_become_blocks_at_their_own_times(tmp_path):
    mark = "<GlobalAnnotations><PointNotation><XValue>2</XValue></PointNotation></GlobalAnnotations>"
    later = record(
        channel(carrier=integers("9 9 9 9")), "2024-03-05T09:40:00", extra=mark, record_id="R2", alarm="true"
    )
    result = read_bytes(tmp_path, study(later + record()))
    assert result.signal.blocks == (Block(0, 4), Block(600, 4))
    assert result.samples_uv("II").tolist() == [5, 10, 15, 20, 45, 45, 45, 45]
    assert [mark.time_s for mark in result.annotations] == [600.002]
    assert result.alarm is True


@pytest.mark.parametrize("time", ["2024-03-05T09:30:00", ""])
def test_a_record_that_cannot_be_placed_in_time_is_kept_and_pointed_out(tmp_path, time):
    second = record(channel(carrier=integers("9 9 9 9")), time, record_id="R2")
    result = read_bytes(tmp_path, study(record() + second))
    assert result.samples_uv("II").tolist() == [5, 10, 15, 20, 45, 45, 45, 45]
    assert "not at its true time" in result.warnings[0]


def test_a_report_on_an_earlier_record_does_not_confirm_the_study(tmp_path):
    confirmed = '<Report author="Dr A" status="confirmed"><Diagnosis>Normal</Diagnosis></Report>'
    later = record(time="2024-03-06T09:00:00", record_id="R2")
    result = read_bytes(tmp_path, study(record(extra=confirmed) + later))
    assert len(result.reports) == 1
    assert result.signed_report is None


def test_a_slower_lead_keeps_its_timing(tmp_path):
    result = read_bytes(tmp_path, study(record(channel() + channel("V1", integers("0 4"), rate="250"))))
    assert result.samples_uv("V1").tolist() == [0, 10, 20, 20]
    assert "interpolated" in result.warnings[0]


def test_two_channels_of_one_name_are_both_drawn(tmp_path):
    result = read_bytes(tmp_path, study(record(channel("patch") + channel("patch", integers("9 9 9 9")))))
    assert [result.samples_uv(name)[0] for name in result.lead_names] == [5, 45]


@pytest.mark.parametrize(
    "text", ["1950-04-23", "23/04/1950", "04/23/1950", "23.4.1950", "19500423", "1950/4/23"]
)
def test_a_date_that_can_be_read_only_one_way(tmp_path, text):
    assert read_bytes(tmp_path, study(person=f"<DOB>{text}</DOB>")).patient.birth_date == date(1950, 4, 23)


def test_an_ambiguous_date_is_named_not_guessed(tmp_path):
    result = read_bytes(tmp_path, study(person="<DOB>03/04/1950</DOB>"))
    assert result.patient.birth_date is None
    assert "03/04/1950" in result.warnings[0]


def test_impossible_values_stay_unknown_and_the_trace_opens(tmp_path):
    result = read_bytes(
        tmp_path, study(record(time="2024-03-05T09:30:61"), chart='<Height unit="cm">tall</Height>')
    )
    assert result.acquired is None
    assert result.patient.height_cm is None
    assert len(result.warnings) == 2


def test_an_alarm_flag_that_cannot_be_understood_counts_as_raised(tmp_path):
    assert read_bytes(tmp_path, study(attributes='alarm="sim"')).alarm


def test_a_length_that_disagrees_with_the_rate_is_pointed_out(tmp_path):
    result = read_bytes(tmp_path, one_channel(carrier=integers(end=1000)))
    assert "should have 500 samples" in result.warnings[0]


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (one_channel(carrier=integers(scale="0")), "scale “0”"),
        (one_channel(carrier=integers(scale="")), "no scale"),
        (one_channel(unit=""), "no unit"),
        (one_channel(unit="counts"), "unit “counts”"),
        (one_channel(rate=""), "no SampleRate"),
        (one_channel(rate="0"), "sampling rate is 0"),
        (one_channel(carrier=integers("1 2 x 4")), "not an integer"),
        (one_channel(carrier=integers("1 2.5 3")), "not an integer"),
        (one_channel(carrier=integers("1 99999999999")), "not an integer"),
        (one_channel(carrier=integers("AQID").replace("IntValue", "BinaryData")), "middle of a sample"),
        (one_channel(carrier=integers("")), "no ECG samples"),
        (study(extra="<PatientData patientID='P-2'/>"), "more than one PatientData"),
        (study(extra="<a>" * 70 + "</a>" * 70), "nested more than 64"),
        (study(extra="<a>" * 5000 + "</a>" * 5000), "nested more than 64"),
        (study()[:-12], "cut short"),
        (study().replace("</Channel>", ""), "not well formed"),
        ('<!DOCTYPE ECGStudy [<!ENTITY a "b">]>' + study(person="<Name>&a;</Name>"), "entities"),
        ('<!DOCTYPE ECGStudy SYSTEM "absent.dtd">' + study(person="<Name>&a;</Name>"), "entity &a;"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_errors_name_their_cause(tmp_path, document, message):
    with pytest.raises(rhms.ReadError, match=re.escape(message)):
        read_bytes(tmp_path, document)


@pytest.mark.parametrize(
    "name", ["../secret.bin", "{root}/secret.bin", "C:\\secret.bin", "file:secret.bin", "way.bin"]
)
def test_a_link_out_of_the_folder_is_refused_by_name(tmp_path, name):
    folder = tmp_path / "inbox"
    folder.mkdir()
    (tmp_path / "secret.bin").write_bytes(SAMPLE_BYTES)
    if name == "way.bin":
        try:
            (folder / name).symlink_to(tmp_path / "secret.bin")
        except OSError:
            pytest.skip("this user cannot make symbolic links")
    with pytest.raises(rhms.ReadError, match=r"FileLink “.*\.bin” is not a path inside"):
        read_bytes(folder, with_file_link(name.format(root=tmp_path)))


@pytest.mark.parametrize("content", [None, SAMPLE_BYTES[:2], SAMPLE_BYTES[:7]])
def test_a_missing_or_short_linked_file_is_worth_waiting_for(tmp_path, content):
    if content:
        (tmp_path / "ii.bin").write_bytes(content)
    with pytest.raises(rhms.ReadError, match=r"ii\.bin") as caught:
        read_bytes(tmp_path, with_file_link("ii.bin"))
    assert caught.value.failure is ReadFailure.INCOMPLETE


def test_a_lead_continued_in_another_channel_is_one_lead_in_any_order(tmp_path):
    result = read_bytes(tmp_path, study(record(channel(carrier=integers("9 9 9 9", 8, 16)) + channel())))
    assert result.lead_names == ["II"]
    assert result.samples_uv("II").tolist() == [5, 10, 15, 20, 45, 45, 45, 45]


def test_several_links_share_the_duration(tmp_path):
    (tmp_path / "a.bin").write_bytes(SAMPLE_BYTES)
    result = read_bytes(
        tmp_path, one_channel(carrier='<FileLink scale="1">a.bin</FileLink>' * 2, duration=16)
    )
    assert result.signal.blocks == (Block(0, 8),)
    assert result.warnings == ()
