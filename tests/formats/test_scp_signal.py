"""Tests sections 2 to 6 and 206, in files built from the byte layout."""

import base64
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rhms
from rhms.record import Block, ReadFailure
from tests.support import scp
from tests.support.records import read_bytes, save_report

# These are flags of section 3.
BEAT_SUBTRACTED = 1
SIMULTANEOUS = 4

COUNTS = st.lists(st.integers(-32768, 32767) | st.integers(-10, 10), min_size=1, max_size=60)


def huffman_table(*codes):
    """Return a table. Each code is its prefix, its literal's length, its value and 1, or 0 for a switch."""
    data = struct.pack("<H", len(codes))
    for prefix, literal_bits, value, yields_sample in codes:
        reversed_prefix = int(prefix[::-1], 2)
        total_bits = len(prefix) + literal_bits
        data += struct.pack("<BBBhI", len(prefix), total_bits, yields_sample, value, reversed_prefix)
    return data


def differenced_file(values, order, is_coded):
    encode = scp.huffman if is_coded else scp.words
    stream = encode(scp.differenced(values, order))
    sections = {2: scp.DEFAULT_TABLE if is_coded else None, 6: scp.streams([stream], order=order)}
    return scp.simple_file(None, sections, values)


def test_no_section_2_means_plain_16_bit_samples(tmp_path):
    data = scp.simple_file(sections={6: scp.streams([scp.words([100, -3, 0, 7])], nanovolts=2500)})
    assert read_bytes(tmp_path, data).samples_uv("II").tolist() == [250, -7.5, 0, 17.5]


def test_the_default_tables_worked_example(tmp_path):
    sections = {2: scp.DEFAULT_TABLE, 6: scp.streams([bytes.fromhex("4B9FF0A0")])}
    record = read_bytes(tmp_path, scp.simple_file(None, sections, [0] * 5))
    assert record.samples_uv("II").tolist() == [0, 1, -1, 2, 20]


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("is_coded", [False, True])
@given(values=st.lists(st.integers(-4000, 4000), min_size=1, max_size=60))
def test_raw_and_differenced_storage_give_the_same_samples(tmp_path, order, is_coded, values):
    record = read_bytes(tmp_path, differenced_file(values, order, is_coded))
    assert record.samples_uv("II").tolist() == values


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("is_coded", [False, True])
def test_neighbours_near_20000_do_not_overflow(tmp_path, order, is_coded):
    values = [20000, -20000, 19999, -20001, 0, 20000]
    record = read_bytes(tmp_path, differenced_file(values, order, is_coded))
    assert record.samples_uv("II").tolist() == values


def test_custom_tables_with_literals_and_switches(tmp_path):
    first = huffman_table(("0", 0, 5, 1), ("10", 4, 0, 1), ("1100", 0, 2, 0), ("1101", 0, -300, 1))
    second = huffman_table(("0", 12, 0, 1), ("1", 0, 1, 0))
    stream = scp.bits("0 10 1101 1100 0 100000000001 1 1101 0")
    sections = {2: struct.pack("<H", 2) + first + second, 3: scp.leads([(1, 5, 2), (1, 5, 3)])}
    record = read_bytes(tmp_path, scp.simple_file(None, sections | {6: scp.streams([stream, stream])}))
    assert record.samples_uv("II").tolist() == [5, -3, -2047, -300, 5]
    assert record.samples_uv("V1").tolist() == [5, -3, -2047, -300, 5]


@pytest.mark.parametrize(
    "codes",
    [[("0", 0, 1, 1), ("01", 0, 2, 1)], [("0", 0, 9, 0)], [("0", 40, 0, 1)]],
    ids=["ambiguous", "switch", "long"],
)
def test_an_impossible_table_is_refused(tmp_path, codes):
    with pytest.raises(rhms.ReadError, match="Huffman table"):
        read_bytes(tmp_path, scp.simple_file(None, {2: struct.pack("<H", 1) + huffman_table(*codes)}))


def test_a_coded_lead_that_ends_early_is_refused_not_padded(tmp_path):
    sections = {2: scp.DEFAULT_TABLE, 6: scp.streams([scp.huffman([500] * 4)])}
    with pytest.raises(rhms.ReadError, match="should have 40 samples and has 4"):
        read_bytes(tmp_path, scp.simple_file(None, sections, [0] * 40))


