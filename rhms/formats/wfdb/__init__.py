"""PhysioNet's WFDB: a `.hea` header, its signal files, and `.atr` annotations.

The wfdb package would bring pandas and matplotlib with it, so it only checks this code in the tests.
"""

from rhms.formats.base import Format
from rhms.formats.wfdb import header, reader, writer

FORMAT = Format("wfdb", "WFDB", header.recognises, reader.read, writer.files, suffix=".hea", fills_gaps=True)
