"""The device description that tags 14, 15 and 212 to 215 share."""

import struct

from rhms.formats.scp import codes
from rhms.formats.scp.charset import Charset
from rhms.formats.scp.container import VERSION
from rhms.record import Device
from rhms.version import VERSION as PROGRAM_VERSION

FIXED_BYTES = 36
VERSION_AT, CHARSET_AT = 14, 16

_NAMED_MAKER = 255
_LOSSLESS = 0xA0
_STORES_AND_ACQUIRES = 0xC0


def decode(value: bytes, charset: Charset, warnings: list[str]) -> Device:
    if len(value) < FIXED_BYTES:
        return Device()

    def text(raw: bytes) -> str | None:
        decoded = charset.decode(raw, warnings).strip()
        return decoded if decoded and decoded.isprintable() else None

    # The length at byte 35 is wrong in real files, and some have fewer than five strings.
    _, serial, software, _, maker, *_ = [*value[FIXED_BYTES:].split(b"\0"), b"", b"", b"", b""]
    return Device(
        manufacturer=text(maker) or codes.MAKERS.get(value[7]),
        model=text(value[8:14]),
        serial_number=text(serial),
        software=text(software),
    )


def encode(device: Device, charset: Charset) -> bytes:
    model = device.model or ""
    while len(charset.encode(model[:6])) > 7:
        model = model[:6][:-1]
    fixed = struct.pack(
        "<7xB6sBBBB17xB",
        _NAMED_MAKER,
        charset.encode(model[:6]),
        VERSION,
        _LOSSLESS,
        charset.code,
        _STORES_AND_ACQUIRES,
        1,
    )
    strings = ("", device.serial_number, device.software, f"RHMS {PROGRAM_VERSION}", device.manufacturer)
    return fixed + b"".join(charset.encode(string or "") for string in strings)