def with_reference_beat(flags):
    beats = struct.pack("<HHH", 10, 3, 2)  # The reference beat has 10 ms and its fiducial at sample 3.
    beats += struct.pack("<HIII", 0, 3, 4, 6)  # A beat of type 0 at sample 4 has the zone 3 to 6.
    beats += struct.pack("<HIII", 1, 0, 8, 0)  # A beat of type 1 is at sample 8.
    return {
        3: scp.leads([(1, 9, 2)], flags),
        4: beats,
        5: scp.streams([scp.words([1, 2, 30, 4, 5])], nanovolts=5000),
        6: scp.streams([scp.words([1] * 9)], nanovolts=20000),
    }


def test_the_reference_beat_is_added_in_microvolts_to_beats_of_type_0(tmp_path):
    record = read_bytes(
        tmp_path, scp.simple_file(None, with_reference_beat(flags=SIMULTANEOUS | BEAT_SUBTRACTED))
    )
    assert record.samples_uv("II").tolist() == [20, 20, 30, 170, 40, 45, 20, 20, 20]
    assert [mark.time_s for mark in record.annotations] == [0.006, 0.014]


def test_a_reference_beat_that_was_not_subtracted_is_only_a_median_beat(tmp_path):
    record = read_bytes(tmp_path, scp.simple_file(None, with_reference_beat(flags=SIMULTANEOUS)))
    assert record.samples_uv("II").tolist() == [20] * 9
    assert record.median_beat.signal.samples_uv("II").tolist() == [5, 10, 150, 20, 25]


def test_subtraction_without_its_beat_is_refused(tmp_path):
    with pytest.raises(rhms.ReadError, match="reference beat"):
        read_bytes(
            tmp_path,
            scp.simple_file(None, with_reference_beat(flags=SIMULTANEOUS | BEAT_SUBTRACTED) | {5: None}),
        )


def bimodal(protected, stored):
    """Return the sections of a 14-sample lead with one protected area, and groups of four outside it."""
    return {
        3: scp.leads([(1, 14, 2)]),
        4: struct.pack("<HHHHIIIII", 4, 1, 1, 0, 0, 9, 0, *protected),
        5: scp.streams([scp.words([0, 0])]),
        6: scp.streams([scp.words(stored)], interval=8000, bimodal=1),
    }


def test_bimodal_values_stand_for_the_middle_of_their_group_and_protected_ones_are_kept(tmp_path):
    record = read_bytes(tmp_path, scp.simple_file(None, bimodal((9, 10), [0, 40, 900, -900, 0])))
    assert record.sampling_rate_hz == 500
    assert record.samples_uv("II")[[0, 2, 3, 4, 5, 8, 9, 13]].tolist() == [0, 5, 15, 25, 35, 900, -900, 0]


def test_bimodal_gaps_that_could_be_read_two_ways_are_refused(tmp_path):
    with pytest.raises(rhms.ReadError, match="no whole number"):
        read_bytes(tmp_path, scp.simple_file(None, bimodal((8, 10), [0, 40, 5, 900, -900, 0])))


def test_leads_recorded_in_turn_lie_at_their_own_times(tmp_path):
    sections = {3: scp.leads([(1, 2, 3), (3, 4, 4)]), 6: scp.streams([scp.words([1, 2]), scp.words([3, 4])])}
    record = read_bytes(tmp_path, scp.simple_file(None, sections))
    np.testing.assert_array_equal(record.samples_uv("V1"), [1, 2, np.nan, np.nan])
    np.testing.assert_array_equal(record.samples_uv("V2"), [np.nan, np.nan, 3, 4])


def test_unknown_and_repeated_leads_are_all_kept(tmp_path):
    sections = {
        3: scp.leads([(1, 1, code) for code in (0, 0, 250, 31)]),
        6: scp.streams([scp.words([1])] * 4),
    }
    record = read_bytes(tmp_path, scp.simple_file(None, sections))
    assert record.lead_names == ["ECG", "ECG (2)", "Lead code 250", "I variant"]


@pytest.mark.parametrize(
    ("field", "message"), [({"nanovolts": 0}, "scale of 0"), ({"interval": 0}, "no sampling rate")]
)
def test_a_missing_scale_or_rate_gets_no_default(tmp_path, field, message):
    with pytest.raises(rhms.ReadError, match=message):
        read_bytes(tmp_path, scp.simple_file(None, {6: scp.streams([scp.words([1, 2, 3, 4])], **field)}))


def test_a_file_one_byte_short_states_both_lengths(tmp_path):
    data = scp.simple_file()
    message = f"says {len(data)} bytes, and it has {len(data) - 1}"
    with pytest.raises(rhms.ReadError, match=message) as caught:
        read_bytes(tmp_path, data[:-1], "short.scp")
    assert "short.scp" in str(caught.value)
    assert caught.value.failure is ReadFailure.INCOMPLETE


