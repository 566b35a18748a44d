"""Reads and writes PhysioNet's WFDB: a `.hea` header, its signal files, and `.atr` annotations.

The wfdb package would bring pandas and matplotlib with it, so it only checks this code in the tests.
"""

from rhms.formats.base import Format
from rhms.formats.wfdb import header, reader, writer

FORMAT = Format(
    key="wfdb",
    title="WFDB",
    recognises=header.recognises,
    read=reader.read,
    files=writer.files,
    suffix=".hea",
    fills_gaps=True,
)
