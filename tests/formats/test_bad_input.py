"""Whatever the bytes, the outcome is a record that can be used, or a ReadError."""

import json
import pickle
import re
from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import rhms
from rhms.analysis import analyse
from rhms.cli.info import as_json
from rhms.record import Allergy, AllergyKind, Block, Measurement, MedianBeat, ReadFailure, Vital, VitalKind
from tests.support import scp
from tests.support.records import NOON, PATIENT, exam, read_bytes, report, signal_of, written

SECTION_HEADER_BYTES = 16


@pytest.fixture(scope="module")
def original_files(tmp_path_factory):
    """Return the contents of small files that assert_usable_or_rejected every part of our two formats."""
    record = exam(replace(PATIENT, allergies=(Allergy(AllergyKind.DRUG, "NSAIDs"),)), alarm=True, symptom="x")
    record = replace(
        record,
        signal=signal_of({"I": range(12), "II": range(12)}),
        median_beat=MedianBeat(signal_of({"I": range(5), "II": range(5)}), 0.004),
        plethysmogram=(replace(record.plethysmogram[0], values=record.plethysmogram[0].values[:4]),),
        vitals=(*record.vitals[:7], Vital(VitalKind.CO2, NOON, 38)),
        measurements=(Measurement("RR", 800, "ms"), Measurement("PR", 160, "ms", "I")),
        reports=(report(),),
    )
    interrupted = replace(record, signal=replace(record.signal, blocks=(Block(0, 6), Block(9, 6))))
    folder = tmp_path_factory.mktemp("originals")
    return {
        "plain": written(folder / "a", record).read_bytes(),
        "long": written(folder / "b", interrupted).read_bytes(),
        "xml": written(folder / "c", interrupted, "ecgaware").read_text(encoding="utf-8"),
    }


def assert_usable_or_rejected(folder, data):
    with suppress(rhms.ReadError):
        record = read_bytes(folder, data)
        for lead in record.lead_names:
            assert len(record.samples_uv(lead)) == record.signal.sample_count
        json.dumps(as_json(record), allow_nan=False)
        record.clock_time(record.signal.end_s)
        analyse(record.signal)


@pytest.mark.parametrize("kind", ["plain", "long"])
@given(data=st.data())
def test_scp_sections_changed_behind_valid_checksums(tmp_path, original_files, kind, data):
    # Section 0 is left out, since it is rebuilt with the checksums.
    sections = {
        number: bytearray(whole[SECTION_HEADER_BYTES:])
        for number, whole in scp.split(original_files[kind]).items()
        if number != 0
    }
    for number in data.draw(st.lists(st.sampled_from(sorted(sections)), min_size=1, max_size=4)):
        start = data.draw(st.integers(0, len(sections[number])))
        replacement = data.draw(
            st.binary(min_size=1, max_size=1) | st.sampled_from([b"", b"\0", b"\xff", b"\xff" * 4])
        )
        replaced_length = data.draw(st.sampled_from([1, 1, 1, 0, 4, 999]))
        sections[number][start : start + replaced_length] = replacement
    assert_usable_or_rejected(
        tmp_path, scp.record({number: bytes(section) for number, section in sections.items()})
    )


@given(data=st.data())
def test_ecgaware_values_replaced_by_odd_ones(tmp_path, original_files, data):
    # Every second part is the text of an element, or the value of an attribute.
    parts = re.split(r'((?<=>)[^<\s][^<]*|(?<==")[^"]*)', original_files["xml"])
    odd_values = [
        "",
        "0",
        "-1",
        "1e308",
        "1e-320",
        "nan",
        "9" * 30,
        "1e11",
        "x",
        "9999-12-31T23:59:59",
        "+99:00",
        "1,2,3",
        "s",
    ]
    for index in data.draw(st.lists(st.sampled_from(range(1, len(parts), 2)), min_size=1, max_size=5)):
        parts[index] = data.draw(st.sampled_from(odd_values))
    assert_usable_or_rejected(tmp_path, "".join(parts))


@pytest.mark.parametrize("kind", ["plain", "xml"])
def test_a_file_cut_anywhere_is_worth_waiting_for(tmp_path, original_files, kind):
    whole = original_files[kind].encode().rstrip() if kind == "xml" else original_files[kind]
    for length in range(0, len(whole), 7):
        with pytest.raises(rhms.ReadError) as rejection:
            read_bytes(tmp_path, whole[:length])
        assert rejection.value.failure in (ReadFailure.INCOMPLETE, ReadFailure.UNRECOGNISED)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"%PDF-1.7\n", "a PDF document"),
        (b"Dear doctor, ...", "a text file"),
        (b"<html></html>", "<html>"),
        (b"", "empty"),
    ],
)
def test_what_is_no_ecg_is_named(tmp_path, data, message):
    with pytest.raises(rhms.ReadError, match=f"ecg: .*{message}"):
        read_bytes(tmp_path, data)


def test_a_missing_file_and_a_folder(tmp_path):
    with pytest.raises(rhms.ReadError, match=r"absent\.scp: "):
        rhms.read(tmp_path / "absent.scp")
    with pytest.raises(rhms.ReadError, match="not a file"):
        rhms.read(str(tmp_path))


def test_a_read_error_survives_a_process_pool():
    error = pickle.loads(pickle.dumps(rhms.ReadError("a.scp", "why", ReadFailure.INCOMPLETE)))
    assert str(error) == "a.scp: why."
    assert error.failure == ReadFailure.INCOMPLETE