def test_no_changed_byte_goes_unnoticed(tmp_path):
    data = scp.simple_file(sections={8: scp.statements([b"Normal"])})
    for index in range(len(data)):
        damaged = bytearray(data)
        damaged[index] ^= 4
        try:
            record = read_bytes(tmp_path, bytes(damaged))
        except rhms.ReadError:
            continue
        assert any("CRC" in warning for warning in record.warnings)
        assert record.samples_uv("II").tolist() == [1, 2, 3, 4]
        assert record.patient.id == "P-1"


def test_version_3_is_read_and_names_the_sections_that_it_skips(tmp_path):
    sections = {12: b"long", 17: b"spikes"}
    record = read_bytes(tmp_path, scp.simple_file({0: "Ōno\0".encode()}, sections, version=30))
    assert record.samples_uv("II").tolist() == [1, 2, 3, 4]
    assert record.patient.name == "Ōno"
    assert record.warnings == (
        "These sections of SCP-ECG 3.0 are skipped: 12 (long-term rhythm), 17 (pacemaker spikes).",
    )


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({6: None, 12: b"long"}, r"3\.0 file has only .* 12 \(long-term rhythm\)"),
        ({6: scp.streams([scp.huffman([1, 2, 3, 4])], bimodal=2)}, r"a coding of SCP-ECG 3\.0"),
    ],
)
def test_what_is_new_in_version_3_is_refused_by_name(tmp_path, sections, message):
    with pytest.raises(rhms.ReadError, match=message):
        read_bytes(tmp_path, scp.simple_file(sections=sections, version=30))


@pytest.mark.parametrize(
    "wrap",
    [
        base64.b64encode,
        base64.encodebytes,
        base64.urlsafe_b64encode,
        lambda data: b"\xef\xbb\xbf" + base64.encodebytes(data).replace(b"\n", b"\r\n"),
        lambda data: base64.encodebytes(data).decode().encode("utf-16"),
    ],
)
def test_base64_reads_as_the_record_itself(tmp_path, wrap):
    record = read_bytes(tmp_path, wrap(scp.simple_file(values=[-1, -2, 999])))
    assert record.samples_uv("II").tolist() == [-1, -2, 999]


@pytest.mark.parametrize("order", [0, 1, 2])
@given(first=COUNTS, second=COUNTS)
def test_section_206_differences_wrap_and_restart_in_each_block(tmp_path, order, first, second):
    rhythm = scp.long_rhythm([(0, [first]), (70, [second])], order=order)
    record = read_bytes(tmp_path, scp.simple_file(None, {206: rhythm}))
    assert record.samples_uv("II").tolist() == first + second
    assert record.signal.blocks == (Block(0, len(first)), Block(70, len(second)))


@pytest.mark.parametrize("order", [1, 2])
def test_a_slice_deep_in_a_differenced_block(tmp_path, order):
    values = np.random.default_rng(1).integers(-32768, 32767, 200_000)
    record = read_bytes(tmp_path, scp.simple_file(None, {206: scp.long_rhythm([(0, [values])], order=order)}))
    for start, stop in ((196_000, 197_000), (65_535, 65_538), (5, 140_000)):
        np.testing.assert_array_equal(record.samples_uv("II", start, stop), values[start:stop])


@pytest.fixture
def long_file(tmp_path):
    values = (np.arange(12_000_000) % 30_011).astype("<i2")
    head = struct.pack("<H", 1) + scp.RECORDING_TIME + struct.pack("<HHBBI", 1000, 2000, 0, 0, values.nbytes)
    path = tmp_path / "long.scp"
    path.write_bytes(scp.simple_file(None, {206: head + values.tobytes()}))
    return path


def test_a_slice_of_a_long_record_does_not_load_the_rest(long_file):
    tracemalloc.start()
    values = rhms.read(long_file).samples_uv("II", 11_000_000, 11_000_003)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert values.tolist() == [11_000_000 % 30_011 + step for step in range(3)]
    assert peak_bytes < long_file.stat().st_size / 5


def test_an_open_long_record_stays_right_after_a_save_moves_its_samples(long_file):
    record = rhms.read(long_file)
    save_report(long_file)
    assert record.samples_uv("II", 100, 103).tolist() == [100, 101, 102]


def test_an_open_long_record_never_shows_the_samples_of_the_file_that_replaced_it(long_file):
    record = rhms.read(long_file)
    long_file.write_bytes(scp.simple_file(None, {206: scp.long_rhythm([(0, [[9] * 500])])}))
    with pytest.raises(rhms.ReadError, match="changed since it was opened"):
        record.samples_uv("II", 100, 103)
