"""Saves into an SCP-ECG file. Sections 0, 1, 8 and our addendum change; every other byte is copied."""

import base64
import io
from contextlib import suppress
from typing import BinaryIO

from rhms.formats.base import Amendment, FormatError
from rhms.formats.scp import container, statements, transport
from rhms.formats.scp.addendum import Addendum, find_addendum, free_section_number
from rhms.formats.scp.container import Container, OutputPart
from rhms.formats.scp.fields import END_TAG, TaggedField, join_fields, split_fields
from rhms.formats.scp.header import ScpHeader
from rhms.formats.scp.numbering import ScpSection, ScpTag
from rhms.formats.source import Source
from rhms.record import Report, ReportStatus


def amend(source: Source, amendment: Amendment, out: BinaryIO) -> None:
    """Write the file again with the amendment. A file that came in Base64 stays in Base64."""
    binary_source, base64_layout = transport.unwrap(source)
    original = Container(binary_source)
    parts = _output_parts(original, _changed_sections(original, amendment))
    target = io.BytesIO() if base64_layout else out
    container.write(parts, target, original.header_tail(ScpSection.DIRECTORY))
    bytes_after_record = binary_source.chunks(original.length, binary_source.size)
    target.writelines(bytes_after_record)
    if base64_layout:
        target.seek(0)
        out.write(base64_layout.wrap(target.read()))


def _changed_sections(original: Container, amendment: Amendment) -> dict[int, bytes]:
    """Return the new data of each section that the amendment changes or adds."""
    addendum_number = find_addendum(original)
    for number in (ScpSection.TEXT_STATEMENTS, addendum_number):
        if number is not None and original.has(number) and not original.section_is_intact(number):
            raise FormatError(f"section {number} is damaged, and saving would overwrite what is left of it")

    addendum = Addendum.decode(original.data(addendum_number)) if addendum_number else Addendum()
    changes = addendum.annotation_changes.followed_by(amendment.annotations)
    addendum.removed_annotations = list(changes.removed)
    addendum.annotations = list(changes.added)

    changed_sections = _add_report(original, addendum, amendment.report) if amendment.report else {}
    if addendum_number is None:
        addendum_number = free_section_number(original)
    changed_sections[addendum_number] = addendum.encode()
    return changed_sections


def _add_report(original: Container, addendum: Addendum, report: Report) -> dict[int, bytes]:
    """Add the report to `addendum`, and return the new section 8 and, for a confirmation, section 1."""
    section_1 = original.data(ScpSection.HEADER) if original.has(ScpSection.HEADER) else b""
    header = ScpHeader(section_1, [], is_utf_8=original.is_version_3)
    if original.has(ScpSection.TEXT_STATEMENTS):
        _keep_in_history(original.data(ScpSection.TEXT_STATEMENTS), header, addendum)

    addendum.reports.append(report)
    section_8 = statements.encode(report, header.charset, header.zone)
    addendum.remember_section_8(section_8)
    changed_sections: dict[int, bytes] = {ScpSection.TEXT_STATEMENTS: section_8}

    if report.status is ReportStatus.CONFIRMED:
        addendum.replaced_physicians.append(header.text(ScpTag.CONFIRMING_PHYSICIAN) or "")
        physician = header.charset.encode(report.author or "")
        changed_sections[ScpSection.HEADER] = _with_confirming_physician(section_1, physician)
    return changed_sections


def _keep_in_history(section_8: bytes, header: ScpHeader, addendum: Addendum) -> None:
    """Copy into `addendum` what another program wrote in the section 8 that is about to be replaced."""
    its_report = None
    with suppress(FormatError):
        its_report = statements.decode(section_8, ScpSection.TEXT_STATEMENTS, header)
    addendum.reports = addendum.report_history(section_8, its_report)
    if not addendum.is_our_section_8(section_8):
        addendum.replaced_sections_8.append(base64.b64encode(section_8).decode())


def _with_confirming_physician(section_1: bytes, name: bytes) -> bytes:
    tag = ScpTag.CONFIRMING_PHYSICIAN
    fields, rest = split_fields(section_1)
    fields = [field for field in fields if field.tag != tag]
    later_indexes = (index for index, field in enumerate(fields) if field.tag > tag)
    fields.insert(next(later_indexes, len(fields)), TaggedField(tag, name))
    if rest.rstrip(b"\0") in (b"", bytes([END_TAG])):
        # The old padding goes, since the section is padded again.
        return join_fields(fields)
    return join_fields(fields, rest)


def _output_parts(original: Container, changed_sections: dict[int, bytes]) -> list[OutputPart]:
    """List the file's parts in their own order, with the bytes between them. New sections go by number."""
    source = original.source
    new_numbers = sorted(changed_sections.keys() - original.sections.keys())
    directory, *sections = sorted(original.sections.values(), key=lambda section: section.offset)
    parts = []
    previous_end = directory.end
    for section in sections:
        parts.append(OutputPart.copied(source, None, previous_end, section.offset))
        while new_numbers and new_numbers[0] < section.number:
            number = new_numbers.pop(0)
            parts.append(OutputPart.new(number, changed_sections[number]))
        if section.number in changed_sections:
            header_tail = original.header_tail(section.number)
            parts.append(OutputPart.new(section.number, changed_sections[section.number], header_tail))
        else:
            parts.append(OutputPart.copied(source, section.number, section.offset, section.end))
        previous_end = section.end
    parts.append(OutputPart.copied(source, None, previous_end, original.length))
    parts += [OutputPart.new(number, changed_sections[number]) for number in new_numbers]
    return parts
