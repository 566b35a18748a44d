"""Reads sections 8 and 11, the interpretation as free text and as coded statements, and writes section 8."""

import struct
from datetime import tzinfo

from rhms.formats.scp.charset import Charset
from rhms.formats.scp.fields import DATE_TIME_BYTES, SectionCursor, decode_time, encode_time, padded_to_even
from rhms.formats.scp.header import ScpHeader
from rhms.formats.scp.numbering import ScpSection, ScpTag
from rhms.record import Report, ReportStatus

_STATUSES = {0: ReportStatus.DEVICE, 1: ReportStatus.CONFIRMED, 2: ReportStatus.PRELIMINARY}
_STATUS_CODES = {status: code for code, status in _STATUSES.items()}
_MAX_STATEMENTS = 255
_MAX_STATEMENT_CHARACTERS = 16_000  # At four bytes each, they still fit the 16-bit length.
_INEXACT_TEXT_NOTICE = "[Shortened or respelled to fit this section. RHMS shows the exact text.]"
_PRINTER_CONTROL_CHARACTERS = 2


def decode(data: bytes, section_number: int, header: ScpHeader) -> Report | None:
    """Return the section's report, or None if it has no text."""
    cursor = SectionCursor(data, section_number)
    status = _STATUSES.get(cursor.integer("B"), ReportStatus.UNCONFIRMED)
    time = decode_time(cursor.take(DATE_TIME_BYTES), header.zone)
    statement_count = cursor.integer("B")
    lines = []
    for _ in range(statement_count):
        _sequence_number, length = cursor.unpack("BH")
        statement = cursor.take(length)
        if section_number == ScpSection.TEXT_STATEMENTS:
            strings = [statement]
        else:
            # A coded statement has a byte for its kind, and then one or more strings.
            strings = [string for string in statement[1:].split(b"\0") if string]
        lines.append(" ".join(header.charset.decode(string, header.warnings) for string in strings))

    lines = _without_printer_control(lines)
    text = "\n".join(line.replace("\f", "").rstrip() for line in lines).strip()
    device_name = header.device(ScpTag.ANALYSING_DEVICE).name or header.device(ScpTag.ACQUIRING_DEVICE).name
    authors = {
        ReportStatus.DEVICE: device_name,
        ReportStatus.CONFIRMED: header.text(ScpTag.CONFIRMING_PHYSICIAN),
    }
    return Report(text, authors.get(status), time, status) if text else None


def _without_printer_control(lines: list[str]) -> list[str]:
    """Clean up after the Hannover program, which stores its printout with printer control on each line."""
    is_hannover_printout = lines[-1:] == ["EE"] and any(line.startswith("TT") for line in lines)
    if not is_hannover_printout:
        return lines
    printed_lines = (line[_PRINTER_CONTROL_CHARACTERS:] for line in lines)
    return [line for line in printed_lines if line.strip(" \f=-")]


def encode(report: Report, charset: Charset, zone: tzinfo | None) -> bytes:
    """Return section 8, with a statement for each line. The addendum has the exact text."""
    statements = []
    for line in report.text.splitlines():
        # An empty line is a statement too, and a very long one becomes several.
        for start in range(0, max(len(line), 1), _MAX_STATEMENT_CHARACTERS):
            statements.append(line[start : start + _MAX_STATEMENT_CHARACTERS])
    if len(statements) > _MAX_STATEMENTS or not charset.can_encode(report.text):
        statements = [*statements[: _MAX_STATEMENTS - 1], _INEXACT_TEXT_NOTICE]

    status_code = _STATUS_CODES.get(report.status, _STATUS_CODES[ReportStatus.DEVICE])
    data = bytes([status_code]) + encode_time(report.time, zone) + bytes([len(statements)])
    for sequence_number, statement in enumerate(statements, 1):
        text = charset.encode(statement)
        data += struct.pack("<BH", sequence_number, len(text)) + text
    # It is padded here, so that its digest is that of the stored section.
    return padded_to_even(data)
