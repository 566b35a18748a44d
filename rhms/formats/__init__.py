"""Bytes to records and back: one module or folder a format, behind one registry."""

from rhms.formats.base import Amendment
from rhms.formats.registry import FORMATS, amend, read, write

__all__ = ["FORMATS", "Amendment", "amend", "read", "write"]
