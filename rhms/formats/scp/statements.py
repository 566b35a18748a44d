"""Sections 8 and 11: the interpretation, as free text and as coded statements."""

import struct
from datetime import tzinfo

from rhms.formats.scp.charset import Charset
from rhms.formats.scp.fields import Cursor, decode_time, encode_time
from rhms.formats.scp.header import CONFIRMING_PHYSICIAN, ScpHeader
from rhms.record import Report, ReportStatus

_STATUSES = {0: ReportStatus.DEVICE, 1: ReportStatus.CONFIRMED, 2: ReportStatus.PRELIMINARY}
_MAX_STATEMENTS = 255
_MAX_STATEMENT_LETTERS = 16_000  # Four bytes each still fit the 16-bit length.
_APPROXIMATE = "[Shortened or respelled to fit this section. RHMS shows the exact text.]"


def decode(data: bytes, number: int, header: ScpHeader) -> Report | None:
    cursor = Cursor(data, number)
    status = _STATUSES.get(cursor.number("B"), ReportStatus.UNCONFIRMED)
    time = decode_time(cursor.take(7), header.zone)
    lines = []
    for _ in range(cursor.number("B")):
        _, length = cursor.unpack("BH")
        statement = cursor.take(length)
        strings = [statement] if number == 8 else filter(None, statement[1:].split(b"\0"))
        lines.append(" ".join(header.charset.decode(string, header.warnings) for string in strings))
    # The Hannover program stores its printout, with two letters of printer control before each line.
    if lines[-1:] == ["EE"] and any(line.startswith("TT") for line in lines):
        lines = [line[2:] for line in lines if line[2:].strip(" \f=-")]
    text = "\n".join(line.replace("\f", "").rstrip() for line in lines).strip()
    authors = {
        ReportStatus.DEVICE: header.device(15).name or header.device(14).name,
        ReportStatus.CONFIRMED: header.text(CONFIRMING_PHYSICIAN),
    }
    return Report(text, authors.get(status), time, status) if text else None


def encode(report: Report, charset: Charset, zone: tzinfo | None) -> bytes:
    """Section 8, a statement to a line. The addendum has the text that this may not be able to hold."""
    lines = [
        line[start : start + _MAX_STATEMENT_LETTERS]
        for line in report.text.splitlines()
        for start in range(0, len(line) or 1, _MAX_STATEMENT_LETTERS)
    ]
    if len(lines) > _MAX_STATEMENTS or not charset.holds(report.text):
        lines = [*lines[: _MAX_STATEMENTS - 1], _APPROXIMATE]
    status = next((code for code, known in _STATUSES.items() if known is report.status), 0)
    statements = map(charset.encode, lines)
    data = (
        bytes([status])
        + encode_time(report.time, zone)
        + bytes([len(lines)])
        + b"".join(struct.pack("<BH", number, len(text)) + text for number, text in enumerate(statements, 1))
    )
    return data + bytes(len(data) % 2)  # Padded here, so that its digest is that of the stored section.
