"""The reduced stream: its error bound, its packets, and its size."""

import functools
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
from rhms.record import Block
from tests.support.records import NOON, PATIENT, exam, read_bytes, record_of
from tests.support.shared import INBOX, needs_shared


def packets_of(record, error_uv=25):
    return list(sender.stream(record, error_uv))


def by_the_manual(data):
    """A second decoder, written from docs/devices.md: each packet's time and its leads' microvolts."""
    while data:
        magic, version, kind, _, length = struct.unpack_from("<4sBBIH", data)
        body, (checksum,) = data[12 : 12 + length], struct.unpack_from("<I", data, 12 + length)
        assert (magic, version, checksum) == (b"ASLR", 1, zlib.crc32(data[: 12 + length]))
        data = data[16 + length :]
        if kind != 1:
            about = json.loads(zlib.decompress(body))
            continue
        (time_us, count), bits = (
            struct.unpack_from("<qH", body),
            iter(np.unpackbits(np.frombuffer(body[10:], "u1")).tolist()),
        )

        def take(width, value=0, bits=bits):
            return functools.reduce(lambda value, _: 2 * value + next(bits), range(width), value)

        def number(order, bits=bits):
            return take(len(list(iter(lambda: next(bits), 1))) + order, 1) - 2**order

        leads = []
        for unit_uv in about.get("units_uv", [about["max_error_uv"]] * len(about["leads"])):
            (for_lengths, for_rises), values, level = (take(3), take(3)), [], 0
            while len(values) < count:
                if not (length := number(for_lengths)):
                    values += [math.nan] * number(for_lengths)
                if len(values) < count:
                    rise = (code := number(for_rises)) // 2 * (-1) ** code - code % 2
                    values += list(np.linspace(level, level := level + rise, max(length, 1) + 1)[1:])
            leads.append(np.array(values) * unit_uv)
        yield time_us, leads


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
    other = np.concatenate([leads[1] for _, leads in by_the_manual(data)])
    assert other == pytest.approx(record.samples_uv("V1"), abs=1e-6, nan_ok=True)
    assert (record.max_error_uv, record.patient, record.acquired, record.warnings) == (
        error_uv,
        PATIENT,
        NOON,
        (),
    )


def test_a_sample_at_a_time_gives_the_same_packets_within_two_seconds():
    record = exam()
    encoder, leads_uv = (
        sender.Encoder(record, 25),
        np.array([record.samples_uv(lead) for lead in record.signal.stored]),
    )
    sent = [(n, each) for n in range(5000) for each in encoder.push(leads_uv[:, n : n + 1], n / 500)]
    assert [each for _, each in sent] + list(encoder.close()) == packets_of(record)
    assert sorted({n for n, _ in sent}) == [999, 1999, 2999, 3999, 4999]


@pytest.mark.parametrize(
    "harm", [lambda _: b"", lambda data: data[:-9] + b"x" + data[-8:], lambda data: data[20:]]
)
@pytest.mark.parametrize("place", [0, 1, 3, 6])
def test_a_lost_or_damaged_packet_is_a_gap_and_harms_no_other(tmp_path, place, harm):
    sent = packets_of(exam(alarm=True))
    whole = read_bytes(tmp_path, b"".join(sent))
    sent[place] = harm(sent[place])
    record = read_bytes(tmp_path, b"".join(sent))
    spans_s = spans.without([(0, 10)], [(2 * place - 2, 2 * place)])
    assert (record.signal.spans_s, record.alarm, record.patient.id) == (spans_s, True, "P-1")
    assert np.array_equal(
        record.samples_uv("V2"), np.concatenate([whole.signal.between(*s).samples_uv("V2") for s in spans_s])
    )
    assert record.warnings or place == 0


def test_packets_may_come_twice_and_in_any_order_but_not_from_two_patients(tmp_path):
    sent = packets_of(exam())
    assert read_bytes(tmp_path, b"".join(sent[::-1] + sent)).signal.blocks == (Block(0, 5000),)
    with pytest.raises(rhms.ReadError, match="several streams"):
        read_bytes(tmp_path, b"".join(sent + packets_of(exam(replace(PATIENT, id="2")))))


@given(st.binary(max_size=40), st.sampled_from([packets.SAMPLES, packets.END]))
def test_nonsense_under_a_sound_checksum_is_refused_or_read(tmp_path_factory, body, kind):
    first, *rest = packets_of(record_of())
    ((described, _),) = packets.found_in(first)
    with suppress(rhms.ReadError):
        record = read_bytes(
            tmp_path_factory.mktemp("aslr"),
            b"".join([first, rest[0], packets.Packet(kind, described.stream, body).encode()]),
        )
        assert len(record.samples_uv("II")) == record.signal.sample_count


@needs_shared
@pytest.mark.parametrize("name", ["alpha-1.scp", "alpha-2.scp", "beta-1.scp", "gamma-1.xml", "gamma-2.xml"])
def test_a_real_resting_ecg_is_six_times_smaller_at_25_microvolts(tmp_path, name):
    assert main(["convert", str(INBOX / name), str(tmp_path / "a"), "--to", "aslr", "--max-error", "25"]) == 0
    before, after = rhms.read(INBOX / name), rhms.read(tmp_path / "a")
    assert 2 * before.signal.sample_count * len(before.signal.stored) >= 6 * (tmp_path / "a").stat().st_size
    assert (
        max(np.abs(before.samples_uv(lead) - after.samples_uv(lead)).max() for lead in before.signal.stored)
        <= 25
    )


def test_the_error_also_holds_in_leads_that_are_worked_out_from_others(tmp_path):
    values = np.random.default_rng(1).normal(0, 30, (2, 2000))
    record = record_of({"I": values[0], "II": values[1]})
    back = read_bytes(tmp_path, b"".join(packets_of(record)))
    assert max(np.abs(back.samples_uv(n) - record.samples_uv(n)).max() for n in record.lead_names) <= 25


def test_two_streams_with_no_names_are_not_taken_for_one(tmp_path):
    first, second = (packets_of(record_of({"II": np.full(5000, level)})) for level in (0.0, 500.0))
    with pytest.raises(rhms.ReadError, match="several streams"):
        read_bytes(tmp_path, b"".join([*first[:2], *second[2:]]))
