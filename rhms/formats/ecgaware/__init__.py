"""ecgAware XML."""

from rhms.formats import xml_text
from rhms.formats.base import Format, one_file
from rhms.formats.ecgaware import amend, reader, study, writer

FORMAT = Format(
    key="ecgaware",
    title="ecgAware",
    recognises=xml_text.has_root(study.ROOT),
    read=reader.read,
    files=one_file(writer.write),
    suffix=".xml",
    amend=amend.amend,
)
