"""Reads single values from a DICOM data set, in which any element may be absent or empty."""

from typing import Any, NamedTuple

from pydicom import Dataset

from rhms.formats import common


class CodedConcept(NamedTuple):
    """Holds a code and the text that explains it. Either is empty if the file does not give it."""

    value: str
    meaning: str


def get_text(item: Dataset, keyword: str) -> str | None:
    return str(item.get(keyword) or "").strip("\0 ") or None


def get_number(item: Dataset, keyword: str) -> float | None:
    return common.parse_finite(str(item.get(keyword, "")))


def get_code(item: Dataset, keyword: str) -> CodedConcept:
    """Return the first entry of a code sequence."""
    entries = item.get(keyword)
    if not entries:
        return CodedConcept("", "")
    return CodedConcept(get_text(entries[0], "CodeValue") or "", get_text(entries[0], "CodeMeaning") or "")


def get_list(item: Dataset, keyword: str) -> list[Any]:
    """Return the values of an element that may have several. pydicom gives a single one bare."""
    value = item.get(keyword)
    if value in (None, ""):
        return []
    if isinstance(value, int | float):
        return [value]
    return list(value)
