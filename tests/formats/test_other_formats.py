"""Tests the readers of the formats other than our own two, on generated files whose values are known."""

import struct
import sys
import warnings
from datetime import date

import numpy as np
import pyedflib
import pytest
from pydicom.uid import DeflatedExplicitVRLittleEndian, ImplicitVRLittleEndian

import rhms
from rhms.formats import common, mfer, xml_text
from rhms.record import Block, ReadFailure, Sex
from tests.support import samples, scp
from tests.support.records import read_bytes, read_files
from tests.support.samples import COUNTS, FRAMES, MICROVOLTS, RECORDING_TIME, MferTag, mfer_tag

# wfdb calls pandas in a deprecated way while it is imported.
with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    import wfdb

FILES = samples.of_each_format()
XML_KINDS = ["aecg", "muse", "philips"]


def read(folder, files):
    return read_files(folder, files) if isinstance(files, dict) else read_bytes(folder, files)


def stored_uv(record):
    return {lead: record.samples_uv(lead).round(6).tolist() for lead in record.signal.stored}


def annotations_of(record):
    return [
        (annotation.label, annotation.time_s, annotation.end_s, annotation.lead)
        for annotation in record.annotations
    ]


def with_bytes_replaced(kind, old, new):
    """Return the files of a kind, with some bytes replaced in the main one."""
    name, data = next(iter(FILES[kind].items()))
    assert old in data
    return FILES[kind] | {name: data.replace(old, new)}


def dicom_with(channel=None, **values):
    """Return a DICOM file with these elements in its rhythm group, and `channel` in its first lead."""
    group = samples.dicom_group()
    group.update(values)
    group.ChannelDefinitionSequence[0].update(channel or {})
    return samples.dicom([group])


def edf_lead(unit="mV", low=-5, high=5, digital_low=-1000, digital_high=1000):
    return samples.edf([("II", unit, low, high, digital_low, digital_high, COUNTS["II"])])


def cases(**by_name):
    """Return the parameters of a test, each with its keyword as its ID."""
    return [pytest.param(*case, id=name) for name, case in by_name.items()]


@pytest.mark.parametrize("kind", FILES)
def test_samples_rate_time_and_patient(tmp_path, kind):
    record = read(tmp_path, FILES[kind])
    assert stored_uv(record) == MICROVOLTS
    assert record.sampling_rate_hz == 500
    assert record.acquired == RECORDING_TIME
    assert record.warnings == ()
    assert record.patient.id == (None if kind in ("atc", "edf", "wfdb") else "P-1")
    assert list(record.signal.derived) == ["III", "aVR", "aVL", "aVF"]
    for start, stop in [(0, 0), (3, 3), (1, 2), (3, 8), (9, 10), (10, 10)]:
        assert record.samples_uv("II", start, stop) == pytest.approx(MICROVOLTS["II"][start:stop])


@pytest.mark.parametrize("kind", [*XML_KINDS, "dicom"])
def test_median_beat_measurements_statement_and_name(tmp_path, kind):
    record = read(tmp_path, FILES[kind])
    assert record.median_beat.signal.samples_uv("II").tolist() == MICROVOLTS["II"][1:4]
    measurements = [(item.label, item.value, item.unit) for item in record.measurements]
    assert measurements == [("PR", 160, "ms")]
    assert [report.text for report in record.reports] == ["Sinus rhythm"]
    assert record.signed_report is None
    assert record.patient.given_name == "Zoë"
    assert record.patient.family_name == "Case"


@pytest.mark.parametrize("kind", ["aecg", "edf+", "ishne", "muse"])
def test_birth_date_and_sex(tmp_path, kind):
    patient = read(tmp_path, FILES[kind]).patient
    assert patient.birth_date == date(1950, 4, 3)
    assert patient.sex == Sex.FEMALE


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("aecg", [("QRS", 0.004, 0.006, "II")]),
        ("atc", [("QRS", 0.008, None, None)]),
        ("dicom", [("Pain", 0.004, 0.006, "II")]),
        ("edf+", [("Pain", 0.004, 0.006, None)]),
        ("ishne", [("N", 0.004, None, None), ("V", 0.014, None, None)]),
        ("wfdb", [("N", 0.004, None, None), ("+", 0.01, None, None), ("V", 0.018, None, None)]),
    ],
)
def test_annotations(tmp_path, kind, expected):
    assert annotations_of(read(tmp_path, FILES[kind])) == expected


