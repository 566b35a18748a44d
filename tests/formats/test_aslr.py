"""Tests the reduced ASLR stream: its error bound, its packets, and its size."""

import json
import math
import struct
import zlib
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rhms
from rhms.analysis import spans
from rhms.cli.main import main
from rhms.formats.aslr import packets, sender
from rhms.formats.aslr.packets import Packet, PacketKind
from rhms.record import Block
from tests.support.records import NOON, PATIENT, exam, read_bytes, record_of
from tests.support.shared import INBOX, needs_shared


def packets_of(record, error_uv=25):
    return list(sender.encode_record(record, error_uv))


def read_bits(bits, count, value=0):
    """Append the next bits to `value`."""
    for _ in range(count):
        value = 2 * value + next(bits)
    return value


def read_code(bits, order):
    leading_zeros = 0
    while next(bits) == 0:
        leading_zeros += 1
    return read_bits(bits, leading_zeros + order, value=1) - 2**order


def read_levels(bits, count):
    """Return one lead of a packet, in multiples of its unit."""
    length_order = read_bits(bits, 3)
    rise_order = read_bits(bits, 3)
    levels = []
    level = 0
    while len(levels) < count:
        length = read_code(bits, length_order)
        if length == 0:
            levels += [math.nan] * read_code(bits, length_order)
        if len(levels) < count:
            code = read_code(bits, rise_order)
            rise = -(code + 1) // 2 if code % 2 else code // 2
            line = np.linspace(level, level + rise, max(length, 1) + 1)
            levels += list(line[1:])
            level += rise
    return np.array(levels)


def decode_by_the_manual(data):
    """Yield each packet's time and its leads' microvolts. This decoder follows docs/devices.md alone."""
    header = struct.Struct("<4sBBIH")
    samples_header = struct.Struct("<qH")
    samples_kind = 1
    while data:
        magic, version, kind, _, length = header.unpack_from(data)
        body_end = header.size + length
        body = data[header.size : body_end]
        (checksum,) = struct.unpack_from("<I", data, body_end)
        assert magic == b"ASLR"
        assert version == 1
        assert checksum == zlib.crc32(data[:body_end])
        data = data[body_end + 4 :]
        if kind != samples_kind:
            description = json.loads(zlib.decompress(body))
            continue
        time_us, count = samples_header.unpack_from(body)
        bits = iter(np.unpackbits(np.frombuffer(body[samples_header.size :], "u1")).tolist())
        default_units_uv = [description["max_error_uv"]] * len(description["leads"])
        units_uv = description.get("units_uv", default_units_uv)
        yield time_us, [read_levels(bits, count) * unit_uv for unit_uv in units_uv]


@given(
    st.lists(st.floats(-40_000, 40_000) | st.floats(-60, 60) | st.just(math.nan), min_size=1, max_size=300),
    st.sampled_from([0.5, 7.3, 25, 1000]),
    st.sampled_from([20.0, 360.0, 599.88]),
)
def test_no_sample_is_further_off_than_the_error_and_invalid_ones_stay_so(
    tmp_path_factory, values, error_uv, rate_hz
):
    data = b"".join(packets_of(record_of({"II": values, "V1": values[::-1]}, rate_hz), error_uv))
    record = read_bytes(tmp_path_factory.mktemp("aslr"), data)
    assert record.samples_uv("II") == pytest.approx(values, abs=error_uv, nan_ok=True)
    v1_by_the_manual = np.concatenate([leads[1] for _, leads in decode_by_the_manual(data)])
    assert v1_by_the_manual == pytest.approx(record.samples_uv("V1"), abs=1e-6, nan_ok=True)
    assert record.max_error_uv == error_uv
    assert record.patient == PATIENT
    assert record.acquired == NOON
    assert record.warnings == ()


