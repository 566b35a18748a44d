"""Reads and writes ecgAware XML."""

from rhms.formats import xml_text
from rhms.formats.base import Format, one_file
from rhms.formats.ecgaware import amend, reader, study, writer

FORMAT = Format(
    key="ecgaware",
    title="ecgAware",
    recognises=xml_text.root_recogniser(study.ROOT_ELEMENT),
    read=reader.read,
    files=one_file(writer.write),
    suffix=".xml",
    amend=amend.amend,
)
