"""Saves into an ecgAware document. Its other elements, its comments and its encoding stay as they were."""

from collections.abc import Iterable
from typing import BinaryIO

from lxml import etree

from rhms.formats.base import Amendment
from rhms.formats.ecgaware import annotations, contents, reports
from rhms.formats.ecgaware.contents import RecordContents
from rhms.formats.ecgaware.study import EcgAwareStudy
from rhms.formats.ecgaware.waveform import WaveformReader
from rhms.formats.source import Source
from rhms.formats.xml_node import ABSENT
from rhms.formats.xml_text import Element
from rhms.record import Annotation

# The schema puts these after the annotations.
_ELEMENTS_AFTER_ANNOTATIONS = ("Measurement", "GlobalMeasurement", "Report")


def amend(source: Source, amendment: Amendment, out: BinaryIO) -> None:
    study = EcgAwareStudy.open(source)
    if amendment.annotations:
        records = contents.read(study, WaveformReader(source.path.parent, warnings=[]))
        _remove_annotations(records, amendment.annotations.removed)
        _add_annotations(records, amendment.annotations.added)
    if amendment.report:
        # A report on the whole study belongs to its latest record.
        latest_record = study.sessions[-1].record.required_element
        _indent_like_siblings(reports.write(latest_record, amendment.report))
    out.write(study.document.to_bytes())


def _remove_annotations(records: list[RecordContents], removed: Iterable[Annotation]) -> None:
    still_to_remove = list(removed)
    for record in records:
        for annotation, node in record.annotations:
            if annotation in still_to_remove:
                still_to_remove.remove(annotation)
                annotations.remove(node)


def _add_annotations(records: list[RecordContents], added: Iterable[Annotation]) -> None:
    """Put each annotation in the record of its time, and there in its lead's channel if there is one."""
    by_record_and_channel: dict[tuple[int, str | None], list[Annotation]] = {}
    for annotation in added:
        started_indexes = (
            index for index, record in enumerate(records) if record.start_s <= annotation.time_s
        )
        index = max(started_indexes, default=0)
        record = records[index]
        channel = annotation.lead if annotation.lead in record.channels else None
        by_record_and_channel.setdefault((index, channel), []).append(annotation.shifted(-record.start_s))

    for (index, channel), new_annotations in by_record_and_channel.items():
        record = records[index]
        parent = record.node if channel is None else record.channels[channel]
        next_sibling = next(parent.children(*_ELEMENTS_AFTER_ANNOTATIONS), ABSENT)
        for group in annotations.write(parent.required_element, new_annotations, is_global=channel is None):
            if next_sibling:
                next_sibling.required_element.addprevious(group)
            _indent_like_siblings(group)


def _indent_like_siblings(element: Element) -> None:
    """Indent a new element and its children, if the document is indented there."""
    parent = element.getparent()
    previous = element.getprevious()
    if parent is None or previous is None:
        return
    text_before_first_child = parent.text or ""
    text_before_element = previous.tail or ""
    if not text_before_first_child.isspace() or text_before_element.strip():
        return
    _, _, margin = text_before_first_child.rpartition("\n")
    depth = len(list(element.iterancestors()))
    one_level = margin[: len(margin) // depth]
    element.tail = previous.tail
    previous.tail = "\n" + margin
    etree.indent(element, one_level, level=depth)
