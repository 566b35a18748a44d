"""Whatever is done to a file of another format, the outcome is a record that can be used, or a ReadError.

RHMS_FUZZ_ROUNDS sets how many changed files are tried for each kind.
"""

import json
import os
import random
import re
import struct

import numpy as np
import pytest

import rhms
from rhms.cli.info import as_json
from tests.support import samples, scp
from tests.support.records import read_files

ROUNDS = int(os.environ.get("RHMS_FUZZ_ROUNDS", "200"))

FILES = samples.of_each_format() | {
    "edf+d": {"a.edf": samples.edf(notes=[b"+0\x14\x14\0+1\x14A@@I\x14", b"+60\x14\x14"], kind="EDF+D")},
    "mfer-floats": {
        "a.mwf": samples.mfer(
            {4: b"\1", 7: b"\1", 0x0A: b"\7", 0x0D: bytes(4), 0x12: b"\x7f" * 4}, dtype="f4"
        )
    },
    "philips-plain": {"a.xml": samples.philips(bytes(40), "Uncompressed", labels="")},
    "wfdb-mat": samples.wfdb("16+24", first_line="500"),
}
# Mostly changed before they are sealed, or the checksums would stop nearly everything.
SEALED = {
    "atc": (samples.atc_blocks(), samples.atc),
    "pc-80b": (samples.pc_80b_sections(), lambda sections: scp.record(sections, 13)),
    "scp-3": (samples.scp_3_sections(), lambda sections: scp.record(sections, 30)),
    "xli": ({"data": samples.xli(samples.COUNTS.values())}, lambda parts: samples.philips(parts["data"])),
}
ODD_TEXTS = [
    *b"0 -1 1 1e308 -1e308 1e-320 1e999 nan 1e11 -1e11 99999999 0.000001 x , 9999 +2400 s".split(),
    *(b"", b"9" * 30, b"9" * 5000, "²".encode(), "٣".encode(), b"\xb2", b"22001231235959", b"16x3:2+1"),
]
ODD_BYTES = [b"\0", b"\xff", b"\x7f", b"\x80", b"\0" * 4, b"\xff" * 4, struct.pack("<i", 2**31 - 1)]
NUMBER = re.compile(rb"-?\d[\d.]*")
ELEMENT = re.compile(rb"<(\w+)[^>]*(?:/>|>[^<]*</\1>)| \w+=\"[^\"]*\"")


def mutated(data, rng):
    at = rng.randrange(len(data) + 1)
    choice = rng.random()
    if choice < (0.85 if data.startswith(b"<") else 0.3):
        pattern = rng.choice([NUMBER, NUMBER, ELEMENT]) if data.startswith(b"<") else NUMBER
        if matches := list(pattern.finditer(data)):
            match = rng.choice(matches)
            new = rng.choice(ODD_TEXTS if pattern is NUMBER else [b"", match[0] * 2])
            if b"\0" in data:  # A binary file's fields have to stay in their places.
                new = new[:8].ljust(len(match[0]))
                return data[: match.start()] + new + data[match.start() + len(new) :]
            return data[: match.start()] + new + data[match.end() :]
    if choice > 0.95:
        return data[:at]
    if choice > 0.9:
        return data[:at] + data[rng.randrange(len(data) + 1) :]
    new = rng.choice([rng.randbytes(1), bytes([rng.randrange(20)]), rng.choice(ODD_BYTES)])
    return data[:at] + new + data[at + len(new) :]


def with_changes(parts, rng):
    parts = dict(parts)
    for name in rng.choices(list(parts), k=rng.randint(1, 3)):
        parts[name] = mutated(parts[name], rng)
    return parts


def assert_usable(record):
    for signal in filter(None, [record.signal, record.median_beat and record.median_beat.signal]):
        assert signal.sample_count > 0
        for lead in signal.lead_names:
            values = signal.samples_uv(lead)
            assert len(values) == signal.sample_count
            assert not (np.abs(values) > 1e22).any()
    json.dumps(as_json(record), allow_nan=False, ensure_ascii=False).encode()
    for time_s in (record.signal.start_s, record.signal.end_s, *(m.time_s for m in record.annotations)):
        record.clock_time(time_s)


@pytest.mark.parametrize("kind", FILES | SEALED)
def test_a_changed_file_is_read_or_refused(tmp_path, kind):
    rng, outcomes = random.Random(kind), set()
    for _ in range(ROUNDS):
        if kind in SEALED:
            parts, seal = SEALED[kind]
            data = seal(with_changes(parts, rng))
            files = {"ecg": data if rng.random() < 0.7 else mutated(data, rng)}
        else:
            files = with_changes(FILES[kind], rng)
        try:
            record = read_files(tmp_path, files)
        except rhms.ReadError as refusal:
            str(refusal).encode()
            outcomes.add("refused")
        else:
            assert_usable(record)
            outcomes.add("read")
    assert outcomes == {"read", "refused"}, "the changes are too mild or too harsh to find anything"
