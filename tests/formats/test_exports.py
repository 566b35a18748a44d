"""Tests exports to aECG, DICOM, EDF+, WFDB and CSV, with other people's readers and with ours."""

import csv
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pydicom
import pyedflib
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from numpy.testing import assert_allclose

import rhms
from rhms.record import (
    Annotation,
    Bandwidth,
    Block,
    Circumstances,
    Device,
    Measurement,
    MedianBeat,
    Patient,
    Record,
    Sex,
    Signal,
    WaveBoundaries,
    WriteError,
)
from rhms.record.samples import AdcCounts
from rhms.storage.record_files import write
from tests.support.records import NOON, PATIENT, record_of, report, signal_of
from tests.support.shared import FORMATS, needs_shared

NAN = float("nan")
GAP_FILLING_FORMATS = ("dicom", "edf", "wfdb")
READABLE_FORMATS = ("aecg", *GAP_FILLING_FORMATS)
HL7 = {"h": "urn:hl7-org:v3"}
ANNOTATIONS = (
    Annotation("Beat V", 0.5),
    Annotation("AF", 0.6, 1.4, author="Dr Ö"),
    Annotation("Électrode <off>", 1.5, lead="V1", comment="again"),
)


def random_samples(count, seed=0):
    return np.random.default_rng(seed).integers(-3000, 3000, count).astype(float)


def full_record():
    beat = signal_of({"II": random_samples(400), "V1": random_samples(400, 1)})
    return record_of(
        {"II": random_samples(1000), "V1": random_samples(1000, 1)},
        patient=replace(PATIENT, sex=Sex.FEMALE),
        device=Device("Maker", "Model 5", "S-9"),
        bandwidth=Bandwidth(0.05, 150),
        circumstances=Circumstances(site="Ward 3", comments=("Name: not a name", "nul\0byte")),
        annotations=ANNOTATIONS,
        measurements=(Measurement("QT", 402, "ms"), Measurement("QRS axis", -30, "°")),
        median_beat=MedianBeat(beat, boundaries=WaveBoundaries(100, 200, 260, 350, 660)),
        reports=(report("Sinus rhythm\nQT ≥ 400 ms"),),
    )


def record_of_counts(counts, step_uv, rate_hz=500.0):
    return Record(
        "test", Signal(rate_hz, (Block(0.0, len(counts)),), {"II": AdcCounts(np.array(counts), step_uv)})
    )


def table_of(record):
    """Return the microvolts, with a column for each stored lead."""
    return np.column_stack([record.samples_uv(lead) for lead in record.signal.stored])


def read_with_pydicom(path):
    data = pydicom.dcmread(path)
    group = data.WaveformSequence[0]
    values = data.waveform_array(0)
    if "WaveformPaddingValue" in group:
        padding = int.from_bytes(group.WaveformPaddingValue, "little", signed=True)
        counts = np.frombuffer(group.WaveformData, "<i2").reshape(values.shape)
        values[counts == padding] = NAN
    return float(group.SamplingFrequency), values


def read_with_pyedflib(path):
    with pyedflib.EdfReader(str(path)) as edf:
        rate_hz = edf.getSampleFrequency(0)
        labels = edf.getSignalLabels()
        values = np.column_stack([edf.readSignal(index) for index in range(len(labels))])
        for start_s, length_s, text in zip(*edf.readAnnotations(), strict=True):
            start = round(start_s * rate_hz)
            stop = round((start_s + length_s) * rate_hz)
            if text.startswith("Invalid samples@@"):
                label = text.removeprefix("Invalid samples@@")
                values[start:stop, labels.index(label)] = NAN
            elif text == "Padding":
                values = values[:start]
    return rate_hz, values


def read_with_wfdb(path):
    record = wfdb.rdrecord(str(path.with_suffix("")))
    return record.fs, 1000 * record.p_signal


OTHER_READERS = {"dicom": read_with_pydicom, "edf": read_with_pyedflib, "wfdb": read_with_wfdb}


def assert_read_back(path, key, rate_hz, table, within_uv=1e-6):
    """Check that our reader, and another if there is one, find this rate and these microvolts in a file."""
    ours = rhms.read(path)
    assert not ours.warnings
    readings = [(ours.sampling_rate_hz, table_of(ours))]
    if key in OTHER_READERS:
        readings.append(OTHER_READERS[key](path))
    for actual_hz, actual in readings:
        assert actual_hz == pytest.approx(rate_hz, rel=1e-8)
        assert actual.shape == table.shape
        assert_allclose(actual, table, rtol=0, atol=within_uv)