@pytest.mark.parametrize(
    "files",
    [
        with_bytes_replaced("aecg", b'<origin value="0"', b'<origin value="50"'),
        dicom_with({"ChannelBaseline": 50}),
        samples.edf([("I", "uV", -4950, 5050, -1000, 1000, COUNTS["I"])]),
        samples.mfer({MferTag.OFFSET: struct.pack(">h", -10)}),
        samples.wfdb("16", [("I", "200(-10)/mV", COUNTS["I"])]),
    ],
    ids=["aecg", "dicom", "edf", "mfer", "wfdb"],
)
def test_the_scale_comes_before_the_offset(tmp_path, files):
    assert read(tmp_path, files).samples_uv("I")[:2] == pytest.approx([50, 550])


@pytest.mark.parametrize(
    "files",
    [
        with_bytes_replaced("aecg", b'<low value="20240305093000"/>', b'<low value="20240305093061"/>'),
        samples.atc(samples.atc_blocks(second=b"61")),
        with_bytes_replaced("dicom", b"20240305093000", b"20240305093061"),
        samples.edf(start="05.03.2409.30.61"),
        samples.ishne(second=61),
        samples.mfer(second=61),
        *(with_bytes_replaced(kind, b"09:30:00", b"09:30:61") for kind in ("muse", "philips", "wfdb")),
    ],
    ids=["aecg", "atc", "dicom", "edf", "ishne", "mfer", "muse", "philips", "wfdb"],
)
def test_an_impossible_time_is_unknown_and_the_trace_opens(tmp_path, files):
    record = read(tmp_path, files)
    assert stored_uv(record) == MICROVOLTS
    assert record.acquired is None
    assert "unknown" in record.warnings[0]


@pytest.mark.parametrize("kind", ["muse", "philips"])
def test_letters_in_a_height(tmp_path, kind):
    assert read(tmp_path, FILES[kind]).patient.height_cm == 170
    record = read(tmp_path, with_bytes_replaced(kind, b">170<", b">tall<"))
    assert record.patient.height_cm is None
    assert "“tall”" in record.warnings[0]


@pytest.mark.parametrize(
    ("files", "message"),
    cases(
        aecg_zero=(with_bytes_replaced("aecg", b'scale value="5"', b'scale value="0"'), "scale"),
        aecg_no_unit=(with_bytes_replaced("aecg", b'"5" unit="uV"', b'"5"'), "scale"),
        aecg_rate=(with_bytes_replaced("aecg", b"<increment", b"<other"), "timing"),
        atc=(samples.atc(samples.atc_blocks(step_nv=0)), "scale"),
        atc_rate=(samples.atc(samples.atc_blocks(rate_hz=0)), "rate"),
        dicom=(dicom_with({"ChannelSensitivity": None}), "scale"),
        dicom_baseline=(dicom_with({"ChannelBaseline": "1e308"}), "baseline"),
        dicom_rate=(dicom_with(SamplingFrequency=None), "rate"),
        edf_flat=(edf_lead(low=5), "scale"),
        edf_no_minimum=(edf_lead(low=""), "scale"),
        edf_no_digital_minimum=(edf_lead(digital_low="?"), "scale"),
        edf_no_unit=(edf_lead(unit=""), "scale"),
        edf_rate=(samples.edf(duration=0), "no duration"),
        ishne=(samples.ishne(step_nv=-9), "scale"),
        ishne_rate=(samples.ishne(rate_hz=0), "rate"),
        mfer=(samples.mfer({MferTag.RESOLUTION: None}), "scale"),
        mfer_baseline=(
            samples.mfer(
                {MferTag.SAMPLE_TYPE: b"\x08", MferTag.OFFSET: struct.pack(">d", 1e308)}, dtype="f8"
            ),
            "baseline",
        ),
        mfer_rate=(samples.mfer({MferTag.SAMPLING: None}), "rate"),
        muse=(with_bytes_replaced("muse", b"PerBit>5<", b"PerBit><"), "scale"),
        muse_rate=(with_bytes_replaced("muse", b"Base>500<", b"Base><"), "rate"),
        philips=(with_bytes_replaced("philips", b' resolution="5"', b""), "scale"),
        philips_rate=(with_bytes_replaced("philips", b' samplespersecond="500"', b""), "rate"),
        wfdb=(with_bytes_replaced("wfdb", b"200/mV", b"0/mV"), "scale"),
        wfdb_rate=(with_bytes_replaced("wfdb", b" 500 ", b" 0 "), "rate"),
    ),
)
def test_a_missing_scale_or_rate_never_gets_a_default(tmp_path, files, message):
    with pytest.raises(rhms.ReadError, match=message):
        read(tmp_path, files)


