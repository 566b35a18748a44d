"""Builds and takes apart SCP-ECG files from the byte layout alone. It shares no code with RHMS."""

import struct
from binascii import crc_hqx

WHEN = struct.pack("<HBBBBB", 2024, 3, 5, 9, 30, 0)
DEFAULT_TABLE = struct.pack("<H", 19999)


def at(seconds):
    return WHEN[:5] + bytes([30 + seconds // 60, seconds % 60])


def sealed(body):
    return struct.pack("<H", crc_hqx(body, 0xFFFF)) + body


def section(number, data, version=20):
    data += bytes(len(data) % 2)
    marker = b"SCPECG" if number == 0 else bytes(6)
    return sealed(struct.pack("<HIBB", number, 16 + len(data), version, version) + marker + data)


def record(sections, version=20):
    numbers = sorted({*range(12), *sections})
    position = 7 + 16 + 10 * len(numbers)
    entries, body = struct.pack("<HII", 0, position - 7, 7), b""
    for number in numbers[1:]:
        whole = section(number, sections[number], version) if number in sections else b""
        entries += struct.pack("<HII", number, len(whole), position + len(body) if whole else 0)
        body += whole
    body = section(0, entries, version) + body
    return sealed(struct.pack("<I", 6 + len(body)) + body)


def split(data, check=True):
    """Each section with its header, after checking the record's and each section's CRC."""
    assert not check or data[: int.from_bytes(data[2:6], "little")] == sealed(
        data[2 : int.from_bytes(data[2:6], "little")]
    )
    entries = struct.iter_unpack("<HII", data[22 : 6 + int.from_bytes(data[10:14], "little")])
    sections = {number: data[start - 1 : start - 1 + length] for number, length, start in entries if length}
    assert not check or all(whole == sealed(whole[2:]) for whole in sections.values())
    return sections


def tags(pairs):
    return b"".join(struct.pack("<BH", tag, len(value)) + value for tag, value in pairs) + b"\xff\0\0"


def untag(data):
    pairs = []
    while len(data) >= 3 and data[0] != 255:
        length = int.from_bytes(data[1:3], "little")
        pairs.append((data[0], data[3 : 3 + length]))
        data = data[3 + length :]
    return pairs


def machine(charset=0, version=20, model=b"CART"):
    return struct.pack("<7xB6sBBB18xB", 255, model, version, 0xA0, charset, 1) + b"\0" + b"42\0\0\0Maker\0"


def header(extra=None, charset=0):
    values = {0: b"Case\0", 2: b"P-1\0", 14: machine(charset), 25: WHEN[:4], 26: WHEN[4:], **(extra or {})}
    return tags((tag, value) for tag, value in sorted(values.items()) if value is not None)


def leads(ranges, flags=4):
    return bytes([len(ranges), flags]) + b"".join(struct.pack("<IIB", *each) for each in ranges)


def words(values):
    return struct.pack(f"<{len(values)}H", *(int(value) & 0xFFFF for value in values))


def differenced(values, order):
    x = [int(value) for value in values]
    if order == 1:
        return x[:1] + [x[n] - x[n - 1] for n in range(1, len(x))]
    return x[:2] + [x[n] - 2 * x[n - 1] + x[n - 2] for n in range(2, len(x))] if order else x


def bits(text):
    text = text.replace(" ", "")
    return bytes(int(text[start : start + 8].ljust(8, "0"), 2) for start in range(0, len(text), 8))


def huffman(values):
    def code(value):
        if abs(value) <= 8:
            return "1" * abs(value) + "0" + ("" if value == 0 else "01"[value < 0])
        return f"1111111110{value & 0xFF:08b}" if -128 <= value < 128 else f"1111111111{value & 0xFFFF:016b}"

    return bits("".join(map(code, values)))


def streams(data, nanovolts=1000, interval=2000, order=0, bimodal=0):
    return struct.pack(f"<HHBB{len(data)}H", nanovolts, interval, order, bimodal, *map(len, data)) + b"".join(
        data
    )


def long_rhythm(blocks, nanovolts=1000, interval=2000, order=0):
    """`blocks` are pairs of a start in seconds and a list of leads."""
    heads = b"".join(
        at(start)
        + struct.pack(f"<HHBB{len(block)}I", nanovolts, interval, order, 0, *(2 * len(x) for x in block))
        for start, block in blocks
    )
    samples = b"".join(words(differenced(lead, order)) for _, block in blocks for lead in block)
    return struct.pack("<H", len(blocks)) + heads + samples


def statements(lines, status=0):
    listed = b"".join(struct.pack("<BH", n, len(line) + 1) + line + b"\0" for n, line in enumerate(lines, 1))
    return bytes([status]) + WHEN + bytes([len(lines)]) + listed


def simple(extra_tags=None, sections=None, values=(1, 2, 3, 4), charset=0, version=20):
    """One lead, II, uncompressed at 500 Hz and 1 µV."""
    basic = {1: header(extra_tags, charset), 3: leads([(1, len(values), 2)]), 6: streams([words(values)])}
    return record(
        {number: data for number, data in (basic | (sections or {})).items() if data is not None}, version
    )