@pytest.mark.parametrize("key", GAP_FILLING_FORMATS)
@given(
    rate_hz=st.sampled_from([50.0, 128.0, 250.0, 257.0, 360.0, 1000 / 3, 500.0, 1000.0, 8000.0]),
    count=st.integers(1, 3000),
    leads=st.lists(st.sampled_from(["I", "aVR", "V1", "MLII", "ECG"]), min_size=1, unique=True),
    step_uv=st.sampled_from([0.125, 1.0, 2.5, 4.88, 5.0, 400.0]),
    invalid_runs=st.lists(st.tuples(st.integers(0, 3000), st.integers(1, 500)), max_size=3),
    microsecond=st.sampled_from([0, 250_000]),
)
def test_samples_come_back(tmp_path_factory, key, rate_hz, count, leads, step_uv, invalid_runs, microsecond):
    counts = {lead: random_samples(count, seed).astype(int) for seed, lead in enumerate(leads)}
    for start, length in invalid_runs:
        lead = leads[start % len(leads)]
        counts[lead][start : start + length] = 9999
    stored = {lead: AdcCounts(values, step_uv, invalid=9999) for lead, values in counts.items()}
    signal = Signal(rate_hz, (Block(0.0, count),), stored)
    record = Record("test", signal, NOON.replace(microsecond=microsecond))
    path = write(record, key, tmp_path_factory.mktemp("out") / "ecg")
    assert_read_back(path, key, rate_hz, table_of(record))
    read_back = rhms.read(path)
    assert list(read_back.signal.stored) == leads
    assert read_back.acquired.replace(tzinfo=UTC) == record.acquired


@pytest.mark.parametrize("key", READABLE_FORMATS)
def test_invalid_samples_of_an_odd_length_stay_invalid(tmp_path, key):
    is_invalid = np.arange(1009) % 400 < 7
    record = record_of(
        {"II": random_samples(1009), "V1": np.where(is_invalid, NAN, random_samples(1009, 1))}, 360.0
    )
    assert_read_back(write(record, key, tmp_path / "ecg"), key, 360, table_of(record))


@pytest.mark.parametrize("key", READABLE_FORMATS)
def test_the_whole_of_sixteen_bits_is_kept(tmp_path, key):
    record = record_of_counts([-32_767, 32_767, 1, 0], 2.5)
    assert_read_back(write(record, key, tmp_path / "ecg"), key, 500, table_of(record))


@pytest.mark.parametrize("key", READABLE_FORMATS)
def test_more_than_sixteen_bits_are_rounded_and_not_clipped(tmp_path, key):
    record = record_of_counts([-300_000, 299_999, 7, 0], 1.0)
    assert_read_back(write(record, key, tmp_path / "ecg"), key, 500, table_of(record), within_uv=5)


@pytest.mark.parametrize("key", READABLE_FORMATS)
def test_a_long_record_of_a_prime_length_comes_back_and_is_not_inflated(tmp_path, key):
    values = random_samples(1_000_003)
    values[524_000:524_500] = NAN
    annotations = tuple(Annotation("Noise", 1.0, comment=f"number {n}") for n in range(200))
    record = record_of({"II": values, "V1": random_samples(len(values), 1)}, annotations=annotations)
    assert_read_back(write(record, key, tmp_path / "ecg"), key, 500, table_of(record))
    bytes_per_sample = sum(path.stat().st_size for path in tmp_path.iterdir()) / (2 * len(values))
    assert bytes_per_sample < (6 if key == "aecg" else 2.1)


def record_with_a_gap(second_block_s=3.0):
    blocks = (Block(1.0, 500), Block(second_block_s, 251))
    return record_of({"II": random_samples(751)}, blocks=blocks, annotations=(Annotation("Beat N", 3.1),))


@pytest.mark.parametrize("key", GAP_FILLING_FORMATS)
def test_a_gap_is_filled_with_invalid_samples(tmp_path, key):
    path = write(record_with_a_gap(), key, tmp_path / "ecg")
    filled = np.insert(random_samples(751), 500, [NAN] * 500)
    assert_read_back(path, key, 500, filled.reshape(-1, 1))
    read_back = rhms.read(path)
    assert read_back.acquired.replace(tzinfo=UTC) == NOON.replace(second=1)
    assert [annotation.time_s for annotation in read_back.annotations] == [2.1]


@pytest.mark.parametrize("key", GAP_FILLING_FORMATS)
def test_a_gap_of_a_year_is_rejected_and_leaves_no_file(tmp_path, key):
    with pytest.raises(WriteError, match="gaps are too long"):
        write(record_with_a_gap(3e7), key, tmp_path / "ecg")
    assert not list(tmp_path.iterdir())


