"""BED (Koo and Jung, 2006): an XML document describes a binary ECG format, so a new device needs no code."""

from rhms.formats.bed.description import Description, DescriptionError
from rhms.formats.bed.fields import MismatchError
from rhms.formats.bed.reader import NAME, read

__all__ = ["NAME", "Description", "DescriptionError", "MismatchError", "read"]