@pytest.mark.parametrize("kind", ["atc", "dicom", "edf", "edf+", "ishne", "mfer", "scp-3", "wfdb"])
def test_a_file_one_byte_short_states_both_lengths(tmp_path, kind):
    name = "rec.dat" if kind == "wfdb" else next(iter(FILES[kind]))
    whole = FILES[kind][name]
    with pytest.raises(rhms.ReadError, match=f"{len(whole)} bytes.* {len(whole) - 1}") as rejection:
        read(tmp_path, FILES[kind] | {name: whole[:-1]})
    assert rejection.value.failure is ReadFailure.INCOMPLETE


@pytest.mark.parametrize("kind", FILES)
def test_a_file_cut_anywhere_is_never_shown_as_complete(tmp_path, kind):
    name, whole = next(iter(FILES[kind].items()))
    lengths_shown_as_complete = []
    step = 7 if len(whole) > 1000 else 1
    for length in range(len(whole) - 1, 0, -step):
        try:
            record = read(tmp_path, FILES[kind] | {name: whole[:length]})
        except rhms.ReadError:
            continue
        if record.states_its_length and not record.warnings:
            lengths_shown_as_complete.append(length)
    assert lengths_shown_as_complete == []


@pytest.mark.parametrize(
    ("files", "message"),
    cases(
        atc=(
            with_bytes_replaced("atc", scp.words([100, -100]), scp.words([101, -100])),
            "fails its checksum",
        ),
        muse=(with_bytes_replaced("muse", b"<WaveFormData>AAB", b"<WaveFormData>BAB"), "fails its checksum"),
        muse_count=(
            with_bytes_replaced("muse", b"Total>10<", b"Total>11<"),
            "should have 22 bytes and has 20",
        ),
        philips_short=(samples.philips(samples.xli(COUNTS.values())[:-1]), r"need \d+ bytes"),
        philips_count=(samples.philips(duration_ms=22), "the 11 samples"),
        philips_plain=(samples.philips(bytes(40), "Uncompressed", duration_ms=18), "36 bytes and take 40"),
        aecg_digits=(with_bytes_replaced("aecg", b"100 -100", b"1O0 -100"), "not an integer"),
        edf_overlap=(samples.edf(notes=[b"+0\x14\x14"] * 2, kind="EDF+D"), "overlap"),
        pc_80b=(
            scp.record(samples.pc_80b_sections() | {3: scp.leads([(1, 11, 101)])}),
            "11 samples and has 10",
        ),
        wfdb_cut_in_its_gain=(FILES["wfdb"] | {"rec.hea": b"rec 1 500 10\nrec.dat 212 20"}, "cut short"),
        wfdb_no_length=(samples.wfdb("16", first_line="500") | {"rec.dat": bytes(39)}, "40 bytes.* 39"),
        wfdb_no_samples=({"rec.hea": FILES["wfdb"]["rec.hea"]}, "“rec.dat” is missing"),
        wfdb_outside=(with_bytes_replaced("wfdb", b"rec.dat", b"../rec.dat"), "own folder"),
    ),
)
def test_damage_is_rejected(tmp_path, files, message):
    with pytest.raises(rhms.ReadError, match=message):
        read(tmp_path, files)


@pytest.mark.parametrize(
    ("files", "message"),
    cases(
        aecg=(with_bytes_replaced("aecg", b" 50 9<", b"<"), "differ in length"),
        ishne_crc=(with_bytes_replaced("ishne", b"Case", b"Cask"), "fails its checksum"),
        ishne_count=(samples.ishne(declared=2**31 - 1), "declares 2147483647 samples and holds 10"),
        ishne_beats=(FILES["ishne"] | {"a.ann": samples.ishne_beats()[:-1]}, "a.ann is damaged"),
        ishne_patient=(FILES["ishne"] | {"a.ann": samples.ishne_beats().replace(b"P-1", b"P-2")}, "another"),
        mfer_surplus=(samples.mfer({MferTag.SEQUENCE_COUNT: b"\x09"}), "4 bytes"),
        wfdb_samples=(
            FILES["wfdb"] | {"rec.dat": b"\1" + FILES["wfdb"]["rec.dat"][1:]},
            "fails its checksum",
        ),
        wfdb_beats=(FILES["wfdb"] | {"rec.atr": FILES["wfdb"]["rec.atr"][:-1]}, "cut short"),
    ),
)
def test_damage_that_leaves_a_trace_to_show_is_pointed_out(tmp_path, files, message):
    (warning,) = read(tmp_path, files).warnings
    assert message in warning


