"""Tests files that other people's devices and programs wrote, against values from independent readers."""

import shutil

import numpy as np
import pytest

import rhms
from rhms.record import Access, ReadFailure, ReportStatus, times
from tests.support import scp
from tests.support.records import save_report
from tests.support.shared import (
    FORMATS,
    INBOX,
    inbox_expected,
    manifest,
    needs_shared,
    readable_files,
)

pytestmark = needs_shared


def global_measurements(record):
    return {
        measurement.label: measurement.value
        for measurement in record.measurements
        if measurement.lead is None
    }


def without_sections(sections, numbers):
    return {number: section for number, section in sections.items() if number not in numbers}


def tags_but_confirming_physician(section_1):
    return [(tag, value) for tag, value in scp.parse_tags(section_1[scp.SECTION_HEADER_BYTES :]) if tag != 21]


@pytest.mark.parametrize(("name", "expected"), inbox_expected().items())
def test_inbox_files_read_to_their_expected_values(name, expected):
    record = rhms.read(INBOX / name)
    lead = record.samples_uv("II")
    assert record.patient.id == expected["patient_id"]
    assert record.patient.name == expected["patient_name"]
    assert len(lead) == expected["samples"]
    for index, value in expected["lead_II_uv"]:
        assert lead[index] == pytest.approx(value, abs=expected["tolerance_uv"])
    for kind, values in expected.get("vitals", {}).items():
        assert [vital.value for vital in record.vitals if vital.kind == kind] == values
    assert record.patient.blood_type == expected.get("blood_type")
    if "position" in expected:
        assert [record.positions[0].latitude, record.positions[0].longitude] == expected["position"]
    if "blocks" in expected:
        assert [[block.start_s, block.samples] for block in record.signal.blocks] == expected["blocks"]
    assert record.alarm == (name in ("alpha-2.scp", "gamma-2.xml"))
    assert record.warnings == ()


def assert_as_expected(record, expected):
    assert record.sampling_rate_hz == pytest.approx(expected["sampling_rate_hz"], abs=1e-5)
    assert list(record.signal.stored) == expected["leads"]
    assert times.iso(record.acquired) == expected["acquired"]
    assert record.patient.id == expected["patient_id"]
    for lead, probes in expected["probes"].items():
        values = record.samples_uv(lead)
        assert len(values) == expected["n_samples"]
        indexes, expected_uv = zip(*probes, strict=True)
        np.testing.assert_allclose(
            values[list(indexes)], np.array(expected_uv, float), rtol=0, atol=expected["tolerance_uv"]
        )
        assert np.isnan(values).sum() == expected.get("invalid_samples", {}).get(lead, 0)
        rms_uv = np.sqrt(np.nanmean(values**2))
        assert rms_uv == pytest.approx(expected["rms_uv"][lead], abs=expected.get("rms_tolerance_uv", 0.01))
    assert {f"channel {name}" for name in expected.get("other_channels", ())} <= set(record.unread_parts)
    if "declared_n_samples" in expected:
        assert any(str(expected["declared_n_samples"]) in warning for warning in record.warnings)
    if "representative_beat_samples" in expected:
        beat = record.median_beat
        sample_count = beat.signal.sample_count if beat else None
        assert sample_count == expected["representative_beat_samples"]
    annotations = expected.get("annotations")
    if annotations is not None:
        count = annotations if isinstance(annotations, int) else annotations["count"]
        assert len(record.annotations) == count


UNSUPPORTED_FILES = {
    "scp/prince180d_62.scp": "Prince 180D",
    "scp/prince180d_63.scp": "Prince 180D",
    "wfdb/310derive.hea": "format 310",
    "wfdb/311derive.hea": "format 311",
    "wfdb/binformats.hea": "format 8,",
    "wfdb/flacformats.hea": "format 508",
    "wfdb/mixedsignals.hea": "format 516",
    "wfdb/test01_00s_frame.hea": "different sampling rates",
    "wfdb/test01_00s_skewframe.hea": "different sampling rates",
    "wfdb/multi-segment/041s/041s.hea": "multi-segment",
    "wfdb/multi-segment/s25047/s25047-2704-05-04-10-44.hea": "multi-segment",
}


