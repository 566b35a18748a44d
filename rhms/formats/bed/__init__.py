"""Reads a file by a BED description (Koo and Jung, 2006), so that a new device needs no code.

A description is an XML document that lays out a binary or text format; docs/bed.md gives the language.
`description` loads and checks it. `reader` follows it through a file, with `fields` for the header and
`channels` for the samples. `scope` holds the values read so far, which a `formula` can refer to.
"""

from rhms.formats.bed.description import BedDescription, DescriptionError
from rhms.formats.bed.fields import MismatchError
from rhms.formats.bed.reader import NAME, read

__all__ = ["NAME", "BedDescription", "DescriptionError", "MismatchError", "read"]