# Each code stands for one more zero than the last.
XLI_BOMB = samples.xli_chunk([0, *range(256, 1022), *[1021] * 5000])
ENTITY = b'<!DOCTYPE a [<!ENTITY b "c">]>'


@pytest.mark.parametrize(
    ("files", "message"),
    cases(
        aecg_nesting=(
            with_bytes_replaced("aecg", b"<name>", b"<a>" * 5000 + b"</a>" * 5000 + b"<name>"),
            "nested",
        ),
        aecg_entities=(with_bytes_replaced("aecg", b"<AnnotatedECG", ENTITY + b"<AnnotatedECG"), "entities"),
        aecg_long_number=(
            with_bytes_replaced("aecg", b'value="5"', b'value="%bx"' % (b"1" * 300_000)),
            "scale",
        ),
        atc_length=(with_bytes_replaced("atc", b"ecg \x14\0\0\0", b"ecg \xff\xff\xff\xff"), "cut short"),
        dicom_samples=(dicom_with(NumberOfWaveformSamples=2**32 - 1), "should take 17179869180 bytes"),
        dicom_nesting=(
            samples.dicom() + b"\0\x55\0\1SQ\0\0\xff\xff\xff\xff\xfe\xff\0\xe0\xff\xff\xff\xff" * 3000,
            "damaged",
        ),
        edf_records=(samples.edf(records=99_999_999), "cut short"),
        edf_channels=(samples.edf(count=9999), "9999 channels"),
        mfer_channels=(samples.mfer({MferTag.CHANNEL_COUNT: b"\xff" * 4}), "4294967295 channels"),
        mfer_blocks=(
            samples.mfer({MferTag.BLOCK_LENGTH: b"\xff" * 4, MferTag.SEQUENCE_COUNT: b"\xff" * 4}),
            "should take",
        ),
        muse_leads=(
            with_bytes_replaced("muse", b"</Waveform>", b"<LeadData/>" * 5000 + b"</Waveform>"),
            "255 leads",
        ),
        philips_duration=(samples.philips(duration_ms="1e300"), "RHMS reads 3 to"),
        philips_negative=(samples.philips(duration_ms="-1e308"), "RHMS reads 3 to"),
        philips_leads=(samples.philips(labels="").replace(b"valid>2<", b"valid>-1e300<"), "0 leads"),
        philips_expansion=(samples.philips(XLI_BOMB, duration_ms=60_000), "does not hold"),
        wfdb_length=(samples.wfdb(first_line="500 999999999999999"), "cut short"),
        wfdb_signals=(with_bytes_replaced("wfdb", b"rec 2", b"rec 999999"), "999999 signals"),
        wfdb_long_number=(
            with_bytes_replaced("wfdb", b"200/mV", b"1" * 300_000 + b"x"),
            "describes no signal",
        ),
    ),
)
def test_absurd_sizes_are_rejected(tmp_path, files, message):
    with pytest.raises(rhms.ReadError, match=message):
        read(tmp_path, files)


@pytest.mark.parametrize(
    ("files", "module", "limit", "value"),
    cases(
        atc=(FILES["atc"], common, "MAX_ANNOTATIONS", 0),
        dicom=(FILES["dicom"], common, "MAX_ANNOTATIONS", 0),
        edf=(FILES["edf+"], common, "MAX_ANNOTATIONS", 0),
        edf_parts=(samples.edf(notes=[b"+0\x14\x14", b"+5\x14\x14"], kind="EDF+D"), common, "MAX_PIECES", 3),
        mfer_frames=(samples.mfer() + mfer_tag(MferTag.SAMPLES, bytes(4)), common, "MAX_PIECES", 3),
        mfer_nested=(
            samples.mfer() + mfer_tag(MferTag.CHANNEL_SETTINGS, mfer_tag(MferTag.FILTER, b"") * 20, 0),
            mfer.elements,
            "MAX_TAGS",
            30,
        ),
        xml=(FILES["aecg"], xml_text, "MAX_TAGS", 30),
    ),
)
def test_what_is_held_in_memory_is_counted(tmp_path, monkeypatch, files, module, limit, value):
    assert read(tmp_path, files).warnings == ()
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(rhms.ReadError, match=f"more than {value} "):
        read(tmp_path, files)