@pytest.mark.parametrize(
    "entry", [entry for entry in manifest() if entry["role"] == "record"], ids=lambda entry: entry["path"]
)
def test_each_record_reads_to_its_expected_values_or_is_refused_by_name(entry):
    if entry.get("required") or entry["path"] not in UNSUPPORTED_FILES:
        assert_as_expected(rhms.read(FORMATS / entry["path"]), entry["expected"])
    else:
        with pytest.raises(rhms.ReadError, match=UNSUPPORTED_FILES[entry["path"]]) as caught:
            rhms.read(FORMATS / entry["path"])
        assert caught.value.failure is ReadFailure.UNSUPPORTED


def test_bimodal_decoding_is_as_close_to_the_original_as_the_method_allows():
    record = rhms.read(FORMATS / "scp/openecg_PFE105_high.scp")
    original = np.fromfile(FORMATS / "scp/openecg_PFE105_original.dat", "<i2").reshape(-1, 8).T
    errors = np.array([record.samples_uv(lead) for lead in record.signal.stored]) - original
    errors_away_from_ends = errors[:, 16:-10]
    rms_error_by_lead = np.sqrt(np.mean(errors_away_from_ends**2, axis=1))
    assert rms_error_by_lead.max() < 8.2
    assert np.abs(errors_away_from_ends).max() < 60
    assert any("lossy" in warning for warning in record.warnings)


@pytest.mark.parametrize(
    ("name", "message", "fault"),
    [
        ("scp/prince180d_62.scp", "Prince 180D", ReadFailure.UNSUPPORTED),
        ("scp/malformed_empty_pointers.scp", "no section 3", ReadFailure.DAMAGED),
        ("scp/malformed_writer_test.scp", "scale of 0", ReadFailure.DAMAGED),
    ],
)
def test_what_cannot_be_read_right_is_refused_by_name(name, message, fault):
    with pytest.raises(rhms.ReadError, match=message) as caught:
        rhms.read(FORMATS / name)
    assert caught.value.failure is fault


def test_burdicks_private_tags_are_not_taken_for_ours():
    record = rhms.read(FORMATS / "scp/burdick_refbeat.scp")
    assert record.format == "scp-ecg"
    assert record.access == Access.READ_WRITE
    assert record.alarm is False
    assert record.patient.hereditary_history is None
    assert record.patient.blood_type is None
    assert record.restriction is None
    assert record.bandwidth.high_pass_hz is None


def test_a_carts_measurements_statement_and_median_beat():
    record = rhms.read(FORMATS / "scp/welchallyn_2017.scp")
    values = global_measurements(record)
    assert values["PR"] == 167
    assert values["QRS"] == 88
    assert values["QT"] == 386
    assert values["Heart rate"] == 60
    assert record.reports[0].text.startswith("sinusrytm (långsam)")
    assert record.reports[0].status is ReportStatus.DEVICE
    assert record.median_beat.signal.sample_count == 453
    for measurement in record.measurements:
        if measurement.label == "Q amplitude":
            assert measurement.value <= 0


def test_a_carts_own_confirmation_is_nobodys_signature():
    record = rhms.read(FORMATS / "scp/openecg_PFE105_high.scp")
    assert record.reports[0].text.startswith("HANNOVERSCHES EKG-SYSTEM")
    assert record.signed_report is None
    assert global_measurements(record)["QRS axis"] == -83


@pytest.mark.parametrize("original", readable_files(), ids=lambda path: path.name)
def test_a_save_keeps_the_samples_and_all_that_it_does_not_understand(original, tmp_path):
    path = tmp_path / original.name
    shutil.copyfile(original, path)
    before = rhms.read(original)
    after = save_report(path, "Κολπική μαρμαρυγή ≥ 5 min ♥", "Dr Ōno")
    assert after.reports[:-1] == before.reports
    assert after.reports[-1].text == "Κολπική μαρμαρυγή ≥ 5 min ♥"
    assert after.reports[-1].author == "Dr Ōno"
    assert after.patient == before.patient
    assert after.vitals == before.vitals
    assert after.warnings == before.warnings
    for lead in before.lead_names:
        np.testing.assert_array_equal(after.samples_uv(lead), before.samples_uv(lead))
    if original.suffix == ".scp":
        old = scp.split(original.read_bytes())
        new = scp.split(path.read_bytes())
        assert without_sections(old, {0, 1, 8}) == without_sections(new, {0, 1, 8, 208})
        assert tags_but_confirming_physician(new[1]) == tags_but_confirming_physician(old[1])