def test_a_sample_at_a_time_gives_the_same_packets_within_two_seconds():
    record = exam()
    encoder = sender.StreamEncoder(record, 25)
    leads_uv = np.array([record.samples_uv(lead) for lead in record.signal.stored])
    sent = []
    sending_samples = set()
    for sample in range(5000):
        for packet in encoder.push(leads_uv[:, sample : sample + 1], sample / 500):
            sent.append(packet)
            sending_samples.add(sample)
    sent += encoder.close()
    assert sent == packets_of(record)
    assert sorted(sending_samples) == [999, 1999, 2999, 3999, 4999]


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:-9] + b"x" + data[-8:], lambda data: data[20:]],
    ids=["lost", "byte changed", "start lost"],
)
@pytest.mark.parametrize("packet_index", [0, 1, 3, 6])
def test_a_lost_or_damaged_packet_is_a_gap_and_harms_no_other(tmp_path, packet_index, damage):
    sent = packets_of(exam(alarm=True))
    whole = read_bytes(tmp_path, b"".join(sent))
    sent[packet_index] = damage(sent[packet_index])
    record = read_bytes(tmp_path, b"".join(sent))
    spans_s = spans.subtract([(0, 10)], [(2 * packet_index - 2, 2 * packet_index)])
    assert record.signal.spans_s == spans_s
    assert record.alarm is True
    assert record.patient.id == "P-1"
    intact_parts = [whole.signal.between(*span_s).samples_uv("V2") for span_s in spans_s]
    assert np.array_equal(record.samples_uv("V2"), np.concatenate(intact_parts))
    # The first packet is a description, which later packets repeat.
    if packet_index != 0:
        assert record.warnings


def test_packets_may_come_twice_and_in_any_order_but_not_from_two_patients(tmp_path):
    sent = packets_of(exam())
    assert read_bytes(tmp_path, b"".join(sent[::-1] + sent)).signal.blocks == (Block(0, 5000),)
    with pytest.raises(rhms.ReadError, match="several streams"):
        read_bytes(tmp_path, b"".join(sent + packets_of(exam(replace(PATIENT, id="2")))))


@given(st.binary(max_size=40), st.sampled_from([PacketKind.SAMPLES, PacketKind.END]))
def test_nonsense_under_a_valid_checksum_is_rejected_or_read(tmp_path_factory, body, kind):
    description, first_samples, *_ = packets_of(record_of())
    (description_packet,) = packets.find_packets(description)
    nonsense = Packet(kind, description_packet.stream_id, body).encode()
    with suppress(rhms.ReadError):
        record = read_bytes(tmp_path_factory.mktemp("aslr"), description + first_samples + nonsense)
        assert len(record.samples_uv("II")) == record.signal.sample_count


@needs_shared
@pytest.mark.parametrize("name", ["alpha-1.scp", "alpha-2.scp", "beta-1.scp", "gamma-1.xml", "gamma-2.xml"])
def test_a_real_resting_ecg_is_six_times_smaller_at_25_microvolts(tmp_path, name):
    assert main(["convert", str(INBOX / name), str(tmp_path / "a"), "--to", "aslr", "--max-error", "25"]) == 0
    original = rhms.read(INBOX / name)
    reduced = rhms.read(tmp_path / "a")
    raw_bytes = 2 * original.signal.sample_count * len(original.signal.stored)
    assert raw_bytes >= 6 * (tmp_path / "a").stat().st_size
    for lead in original.signal.stored:
        assert np.abs(original.samples_uv(lead) - reduced.samples_uv(lead)).max() <= 25


def test_the_error_also_holds_in_leads_that_are_derived_from_others(tmp_path):
    values = np.random.default_rng(1).normal(0, 30, (2, 2000))
    record = record_of({"I": values[0], "II": values[1]})
    read_back = read_bytes(tmp_path, b"".join(packets_of(record)))
    for lead in record.lead_names:
        assert np.abs(read_back.samples_uv(lead) - record.samples_uv(lead)).max() <= 25


def test_two_streams_with_no_names_are_not_taken_for_one(tmp_path):
    first = packets_of(record_of({"II": np.full(5000, 0.0)}))
    second = packets_of(record_of({"II": np.full(5000, 500.0)}))
    with pytest.raises(rhms.ReadError, match="several streams"):
        read_bytes(tmp_path, b"".join([*first[:2], *second[2:]]))
