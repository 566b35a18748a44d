"""Tests that what the e-SCP-ECG+ and ecgAware writers write is read back, by RHMS and by BioSig."""

import shutil
import subprocess
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

import rhms
from rhms.record import (
    Access,
    Allergy,
    AllergyKind,
    Annotation,
    Block,
    Measurement,
    Restriction,
    Vital,
    VitalKind,
)
from rhms.resources import resource_path
from tests.support import scp
from tests.support.records import NOON, PATIENT, exam, record_of, report, save_report, written
from tests.support.requirements import skip_unless
from tests.support.shared import needs_shared, readable_files

SCHEMA = etree.XMLSchema(file=str(resource_path("schemas/ecgaware.xsd")))
in_both_formats = pytest.mark.parametrize("key", ["escp", "ecgaware"])
needs_biosig = skip_unless(shutil.which("save2gdf"), "save2gdf (biosig-tools) is not installed")


def report_texts(record):
    return [saved_report.text for saved_report in record.reports]


def round_trip(folder, record, key):
    path = written(folder / f"out.{key}", record, key)
    if key == "ecgaware":
        SCHEMA.assertValid(etree.parse(path))
    else:
        scp.split(path.read_bytes())
    return rhms.read(path)


def microvolts_per_unit(titles):
    if "[uV]" in titles:
        return 1
    if "[V]" in titles:
        return 1e6
    return 1e3


def assert_biosig_reads(path, record, count):
    table = path.with_suffix(".csv")
    subprocess.run(["save2gdf", "-CSV", path, table], check=True, capture_output=True)
    titles = table.read_text(errors="replace").splitlines()[0]
    columns = np.loadtxt(table, delimiter=",", skiprows=1, ndmin=2).T
    factor = microvolts_per_unit(titles)
    for lead, values in zip(record.signal.stored, columns, strict=True):
        # SCP-ECG has no name for a lead whose place is unknown.
        expected_title = '" [' if lead == "ECG" else lead
        assert expected_title in titles
        np.testing.assert_allclose(values * factor, record.samples_uv(lead, 0, count), atol=0.51)


@needs_biosig
@needs_shared
@pytest.mark.parametrize("source", readable_files(), ids=lambda path: path.name)
def test_biosig_reads_the_same_samples_from_what_we_write(tmp_path, source):
    record = rhms.read(source)
    path = written(tmp_path / "out.scp", record)
    count = 5000 if 206 in scp.split(path.read_bytes()) else record.signal.sample_count
    assert_biosig_reads(path, record, count)
    save_report(path, "Rythme sinusal ≥ 60")
    assert_biosig_reads(path, record, count)


@needs_biosig
def test_biosig_reads_a_simulated_exam_with_every_extension(tmp_path):
    record = exam(alarm=True, symptom="dizzy")
    assert_biosig_reads(written(tmp_path / "out.scp", record), record, 5000)


@needs_shared
@in_both_formats
@pytest.mark.parametrize("source", readable_files(), ids=lambda path: path.name)
def test_real_records_keep_their_samples_patient_and_findings(tmp_path, source, key):
    before = rhms.read(source)
    after = round_trip(tmp_path, before, key)
    assert after.signal.blocks == before.signal.blocks
    assert after.sampling_rate_hz == pytest.approx(before.sampling_rate_hz, rel=1e-10)
    # Only lossy records have values between the device's steps.
    tolerance_uv = 0.5 if "high" in source.name else 0
    for lead in before.signal.stored:
        np.testing.assert_allclose(after.samples_uv(lead), before.samples_uv(lead), atol=tolerance_uv + 1e-9)
    assert after.acquired == before.acquired
    assert after.alarm == before.alarm
    assert after.warnings == ()
    assert after.patient.id == before.patient.id
    assert after.patient.name == before.patient.name
    assert set(after.measurements) == set(before.measurements)
    assert [mark.time_s for mark in after.annotations] == pytest.approx(
        [mark.time_s for mark in before.annotations]
    )
    assert report_texts(after) == report_texts(before)
    if key == "escp" and before.median_beat:
        assert after.median_beat.boundaries == before.median_beat.boundaries
        np.testing.assert_allclose(
            after.median_beat.signal.samples_uv("V1"), before.median_beat.signal.samples_uv("V1")
        )


@in_both_formats
@given(
    values=st.lists(st.integers(-32767, 32767) | st.integers(-9, 9), min_size=2, max_size=80),
    rate_hz=st.sampled_from([100, 250, 360, 512, 599.88, 1000]),
    gap_s=st.sampled_from([0, 0.37, 90_000]),
)
def test_any_signal_comes_back_exactly(tmp_path, key, values, rate_hz, gap_s):
    blocks = (Block(0, 1), Block(1 / rate_hz + gap_s, len(values) - 1)) if gap_s else None
    before = record_of({"MLII": values, "V5": values[::-1]}, rate_hz, blocks)
    after = round_trip(tmp_path, before, key)
    assert after.lead_names == ["MLII", "V5"]
    assert after.sampling_rate_hz == rate_hz
    assert after.samples_uv("MLII").tolist() == values
    assert after.samples_uv("V5").tolist() == values[::-1]
    assert [block.start_s for block in after.signal.blocks] == pytest.approx(
        [block.start_s for block in before.signal.blocks]
    )