@pytest.mark.parametrize(
    ("files", "message"),
    cases(
        aecg_encoded=(with_bytes_replaced("aecg", b"digits>", b"data>"), "not a list of digits"),
        atc=(samples.atc(samples.atc_blocks(coding=2)), "ATC coding 2"),
        dicom_deflated=(samples.dicom(syntax=DeflatedExplicitVRLittleEndian, private_bytes=2000), "deflated"),
        dicom_companded=(dicom_with(WaveformSampleInterpretation="MB"), "companded"),
        edf_eeg=(
            samples.edf([("C3", "uV", -5, 5, -9, 9, COUNTS["I"])]),
            "no channel that is labelled as an ECG",
        ),
        mfer_compressed=(samples.mfer({MferTag.COMPRESSION: b"\0\2"}), "compressed"),
        philips_coding=(samples.philips(compression="Huffman"), "Philips coding"),
        philips_bits=(with_bytes_replaced("philips", b'sample="16"', b'sample="8"'), "Philips coding"),
        philips_order=(samples.philips(labels="II aVF"), "limb leads"),
        wfdb_format=(with_bytes_replaced("wfdb", b" 212 ", b" 310 "), "format 310"),
        wfdb_segments=(b"rec/2 2 500 20\nrec_1 10\nrec_2 10\n", "multi-segment"),
    ),
)
def test_what_is_not_read_is_rejected_by_name(tmp_path, files, message):
    with pytest.raises(rhms.ReadError, match=message) as rejection:
        read(tmp_path, files)
    assert rejection.value.failure is ReadFailure.UNSUPPORTED


@pytest.mark.parametrize("coding", samples.WFDB_CODINGS)
@pytest.mark.parametrize("lead_count", [1, 2, 3])
def test_wfdb_codings_agree_with_the_wfdb_package(tmp_path, coding, lead_count):
    bits = {"24": 24, "32": 32, "80": 8, "212": 12}.get(coding, 16)
    highest = 2 ** (bits - 1) - 1
    counts = [[highest, -highest, 0, -1, index, -highest - 1, 7] for index in range(lead_count)]
    channels = [(f"V{index + 1}", "200/mV", lead) for index, lead in enumerate(counts)]
    record = read(tmp_path, samples.wfdb(coding, channels, "500 7"))
    ours = np.column_stack([record.samples_uv(lead) for lead in record.lead_names])
    np.testing.assert_allclose(ours, 1000 * wfdb.rdrecord(str(tmp_path / "rec")).p_signal)
    np.testing.assert_array_equal(ours[:, 0], [5 * highest, -5 * highest, 0, -5, 0, np.nan, 35])
    assert record.warnings == ()


@pytest.mark.filterwarnings("ignore:The inplace keyword")
def test_wfdb_annotations_that_the_wfdb_package_wrote(tmp_path):
    read(tmp_path, FILES["wfdb"])
    wfdb.wrann(
        "rec",
        "atr",
        np.array([4, 9, 70_000]),
        ["N", "+", "V"],
        aux_note=["", "(AFIB", ""],
        fs=1000,
        write_dir=str(tmp_path),
    )
    annotations = rhms.read(tmp_path / "rec").annotations
    details = [(annotation.label, annotation.time_s, annotation.comment) for annotation in annotations]
    assert details == [("N", 0.004, None), ("+", 0.009, "(AFIB"), ("V", 70, None)]


def test_wfdb_comments_and_fractions_of_a_second(tmp_path):
    files = samples.wfdb(first_line="500 10 09:30:00.001009 05/03/2024")
    files["rec.hea"] = "# Dizzy… then well\n".encode("cp1252") + files["rec.hea"]
    record = read(tmp_path, files)
    assert record.acquired.microsecond == 1009
    assert len(record.circumstances.comments) == 1


LABELS_AND_UNITS = [
    ("Lead I", "mV"),
    ("AVR", "mV"),
    ("ECG back", "mV"),
    ("RESP", "mV"),
    ("ECG rate", "bpm"),
    ("X", "g"),
]


