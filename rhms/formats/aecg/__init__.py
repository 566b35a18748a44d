"""Reads and writes HL7 annotated ECG (aECG)."""

from rhms.formats import xml_text
from rhms.formats.aecg import reader, writer
from rhms.formats.base import Format, one_file

FORMAT = Format(
    key="aecg",
    title="HL7 aECG",
    recognises=xml_text.root_recogniser("AnnotatedECG"),
    read=reader.read,
    files=one_file(writer.write),
    suffix=".xml",
)
