"""Reads and writes the device description that tags 14, 15 and 212 to 215 share.

It has a fixed part and then five strings: the version of the analysis program, the serial number,
the system software, the SCP-ECG software and the maker's name.
"""

from rhms.formats.scp import codes
from rhms.formats.scp.charset import Charset
from rhms.formats.scp.container import WRITTEN_VERSION
from rhms.record import Device
from rhms.version import VERSION as PROGRAM_VERSION

FIXED_BYTES = 36
_STRING_COUNT = 5
_MODEL_BYTES = 6

# These are offsets in the fixed part.
_DEVICE_TYPE_AT = 6
_MAKER_CODE_AT = 7
_MODEL_AT = slice(8, 8 + _MODEL_BYTES)
VERSION_AT = 14
_CONFORMANCE_AT = 15
CHARSET_AT = 16
_CAPABILITIES_AT = 17
_FIRST_STRING_LENGTH_AT = 35

_DEVICE_TYPES = {0: "cart", 1: "host system"}
_MAKER_IS_IN_LAST_STRING = 255
_LOSSLESS_CONFORMANCE = 0xA0
_CAN_STORE_AND_ACQUIRE = 0xC0


def is_description(value: bytes) -> bool:
    """Return whether a tag's value has the shape of a device description."""
    return len(value) >= FIXED_BYTES and value[_DEVICE_TYPE_AT] in _DEVICE_TYPES


def decode(value: bytes, charset: Charset, warnings: list[str]) -> Device:
    if len(value) < FIXED_BYTES:
        return Device()

    def printable_text(raw: bytes) -> str | None:
        decoded = charset.decode(raw, warnings).strip()
        return decoded if decoded and decoded.isprintable() else None

    # The stated length of the first string is wrong in real files, and some have too few strings.
    strings = value[FIXED_BYTES:].split(b"\0") + [b""] * _STRING_COUNT
    _, serial_number, software, _, maker = strings[:_STRING_COUNT]
    return Device(
        manufacturer=printable_text(maker) or codes.MAKERS.get(value[_MAKER_CODE_AT]),
        model=printable_text(value[_MODEL_AT]),
        serial_number=printable_text(serial_number),
        software=printable_text(software),
    )


def encode(device: Device, charset: Charset) -> bytes:
    fixed_part = bytearray(FIXED_BYTES)
    fixed_part[_MAKER_CODE_AT] = _MAKER_IS_IN_LAST_STRING
    fixed_part[_MODEL_AT] = _encode_model(device.model or "", charset)
    fixed_part[VERSION_AT] = WRITTEN_VERSION
    fixed_part[_CONFORMANCE_AT] = _LOSSLESS_CONFORMANCE
    fixed_part[CHARSET_AT] = charset.code
    fixed_part[_CAPABILITIES_AT] = _CAN_STORE_AND_ACQUIRE
    fixed_part[_FIRST_STRING_LENGTH_AT] = 1  # The first string is only its NUL.
    strings = ("", device.serial_number, device.software, f"RHMS {PROGRAM_VERSION}", device.manufacturer)
    return bytes(fixed_part) + b"".join(charset.encode(string or "") for string in strings)


def _encode_model(model: str, charset: Charset) -> bytes:
    """Shorten the name by whole characters until it fits. One that fills the field goes without its NUL."""
    model = model[:_MODEL_BYTES]
    while len(charset.encode(model).removesuffix(b"\0")) > _MODEL_BYTES:
        model = model[:-1]
    return charset.encode(model).removesuffix(b"\0").ljust(_MODEL_BYTES, b"\0")