@pytest.mark.parametrize(
    "files",
    [
        samples.wfdb("16", [(label, f"200/{unit}", COUNTS["I"]) for label, unit in LABELS_AND_UNITS]),
        samples.edf([(label, unit, -5, 5, -1000, 1000, COUNTS["I"]) for label, unit in LABELS_AND_UNITS]),
    ],
    ids=["wfdb", "edf"],
)
def test_lead_names_and_channels_that_are_no_leads(tmp_path, files):
    record = read(tmp_path, files)
    assert stored_uv(record) == dict.fromkeys(["I", "aVR", "ECG back"], MICROVOLTS["I"])
    assert record.unread_parts == ("channel RESP", "channel ECG rate", "channel X")


def test_edf_plus_that_pyedflib_wrote(tmp_path):
    path = tmp_path / "a.edf"
    counts = np.arange(500, dtype=np.int32) - 250
    limits = {"physical_min": -5000, "physical_max": 5000, "digital_min": -1000, "digital_max": 1000}
    with pyedflib.EdfWriter(str(path), 2) as writer:
        writer.setSignalHeaders(
            [
                {"label": "SpO2", "dimension": "%", "sample_frequency": 1, **limits},
                {"label": "ECG V5", "dimension": "uV", "sample_frequency": 250, **limits},
            ]
        )
        writer.setStartdatetime(RECORDING_TIME)
        writer.writeSamples([np.array([9, 9], np.int32), counts], digital=True)
        writer.writeAnnotation(1.5, -1, "Étourdi")
    record = rhms.read(path)
    assert stored_uv(record) == {"V5": (5 * counts).tolist()}
    assert record.sampling_rate_hz == 250
    assert record.acquired == RECORDING_TIME
    assert record.unread_parts == ("channel SpO2",)
    assert annotations_of(record) == [("Étourdi", 1.5, None, None)]


def test_an_interrupted_edf_keeps_its_gap(tmp_path):
    record = read(tmp_path, samples.edf(notes=[b"+0.5\x14\x14", b"+60.5\x14\x14"], kind="EDF+D"))
    assert record.signal.blocks == (Block(0, 5), Block(60, 5))
    assert stored_uv(record) == MICROVOLTS
    assert record.acquired == RECORDING_TIME.replace(microsecond=500_000)


def test_an_edf_that_is_still_being_recorded(tmp_path):
    record = read(tmp_path, samples.edf(records=-1))
    assert stored_uv(record) == MICROVOLTS
    assert record.states_its_length is False


def test_aecg_median_beat_has_its_boundaries(tmp_path):
    boundaries = read(tmp_path, FILES["aecg"]).median_beat.boundaries
    assert boundaries == rhms.record.WaveBoundaries(None, None, 2, 4, None)


def test_dicom_with_the_median_beat_first_and_other_signals(tmp_path):
    pressure = samples.dicom_channel("2:18960", unit="mm[Hg]", meaning="Arterial pressure")
    groups = [
        samples.dicom_group("PRESSURE", FRAMES[:, :1], [pressure], rate_hz=10),
        samples.dicom_group("MEDIAN BEAT", FRAMES[1:4]),
        samples.dicom_group(),
    ]
    record = read(tmp_path, samples.dicom(groups, ImplicitVRLittleEndian))
    assert stored_uv(record) == MICROVOLTS
    assert record.unread_parts == ("channel Arterial pressure",)
    assert record.median_beat.signal.samples_uv("I").tolist() == MICROVOLTS["I"][1:4]


@pytest.mark.parametrize("kind", ["dicom", "dicom-delimited"])
def test_dicom_cut_in_an_element_after_its_samples(tmp_path, kind):
    whole = FILES[kind]["a.dcm"]
    private_element = b"\x01\x70\x10\0LO\4\0ACME"
    assert read(tmp_path, whole + private_element).unread_parts == ("private tags",)
    for length in range(1, len(private_element)):
        with pytest.raises(rhms.ReadError, match="cut short"):
            read(tmp_path, whole + private_element[:length])


def test_mfer_definitions_between_frames_apply_from_there_on(tmp_path):
    finer_resolution = mfer_tag(MferTag.RESOLUTION, struct.pack(">BbB", 0, -6, 1))
    frame = mfer_tag(MferTag.SAMPLES, struct.pack(">2h", 10, 10))
    record = read(
        tmp_path,
        samples.mfer()
        + frame
        + mfer_tag(MferTag.CHANNEL_SETTINGS, finer_resolution, 1)
        + frame
        + finer_resolution
        + frame,
    )
    assert [values[10:] for values in stored_uv(record).values()] == [[50, 50, 10], [50, 10, 10]]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("code", "dtype"), [(0, "i2"), (2, "i4"), (5, "i1"), (7, "f4"), (8, "f8")])
