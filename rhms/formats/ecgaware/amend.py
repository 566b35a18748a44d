"""Saves into an ecgAware document. Its other elements, its comments and its encoding stay as they were."""

from typing import BinaryIO

from lxml import etree

from rhms.formats.base import Amendment
from rhms.formats.ecgaware import reports
from rhms.formats.ecgaware.study import Study
from rhms.formats.source import Source
from rhms.formats.xml_text import Element


def amend(source: Source, amendment: Amendment, out: BinaryIO) -> None:
    study = Study.open(source)
    # A report on the whole study belongs to its latest record.
    record = study.sessions[-1].record.element
    assert record is not None
    _indent_like_siblings(reports.write(record, amendment.report))
    out.write(study.document.to_bytes())


def _indent_like_siblings(element: Element) -> None:
    parent, previous = element.getparent(), element.getprevious()
    if (
        parent is None
        or previous is None
        or not (parent.text or "").isspace()
        or (previous.tail or "").strip()
    ):
        return
    margin = (parent.text or "").rpartition("\n")[2]
    depth = sum(1 for _ in element.iterancestors())
    element.tail, previous.tail = previous.tail, "\n" + margin
    etree.indent(element, margin[: len(margin) // depth], level=depth)
