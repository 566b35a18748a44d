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
from tests.support.samples import MferTag

ROUNDS = int(os.environ.get("RHMS_FUZZ_ROUNDS", "200"))

FILES = samples.of_each_format() | {
    "edf+d": {"a.edf": samples.edf(notes=[b"+0\x14\x14\0+1\x14A@@I\x14", b"+60\x14\x14"], kind="EDF+D")},
    "mfer-floats": {
        "a.mwf": samples.mfer(
            {
                MferTag.BLOCK_LENGTH: b"\1",
                MferTag.FRAME_POSITION: b"\1",
                MferTag.SAMPLE_TYPE: b"\7",
                MferTag.OFFSET: bytes(4),
                MferTag.NULL_VALUE: b"\x7f" * 4,
            },
            dtype="f4",
        )
    },
    "philips-plain": {"a.xml": samples.philips(bytes(40), "Uncompressed", labels="")},
    "wfdb-mat": samples.wfdb("16+24", first_line="500"),
}
# Each of these is some parts, and the function that packs them into a file. They are mostly changed before
# they are packed, or the checksums would stop nearly everything.
PACKED = {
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
    """Return the file with one random change: an odd number or element, a cut, a splice, or odd bytes."""
    position = rng.randrange(len(data) + 1)
    choice = rng.random()
    is_xml = data.startswith(b"<")
    share_of_text_changes = 0.85 if is_xml else 0.3
    if choice < share_of_text_changes:
        pattern = rng.choice([NUMBER, NUMBER, ELEMENT]) if is_xml else NUMBER
        if matches := list(pattern.finditer(data)):
            return with_match_replaced(data, rng.choice(matches), rng)
    if choice > 0.95:
        return data[:position]
    if choice > 0.9:
        resume_position = rng.randrange(len(data) + 1)
        return data[:position] + data[resume_position:]
    new = rng.choice([rng.randbytes(1), bytes([rng.randrange(20)]), rng.choice(ODD_BYTES)])
    return overwritten(data, position, new)


def with_match_replaced(data, match, rng):
    """Replace a number with an odd one, or drop or double an element."""
    new = rng.choice(ODD_TEXTS if match.re is NUMBER else [b"", match[0] * 2])
    is_binary = b"\0" in data
    if is_binary:
        # A binary file's fields have to stay in their places.
        return overwritten(data, match.start(), new[:8].ljust(len(match[0])))
    return data[: match.start()] + new + data[match.end() :]


def overwritten(data, position, new):
    return data[:position] + new + data[position + len(new) :]


def with_changes(parts, rng):
    parts = dict(parts)
    for name in rng.choices(list(parts), k=rng.randint(1, 3)):
        parts[name] = mutated(parts[name], rng)
    return parts


def changed_files(kind, rng):
    if kind not in PACKED:
        return with_changes(FILES[kind], rng)
    parts, pack = PACKED[kind]
    data = pack(with_changes(parts, rng))
    return {"ecg": data if rng.random() < 0.7 else mutated(data, rng)}


def assert_usable(record):
    signals = [record.signal]
    if record.median_beat:
        signals.append(record.median_beat.signal)
    for signal in signals:
        assert signal.sample_count > 0
        for lead in signal.lead_names:
            values = signal.samples_uv(lead)
            assert len(values) == signal.sample_count
            assert not (np.abs(values) > 1e22).any()
    json.dumps(as_json(record), allow_nan=False, ensure_ascii=False).encode()
    annotation_times_s = [annotation.time_s for annotation in record.annotations]
    for time_s in (record.signal.start_s, record.signal.end_s, *annotation_times_s):
        record.clock_time(time_s)


@pytest.mark.parametrize("kind", FILES | PACKED)
def test_a_changed_file_is_read_or_rejected(tmp_path, kind):
    rng = random.Random(kind)
    outcomes = set()
    for _ in range(ROUNDS):
        try:
            record = read_files(tmp_path, changed_files(kind, rng))
        except rhms.ReadError as error:
            # This fails if the message quotes half a character.
            str(error).encode()
            outcomes.add("rejected")
        else:
            assert_usable(record)
            outcomes.add("read")
    assert outcomes == {"read", "rejected"}, "the changes are too mild or too harsh to find anything"
