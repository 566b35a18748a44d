"""Saves into an ecgAware document. Its other elements, its comments and its encoding stay as they were."""

from typing import BinaryIO

from lxml import etree

from rhms.formats.base import Amendment
from rhms.formats.ecgaware import annotations, contents, reports
from rhms.formats.ecgaware.contents import Contents
from rhms.formats.ecgaware.study import EcgAwareStudy
from rhms.formats.ecgaware.waveform import WaveformReader
from rhms.formats.source import Source
from rhms.formats.xml_node import Node
from rhms.formats.xml_text import Element
from rhms.record import Annotation, AnnotationChanges

_AFTER_ANNOTATIONS = ("Measurement", "GlobalMeasurement", "Report")


def amend(source: Source, amendment: Amendment, out: BinaryIO) -> None:
    study = EcgAwareStudy.open(source)
    if amendment.annotations:
        _annotate(contents.read(study, WaveformReader(source.path.parent, [])), amendment.annotations)
    if amendment.report:
        # A report on the whole study belongs to its latest record.
        _indent_like_siblings(reports.write(study.sessions[-1].record.present, amendment.report))
    out.write(study.document.to_bytes())


def _annotate(records: list[Contents], changes: AnnotationChanges) -> None:
    pending = list(changes.removed)
    for mark, node in (entry for record in records for entry in record.annotations):
        if mark in pending:
            pending.remove(mark)
            annotations.remove(node)

    additions: dict[tuple[int, str | None], list[Annotation]] = {}
    for mark in changes.added:
        index = max((i for i, record in enumerate(records) if record.shift_s <= mark.time_s), default=0)
        channel = mark.lead if mark.lead in records[index].channels else None
        additions.setdefault((index, channel), []).append(mark.shifted(-records[index].shift_s))
    for (index, channel), marks in additions.items():
        parent = records[index].record if channel is None else records[index].channels[channel]
        following = next(parent.children(*_AFTER_ANNOTATIONS), Node(None))
        for group in annotations.write(parent.present, marks, is_global=channel is None):
            if following:
                following.present.addprevious(group)
            _indent_like_siblings(group)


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