def test_aecg_keeps_a_gap(tmp_path):
    read_back = rhms.read(write(record_with_a_gap(), "aecg", tmp_path / "ecg"))
    assert read_back.acquired == NOON
    assert read_back.signal.blocks == record_with_a_gap().signal.blocks
    assert_allclose(read_back.samples_uv("II"), random_samples(751))


def test_aecg_keeps_the_order_of_leads_that_are_invalid_at_different_times(tmp_path):
    record = record_of({"V1": [1, 2, 3], "V2": [NAN, 5, 6], "V3": [7, 8, 9]})
    assert_read_back(write(record, "aecg", tmp_path / "ecg"), "aecg", 500, table_of(record))


def test_aecg_rejects_a_record_with_no_valid_sample(tmp_path):
    with pytest.raises(WriteError, match="no valid sample"):
        write(record_of({"II": [NAN, NAN]}), "aecg", tmp_path / "ecg")


@pytest.mark.parametrize("key", READABLE_FORMATS)
def test_no_patient_and_no_time_are_invented(tmp_path, key):
    record = record_of(patient=Patient(), acquired=None)
    path = write(record, key, tmp_path / "ecg")
    assert_read_back(path, key, 500, table_of(record))
    assert rhms.read(path).patient == Patient()
    assert rhms.read(path).acquired is None


@pytest.mark.parametrize("key", READABLE_FORMATS)
def test_a_name_in_any_script_does_not_spoil_the_file(tmp_path, key):
    patient = replace(PATIENT, given_name="Łucja", family_name="Großmann 山田")
    path = write(record_of(patient=patient), key, tmp_path / "Ünï cödé")
    assert_read_back(path, key, 500, table_of(record_of()))
    read_back = rhms.read(path).patient
    assert read_back.id == "P-1"
    assert read_back.birth_date == date(1950, 4, 3)
    assert read_back.name == ("Lucja Grossmann ??" if key == "edf" else patient.name)


@pytest.mark.parametrize(
    ("key", "id_"), [("edf", "Ö-1"), ("edf", "A 1"), ("edf", "7" * 41), ("dicom", "A\\1")]
)
def test_an_id_that_cannot_be_kept_exactly_is_left_out(tmp_path, key, id_):
    assert rhms.read(write(record_of(patient=Patient(id_)), key, tmp_path / "ecg")).patient.id is None


@pytest.mark.parametrize("key", READABLE_FORMATS)
def test_long_lead_names_that_start_alike_keep_their_own_invalid_samples(tmp_path, key):
    record = record_of({"Chest patch channel 1": [1, 2, 3, 4], "Chest patch channel 2": [5, NAN, 7, 8]})
    assert_read_back(write(record, key, tmp_path / "ecg"), key, 500, table_of(record))


def test_pydicom_sees_the_details(tmp_path):
    data = pydicom.dcmread(write(full_record(), "dicom", tmp_path / "ecg"))
    assert data.SOPClassUID == pydicom.uid.TwelveLeadECGWaveformStorage
    assert data.PatientID == "P-1"
    assert data.PatientName == "Case^Zoë"
    assert data.PatientSex == "F"
    assert data.PatientBirthDate == "19500403"
    assert data.AcquisitionDateTime == "20240305120000+0000"
    assert_allclose(data.waveform_array(1)[:, 1], random_samples(400, 1))
    notes = data.WaveformAnnotationSequence
    assert [note.get("UnformattedTextValue") or note.NumericValue for note in notes] == [
        "Sinus rhythm",
        "QT ≥ 400 ms",
        "Confirmed by Dr A",
        402,
        -30,
        "Beat V",
        "AF",
        "Électrode <off>: again",
    ]
    assert notes[-2].ReferencedTimeOffsets == [0.6, 1.4]
    assert notes[-1].ReferencedWaveformChannels == [1, 2]


def test_pyedflib_sees_the_details(tmp_path):
    with pyedflib.EdfReader(str(write(full_record(), "edf", tmp_path / "ecg"))) as edf:
        assert edf.getPatientCode() == "P-1"
        assert edf.getPatientName() == "Zoe Case"
        assert edf.getSex() == "Female"
        assert edf.getBirthdate(string=False) == datetime(1950, 4, 3)
        assert edf.getStartdatetime() == NOON.replace(tzinfo=None)
        assert edf.getSignalLabels() == ["ECG II", "ECG V1"]
        assert edf.getPrefilter(0) == "HP:0.05Hz LP:150Hz"
        assert list(zip(*edf.readAnnotations(), strict=True)) == [
            (0, -1, "Report (confirmed, Dr A): Sinus rhythm QT ≥ 400 ms"),
            (0.5, -1, "Beat V"),
            (0.6, 0.8, "AF"),
            (1.5, -1, "Électrode <off>: again@@ECG V1"),
        ]


