"""Saves into an SCP-ECG file. Sections 0, 1, 8 and our addendum change; every other byte is copied."""

import base64
import hashlib
import io
from contextlib import suppress
from typing import BinaryIO

from rhms.formats.base import Amendment, FormatError
from rhms.formats.scp import addendum, container, statements, transport
from rhms.formats.scp.addendum import Addendum
from rhms.formats.scp.container import Container, Part
from rhms.formats.scp.fields import Field, join_fields, split_fields
from rhms.formats.scp.header import CONFIRMING_PHYSICIAN, ScpHeader
from rhms.formats.scp.reader import report_history
from rhms.formats.source import Source
from rhms.record import Report, ReportStatus


def amend(source: Source, amendment: Amendment, out: BinaryIO) -> None:
    record, wrapping = transport.unwrap(source)
    original = Container(record)
    target = io.BytesIO() if wrapping else out
    container.write(_parts(original, _changed_sections(original, amendment)), target, original.header(0)[8:])
    target.writelines(record.chunks(original.length, record.size))
    if wrapping:
        target.seek(0)
        out.write(wrapping.wrap(target.read()))


def _changed_sections(original: Container, amendment: Amendment) -> dict[int, bytes]:
    own_number = addendum.find(original)
    for number in (8, own_number):
        if number is not None and original.has(number) and not original.section_is_intact(number):
            raise FormatError(f"section {number} is damaged, and saving would overwrite what is left of it")
    own = Addendum.decode(original.data(own_number)) if own_number else Addendum()
    changes = own.annotation_changes.then(amendment.annotations)
    own.removed_annotations, own.annotations = list(changes.removed), list(changes.added)
    changed = _report_sections(original, own, amendment.report) if amendment.report else {}
    return changed | {own_number or addendum.free_number(original): own.encode()}


def _report_sections(original: Container, own: Addendum, report: Report) -> dict[int, bytes]:
    """Adds the report to `own`, after whatever section 8 said before, and returns sections 1 and 8."""
    section_1 = original.data(1) if original.has(1) else b""
    header = ScpHeader(section_1, [], is_utf_8=original.is_version_3)
    if original.has(8):
        earlier, earlier_report = original.data(8), None
        with suppress(FormatError):
            earlier_report = statements.decode(earlier, 8, header)
        own.reports = report_history(own, earlier, earlier_report)
        if hashlib.sha256(earlier).hexdigest() != own.section_8_sha256:
            own.replaced_sections_8.append(base64.b64encode(earlier).decode())
    own.reports.append(report)
    section_8 = statements.encode(report, header.charset, header.zone)
    own.section_8_sha256 = hashlib.sha256(section_8).hexdigest()
    if report.status is not ReportStatus.CONFIRMED:
        return {8: section_8}
    own.replaced_tags_21.append(header.text(CONFIRMING_PHYSICIAN) or "")
    return {1: _with_physician(section_1, header.charset.encode(report.author or "")), 8: section_8}


def _with_physician(section_1: bytes, name: bytes) -> bytes:
    fields, rest = split_fields(section_1)
    fields = [field for field in fields if field.tag != CONFIRMING_PHYSICIAN]
    place = next((i for i, field in enumerate(fields) if field.tag > CONFIRMING_PHYSICIAN), len(fields))
    fields.insert(place, Field(CONFIRMING_PHYSICIAN, name))
    # The old padding goes, since the section is padded again.
    return join_fields(fields) if rest.rstrip(b"\0") in (b"", b"\xff") else join_fields(fields, rest)


def _parts(original: Container, changed: dict[int, bytes]) -> list[Part]:
    """The file in its own order, bytes between sections included, with new sections in number order."""
    source = original.source
    added = sorted(changed.keys() - original.sections.keys())
    parts, end = [], original.sections[0].end
    for section in sorted(original.sections.values(), key=lambda section: section.offset)[1:]:
        parts.append(Part.copied(source, None, end, section.offset))
        while added and added[0] < section.number:
            number = added.pop(0)
            parts.append(Part.new(number, changed[number]))
        if section.number in changed:
            parts.append(
                Part.new(section.number, changed[section.number], original.header(section.number)[8:])
            )
        else:
            parts.append(Part.copied(source, section.number, section.offset, section.end))
        end = section.end
    parts.append(Part.copied(source, None, end, original.length))
    return parts + [Part.new(number, changed[number]) for number in added]
