"""HL7 annotated ECG."""

from rhms.formats import xml_text
from rhms.formats.aecg import reader, writer
from rhms.formats.base import Format, one_file

FORMAT = Format(
    "aecg", "HL7 aECG", xml_text.has_root("AnnotatedECG"), reader.read, one_file(writer.write), suffix=".xml"
)
