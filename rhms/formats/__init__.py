"""Bytes to records and back: one module or folder a format, behind one registry."""

from rhms.formats.base import Amendment
from rhms.formats.bed import Description
from rhms.formats.registry import WRITABLE, amend, as_write_error, can_amend, read, read_as_described

__all__ = [
    "WRITABLE",
    "Amendment",
    "Description",
    "amend",
    "as_write_error",
    "can_amend",
    "read",
    "read_as_described",
]