def test_mfer_byte_orders_and_sample_types(tmp_path, order, code, dtype):
    record = read(tmp_path, samples.mfer({MferTag.SAMPLE_TYPE: bytes([code])}, order, dtype=dtype))
    assert stored_uv(record) == MICROVOLTS
    assert record.acquired == RECORDING_TIME
    assert record.patient.name == "Case Zoë"


def test_mfer_frames_in_blocks_with_a_gap_and_a_null_value(tmp_path):
    first = samples.mfer(
        {MferTag.BLOCK_LENGTH: b"\x0a", MferTag.NULL_VALUE: struct.pack(">h", 7)}, frames=FRAMES.T
    )
    record = read(
        tmp_path, first + mfer_tag(MferTag.FRAME_POSITION, b"\x64") + mfer_tag(MferTag.SAMPLES, bytes(40))
    )
    assert record.signal.blocks == (Block(0, 10), Block(0.2, 10))
    assert record.states_its_length is False
    np.testing.assert_array_equal(record.samples_uv("I", 2, 5), [-500, np.nan, -5])


def test_mfer_frames_that_contradict_each_other(tmp_path):
    overlapping_frame = mfer_tag(MferTag.FRAME_POSITION, b"\x05") + mfer_tag(MferTag.SAMPLES, bytes(40))
    record = read(tmp_path, samples.mfer() + overlapping_frame)
    assert record.samples_uv("I").tolist() == MICROVOLTS["I"] + [0] * 5
    assert "two different traces" in record.warnings[0]


def test_mfer_text_never_holds_half_a_character(tmp_path):
    record = read(tmp_path, samples.mfer({MferTag.TEXT_ENCODING: b"UTF-7", MferTag.PATIENT_NAME: b"+2AA-"}))
    assert record.patient.name == "+2AA-"


def test_ishne_marks_lead_faults_and_has_a_scale_for_each_lead(tmp_path):
    record = read(tmp_path, samples.ishne([[100, 100], [-32768, 1]], step_nv=2500))
    np.testing.assert_array_equal(list(stored_uv(record).values()), [[500, np.nan], [250, 2.5]])


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no colon in a name")
def test_ishne_with_a_time_in_its_name(tmp_path):
    record = read(tmp_path, {"09:30.ecg": samples.ishne(), "09:30.ann": samples.ishne_beats()})
    assert len(record.annotations) == 2


def test_philips_limb_leads_are_rebuilt_from_what_is_left_of_them(tmp_path):
    # The file holds I and II, and for each other limb lead what is left after predicting it.
    data = samples.xli([[count] * 10 for count in (100, 300, 2, 3, 4, 5)])
    record = read(tmp_path, samples.philips(data, labels="I II III aVR aVL aVF"))
    assert [values[9] / 5 for values in stored_uv(record).values()] == [100, 300, 198, -203, -53, 244]


def test_philips_without_compression_or_lead_names(tmp_path):
    data = scp.words(FRAMES.T.ravel())
    assert stored_uv(read(tmp_path, samples.philips(data, "Uncompressed", labels=""))) == MICROVOLTS


def test_pc_80b_flags_are_not_part_of_the_samples(tmp_path):
    flag = 0x8000
    words = [2048, flag | 2148, 1948, *[flag | 2048] * 1000]
    record = read(tmp_path, scp.record(samples.pc_80b_sections(words), 13))
    assert stored_uv(record) == {"ECG": [0, 500, -500, *[0] * 1000]}
    assert "flagged 2 s" in record.warnings[0]


def test_a_version_3_median_beat_in_a_new_coding_is_left_out(tmp_path):
    beat = scp.streams([scp.huffman([100] * 5)] * 2, bimodal=2)
    sections = samples.scp_3_sections() | {4: struct.pack("<HHH", 10, 1, 0), 5: beat}
    record = read(tmp_path, scp.record(sections, 30))
    assert stored_uv(record) == MICROVOLTS
    assert record.median_beat is None
    assert "a coding of SCP-ECG 3.0" in record.warnings[0]
