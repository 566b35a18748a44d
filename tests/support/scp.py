"""Builds and takes apart SCP-ECG files from the byte layout alone. It shares no code with RHMS.

Section and tag numbers stay numbers here and in the tests, as the standard gives them.
"""

import struct
from binascii import crc_hqx

RECORDING_TIME = struct.pack("<HBBBBB", 2024, 3, 5, 9, 30, 0)
"""Every file that is built here was recorded at this time."""
IMPOSSIBLE_TIME = struct.pack("<HBBBBB", 2024, 3, 5, 9, 30, 61)
DEFAULT_TABLE = struct.pack("<H", 19999)
SECTION_HEADER_BYTES = 16

_CRC_BYTES = 2
_RECORD_HEADER_BYTES = 6
_RECORD_LENGTH_AT = slice(2, 6)
_DIRECTORY_LENGTH_AT = slice(10, 14)
_DIRECTORY_ENTRY = struct.Struct("<HII")
_STANDARD_SECTIONS = range(12)
_FIELD_HEADER = struct.Struct("<BH")
_END_TAG = 255
_LEAD_II = 2


def time_after(seconds):
    """Return the date and time so many seconds after `RECORDING_TIME`."""
    return struct.pack("<HBBBBB", 2024, 3, 5, 9, 30 + seconds // 60, seconds % 60)


def _with_crc(body):
    return struct.pack("<H", crc_hqx(body, 0xFFFF)) + body


def section(number, data, version=20):
    data += bytes(len(data) % 2)
    reserved = b"SCPECG" if number == 0 else bytes(6)
    length = SECTION_HEADER_BYTES + len(data)
    return _with_crc(struct.pack("<HIBB", number, length, version, version) + reserved + data)


def record(sections, version=20):
    """Return a whole file, given the data of each section but the directory."""
    numbers = sorted({*_STANDARD_SECTIONS, *sections})
    directory_position = _RECORD_HEADER_BYTES + 1  # Positions count from 1.
    directory_length = SECTION_HEADER_BYTES + _DIRECTORY_ENTRY.size * len(numbers)
    directory = _DIRECTORY_ENTRY.pack(0, directory_length, directory_position)
    body = b""
    for number in numbers[1:]:
        if number in sections:
            whole_section = section(number, sections[number], version)
            position = directory_position + directory_length + len(body)
            directory += _DIRECTORY_ENTRY.pack(number, len(whole_section), position)
            body += whole_section
        else:
            directory += _DIRECTORY_ENTRY.pack(number, 0, 0)
    body = section(0, directory, version) + body
    return _with_crc(struct.pack("<I", _RECORD_HEADER_BYTES + len(body)) + body)


def split(data, check=True):
    """Return each section with its header, after checking the record's and each section's CRC."""
    record_length = int.from_bytes(data[_RECORD_LENGTH_AT], "little")
    if check:
        assert data[:record_length] == _with_crc(data[_CRC_BYTES:record_length])
    directory_end = _RECORD_HEADER_BYTES + int.from_bytes(data[_DIRECTORY_LENGTH_AT], "little")
    entries = data[_RECORD_HEADER_BYTES + SECTION_HEADER_BYTES : directory_end]
    sections = {}
    for number, length, position in _DIRECTORY_ENTRY.iter_unpack(entries):
        if length:
            start = position - 1
            sections[number] = data[start : start + length]
    if check:
        for whole_section in sections.values():
            assert whole_section == _with_crc(whole_section[_CRC_BYTES:])
    return sections


def section_data(data):
    """Return each section of a file without its header, and no directory, as `record` takes them."""
    return {number: whole[SECTION_HEADER_BYTES:] for number, whole in split(data).items() if number != 0}


def tags(pairs):
    fields = (_FIELD_HEADER.pack(tag, len(value)) + value for tag, value in pairs)
    return b"".join(fields) + _FIELD_HEADER.pack(_END_TAG, 0)


def parse_tags(data):
    """Return the tag and the value of each field."""
    pairs = []
    while len(data) >= _FIELD_HEADER.size and data[0] != _END_TAG:
        tag, length = _FIELD_HEADER.unpack_from(data)
        end = _FIELD_HEADER.size + length
        pairs.append((tag, data[_FIELD_HEADER.size : end]))
        data = data[end:]
    return pairs


def device_description(charset=0, version=20, model=b"CART"):
    """Return a device description, as in tag 14, with the serial number 42 and the maker "Maker"."""
    maker_code = 255
    conformance = 0xA0
    first_string_bytes = 1
    fixed_part = struct.pack(
        "<7xB6sBBB18xB", maker_code, model, version, conformance, charset, first_string_bytes
    )
    return fixed_part + b"".join(string + b"\0" for string in (b"", b"42", b"", b"", b"Maker"))


def header(extra=None, charset=0):
    """Return section 1. `extra` adds or replaces tags, and a value of None leaves a tag out."""
    values = {
        0: b"Case\0",
        2: b"P-1\0",
        14: device_description(charset),
        25: RECORDING_TIME[:4],
        26: RECORDING_TIME[4:],
        **(extra or {}),
    }
    return tags((tag, value) for tag, value in sorted(values.items()) if value is not None)


def leads(entries, flags=4):
    """Return section 3, given each lead's first sample, last sample and code."""
    return bytes([len(entries), flags]) + b"".join(struct.pack("<IIB", *entry) for entry in entries)


def words(values):
    return struct.pack(f"<{len(values)}H", *(int(value) & 0xFFFF for value in values))


def differenced(values, order):
    x = [int(value) for value in values]
    if order == 1:
        return x[:1] + [x[n] - x[n - 1] for n in range(1, len(x))]
    if order == 2:
        return x[:2] + [x[n] - 2 * x[n - 1] + x[n - 2] for n in range(2, len(x))]
    return x


def bits(text):
    """Turn a text of ones and zeros into bytes, padded with zeros."""
    text = text.replace(" ", "")
    return bytes(int(text[start : start + 8].ljust(8, "0"), 2) for start in range(0, len(text), 8))


def _default_code(value):
    if value == 0:
        return "0"
    if abs(value) <= 8:
        sign = "1" if value < 0 else "0"
        return "1" * abs(value) + "0" + sign
    if -128 <= value < 128:
        return f"1111111110{value & 0xFF:08b}"
    return f"1111111111{value & 0xFFFF:016b}"


def huffman(values):
    """Encode values with the default Huffman table."""
    return bits("".join(map(_default_code, values)))


def streams(data, nanovolts=1000, interval=2000, order=0, bimodal=0):
    """Return section 5 or 6, given the bytes of each lead."""
    coding = struct.pack("<HHBB", nanovolts, interval, order, bimodal)
    lengths = b"".join(struct.pack("<H", len(lead)) for lead in data)
    return coding + lengths + b"".join(data)


def long_rhythm(blocks, nanovolts=1000, interval=2000, order=0):
    """Return section 206, given each block's start in seconds and its list of leads."""
    headers = b""
    samples = b""
    for start_s, block_leads in blocks:
        headers += time_after(start_s) + struct.pack("<HHBB", nanovolts, interval, order, 0)
        for lead in block_leads:
            data = words(differenced(lead, order))
            headers += struct.pack("<I", len(data))
            samples += data
    return struct.pack("<H", len(blocks)) + headers + samples


def statements(lines, status=0):
    """Return section 8 or 11."""
    data = bytes([status]) + RECORDING_TIME + bytes([len(lines)])
    for number, line in enumerate(lines, 1):
        data += struct.pack("<BH", number, len(line) + 1) + line + b"\0"
    return data


def simple_file(extra_tags=None, sections=None, values=(1, 2, 3, 4), charset=0, version=20):
    """Return a file with one lead, II, uncompressed at 500 Hz and 1 µV.

    `sections` adds or replaces sections, and a value of None leaves a section out.
    """
    all_sections = {
        1: header(extra_tags, charset),
        3: leads([(1, len(values), _LEAD_II)]),
        6: streams([words(values)]),
        **(sections or {}),
    }
    return record({number: data for number, data in all_sections.items() if data is not None}, version)
