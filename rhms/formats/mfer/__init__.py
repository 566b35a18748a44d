"""Reads MFER, a format that is a flat list of tagged values."""

from rhms.formats.base import Format
from rhms.formats.mfer import elements, reader

FORMAT = Format(key="mfer", title="MFER", recognises=elements.recognises, read=reader.read)