def test_pyedflib_sees_the_whole_of_a_long_report(tmp_path):
    text = " ".join(f"word{n}" for n in range(400))
    with pyedflib.EdfReader(str(write(record_of(reports=(report(text),)), "edf", tmp_path / "ecg"))) as edf:
        assert " ".join(edf.readAnnotations()[2]) == f"Report (confirmed, Dr A): {text}"


def test_wfdb_sees_the_details(tmp_path):
    name = str(write(full_record(), "wfdb", tmp_path / "ecg").with_suffix(""))
    record = wfdb.rdrecord(name, physical=False)
    annotations = wfdb.rdann(name, "atr")
    assert record.sig_name == ["II", "V1"]
    assert record.base_datetime == NOON.replace(tzinfo=None)
    assert [value % 65_536 for value in record.checksum] == record.calc_checksum()
    assert record.init_value == record.d_signal[0].tolist()
    assert {"Patient ID: P-1", "Birth date: 1950-04-03", "Sex: female"} <= set(record.comments)
    assert record.comments[-1].startswith("Report (confirmed, Dr A): Sinus rhythm")
    assert annotations.sample.tolist() == [250, 300, 750]
    assert annotations.symbol == ["V", '"', '"']
    assert rhms.read(f"{name}.hea").patient.name == "Zoë Case"


def test_wfdb_records_whose_names_differ_only_in_accents_do_not_share_samples(tmp_path):
    first = write(record_of({"II": [1, 2]}), "wfdb", tmp_path / "é")
    write(record_of({"II": [3, 4]}), "wfdb", tmp_path / "ü")
    assert_read_back(first, "wfdb", 500, np.array([[1.0], [2.0]]))


def test_aecg_keeps_the_details(tmp_path):
    record = full_record()
    read_back = rhms.read(write(record, "aecg", tmp_path / "ecg"))
    for part in ("patient", "acquired", "device", "bandwidth", "annotations", "measurements", "reports"):
        assert getattr(read_back, part) == getattr(record, part)
    assert read_back.median_beat.boundaries == record.median_beat.boundaries
    assert_allclose(read_back.median_beat.signal.samples_uv("V1"), random_samples(400, 1))


@needs_shared
@pytest.mark.parametrize(
    "make",
    [
        full_record,
        record_with_a_gap,
        lambda: record_of(patient=Patient(), acquired=None),
        lambda: record_of({"-aVR": [1, NAN, 3], "Patch": [4, 5, 6]}, acquired=NOON.replace(microsecond=5000)),
        lambda: record_of(acquired=datetime(2024, 3, 5), patient=Patient(family_name="山田\x01")),
        lambda: record_of(circumstances=Circumstances("0f8fad5b-d9cb-469f-a165-70867728950e")),
        lambda: rhms.read(FORMATS / "aecg" / "hl7_example.xml"),
        lambda: rhms.read(FORMATS / "scp" / "toolkit_example.scp"),
    ],
)
def test_aecg_is_valid_against_the_schema_of_hl7(tmp_path, make):
    schema = etree.XMLSchema(etree.parse(FORMATS / "aecg-schema" / "schema" / "PORT_MT020001.xsd"))
    assert schema.validate(etree.parse(write(make(), "aecg", tmp_path / "ecg"))), schema.error_log


def test_aecg_has_annotations_and_the_report_in_the_codes_of_hl7(tmp_path):
    document = etree.parse(write(full_record(), "aecg", tmp_path / "ecg"))
    statements = "//h:annotation[h:code/@code='MDC_ECG_INTERPRETATION_STATEMENT']/h:value/text()"
    assert document.xpath(statements, namespaces=HL7) == ["Sinus rhythm", "QT ≥ 400 ms"]
    beat = "//h:annotation[h:value/@code='MDC_ECG_BEAT_V_P_C']//h:boundary/h:value/@value"
    assert document.xpath(beat, namespaces=HL7) == ["500"]


def test_csv_has_true_times_empty_invalid_cells_and_no_formulas(tmp_path):
    record = record_of({"II": [1, NAN, -3], "=Ö,1": [4, 5.25, 6]}, blocks=(Block(0.0, 2), Block(7.0, 1)))
    with write(record, "csv", tmp_path / "ecg").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file)) == [
            ["time_s", "II (uV)", "'=Ö,1 (uV)"],
            ["0.000000", "1", "4"],
            ["0.002000", "", "5.25"],
            ["7.000000", "-3", "6"],
        ]
