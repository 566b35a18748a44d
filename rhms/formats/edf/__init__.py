"""EDF and EDF+."""

import re

from rhms.formats.base import Format, one_file
from rhms.formats.edf import reader, writer

_START = re.compile(rb"0 {7}.{160}..[.:/-]..[.:/-]", re.DOTALL)

FORMAT = Format(
    "edf",
    "EDF+",
    lambda head: bool(_START.match(head)),
    reader.read,
    one_file(writer.write),
    suffix=".edf",
    fills_gaps=True,
)
