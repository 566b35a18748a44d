"""Reads ECG files into records, and writes records as files. Each format is one module or package here.

To add a format, follow "A new format" in docs/architecture.md.

The formats share these modules:

- `base`: the `Format` class, `FormatError`, and the limits that hold for every format.
- `source` and `linked`: the bytes of the main file, and of the other files of a record.
- `frames`: one channel of interleaved samples, read from disk on demand.
- `timeline`: joins pieces of leads into one signal, with its gaps.
- `common` and `values`: parse and check scales, lead names, times and text.
- `quantise`: converts microvolts to the 16-bit counts that writers store.
- `unsupported`: says what a file is when no format reads it.
"""

from rhms.formats.base import Amendment
from rhms.formats.bed import BedDescription
from rhms.formats.registry import (
    WRITABLE_FORMATS,
    amend,
    as_write_error,
    can_amend,
    count_reports,
    read,
    read_as_described,
)

__all__ = [
    "WRITABLE_FORMATS",
    "Amendment",
    "BedDescription",
    "amend",
    "as_write_error",
    "can_amend",
    "count_reports",
    "read",
    "read_as_described",
]
