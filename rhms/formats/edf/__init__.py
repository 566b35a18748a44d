"""Reads EDF and EDF+, and writes EDF+.

A file has a header and then data records of one duration, each with some samples of every channel. The code
calls a data record a frame, since a record is a whole exam in RHMS.
"""

from rhms.formats.base import Format, one_file
from rhms.formats.edf import header, reader, writer

FORMAT = Format(
    key="edf",
    title="EDF+",
    recognises=header.recognises,
    read=reader.read,
    files=one_file(writer.write),
    suffix=".edf",
    fills_gaps=True,
)