@in_both_formats
def test_invalid_samples_stay_invalid(tmp_path, key):
    after = round_trip(tmp_path, record_of({"II": [1, np.nan, np.nan, 4], "V1": [np.nan, 2, 3, 4]}), key)
    np.testing.assert_array_equal(after.samples_uv("II"), [1, np.nan, np.nan, 4])
    np.testing.assert_array_equal(after.samples_uv("V1"), [np.nan, 2, 3, 4])


@in_both_formats
def test_large_voltages_are_coarsened_not_clipped(tmp_path, key):
    after = round_trip(tmp_path, record_of({"II": [0, 100_000, -100_000]}), key)
    np.testing.assert_allclose(after.samples_uv("II"), [0, 100_000, -100_000], atol=2)


@in_both_formats
def test_an_unknown_time_stays_unknown(tmp_path, key):
    before = record_of(blocks=(Block(0, 2), Block(5, 2)), acquired=None)
    after = round_trip(tmp_path, before, key)
    assert after.acquired is None
    assert after.signal.blocks == before.signal.blocks


def test_a_lead_too_long_for_section_6_goes_in_206_with_its_start_in_6(tmp_path):
    values = np.random.default_rng(1).integers(-3000, 3000, 40_000)
    path = written(tmp_path / "long.scp", record_of({"II": values}))
    sections = scp.section_data(path.read_bytes())
    standard_sections = {number: data for number, data in sections.items() if number < 12}
    (tmp_path / "plain.scp").write_bytes(scp.record(standard_sections))
    np.testing.assert_array_equal(rhms.read(path).samples_uv("II"), values)
    np.testing.assert_array_equal(rhms.read(tmp_path / "plain.scp").samples_uv("II"), values[:5000])


def test_e_scp_keeps_all_that_its_extensions_can_hold(tmp_path):
    allergies = (
        Allergy(AllergyKind.ASTHMA, "seasonal asthma", (4, 5)),
        Allergy(AllergyKind.DRUG, "drug code 42"),
        Allergy(AllergyKind.OTHER, "latex"),
    )
    patient = replace(
        PATIENT, given_name="Δοκιμή", allergies=allergies, blood_type="B-", nationality=300, phone="5"
    )
    before = exam(patient, alarm=True, symptom="dizzy")
    before = replace(
        before,
        vitals=(
            *before.vitals,
            *(Vital(VitalKind.CO2, NOON + timedelta(seconds=seconds), 38.5) for seconds in (0, 4, 10)),
        ),
        measurements=(Measurement("QRS axis", -30, "°"), Measurement("ST/HR", 0.5, "µV", "V5")),
        reports=(report("first"), report("second")),
        access=Access.READ_ONLY,
        restriction=Restriction(False, (1, 3)),
    )
    after = round_trip(tmp_path, before, "escp")
    assert after.patient == before.patient
    assert after.positions == before.positions
    assert after.activities == before.activities
    assert after.alarms == before.alarms
    assert after.annotations == before.annotations
    assert after.measurements == before.measurements
    assert after.reports == before.reports
    assert after.access == before.access
    assert after.restriction == before.restriction
    assert after.bandwidth == before.bandwidth
    assert set(after.vitals) == set(before.vitals)
    np.testing.assert_array_equal(after.plethysmogram[0].values, before.plethysmogram[0].values)


@in_both_formats
def test_annotations_keep_their_authors(tmp_path, key):
    annotations = (
        Annotation("P", 0.001, 0.002, "II", "tech", peak_s=0.0015),
        Annotation("Noise <&>", 0.003, 0.004, None, "Dr Ō", "moved"),
        Annotation("R", 0.005, None, "II", None, value_uv=-20),
        Annotation("On a derived lead", 0.006, None, "aVF", "tech"),
    )
    before = record_of({"I": range(4), "II": range(4)}, annotations=annotations)
    assert round_trip(tmp_path, before, key).annotations == annotations


def test_the_schema_rejects_a_document_without_a_scale(tmp_path):
    document = etree.parse(written(tmp_path / "out.xml", record_of(), "ecgaware"))
    etree.strip_elements(document, "Scale")
    assert not SCHEMA.validate(document)


@needs_shared
@pytest.mark.parametrize(
    "source", [path for path in readable_files() if path.suffix == ".xml" and "-2" not in path.name]
)
def test_another_writers_documents_are_valid_before_and_after_a_save(tmp_path, source):
    SCHEMA.assertValid(etree.parse(source))
    path = shutil.copyfile(source, tmp_path / "copy.xml")
    save_report(path)
    SCHEMA.assertValid(etree.parse(path))
