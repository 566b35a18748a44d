"""Loads a BED document and checks it, so that a fault is reported with its line before any file is read."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from lxml import etree

from rhms.formats import xml_text
from rhms.formats.base import FormatError
from rhms.formats.bed.formula import SELF, Formula
from rhms.formats.source import Source
from rhms.formats.xml_text import Element
from rhms.record import FileError
from rhms.record.errors import describe
from rhms.resources import resource_path

MAX_BYTES = 256 << 10
VARIABLE_SIZE, REST = "-", "*"
METADATA = (
    *("uuid", "patientid", "date", "time", "subjectname", "gender", "birthday", "location", "comment"),
    *("manufacturedseriesdevice", "manufacturedmodelname", "softwarename", "increment", "scale"),
)

_CHANNEL = re.compile(r"channel(s|[1-9][0-9]{0,2})")
_FORMULAS = ("size", "quantity", "indexTo", "formula", "invalid")
_WILDCARDS = {"size": (VARIABLE_SIZE, REST), "quantity": (REST,)}
_STAMP_PARTS = re.compile(r"y+|m+|d+|h+|s+")
_TEXT_NAME = re.compile(r"\{([^{}]+)\}")


class DescriptionError(FileError):
    """A BED document is faulty."""


class _LineError(Exception):
    def __init__(self, at: "Element | Item", cause: str) -> None:
        super().__init__(f"line {at.line if isinstance(at, Item) else at.sourceline}: {cause}")


@dataclass(frozen=True)
class Item:
    """An element of the document."""

    kind: str
    line: int
    words: Mapping[str, str]
    """Its attributes."""
    formulas: Mapping[str, Formula]
    children: tuple["Item", ...] = ()
    bits: tuple[tuple[int, int], ...] = ()
    """The start and the size of each run of bits, the highest first."""
    labels: Mapping[float, str] = field(default_factory=dict)

    @cached_property
    def role(self) -> str:
        return self.words.get("aECG", "").lower()

    @property
    def is_channel(self) -> bool:
        return bool(_CHANNEL.fullmatch(self.role))

    @property
    def is_signed(self) -> bool:
        return self.words.get("signed", "true").strip() in ("true", "1")

    @property
    def is_time(self) -> bool:
        return self.kind == "time" or (self.kind != "date" and self.role == "time")

    @property
    def stamp_parts(self) -> list[str]:
        """The parts of a date's or a time's format, such as yyyy, mm and dd."""
        usual = "HH:mm:ss" if self.is_time else "yyyy/MM/dd"
        return _STAMP_PARTS.findall(self.words.get("format", usual).lower())

    @property
    def bit_bytes(self) -> int:
        """How many bytes its bits reach into."""
        return -(-max((first + count for first, count in self.bits), default=0) // 8)

    @cached_property
    def has_channels(self) -> bool:
        return self.is_channel or any(child.has_channels for child in self.children)


@dataclass(frozen=True)
class Description:
    path: Path
    name: str
    extensions: tuple[str, ...]
    variables: tuple[Item, ...]
    header: Item | None
    data: Item

    @property
    def main_extension(self) -> str:
        return self.extension_of(self.header or self.data)

    def extension_of(self, section: Item) -> str:
        return section.words.get("extender", self.extensions[0]).lstrip(".").lower()

    @classmethod
    def load(cls, path: Path) -> "Description":
        try:
            source = Source(path)
            if source.size > MAX_BYTES:
                raise FormatError(f"a BED document can have {MAX_BYTES >> 10} KiB")
            root = xml_text.parse(source).root
            schema = etree.XMLSchema(etree.fromstring(resource_path("schemas/bed.xsd").read_bytes()))
            if not schema.validate(root):
                first = next(iter(schema.error_log))
                raise FormatError(f"line {first.line}: {first.message.rstrip('.')}")
            return cls._checked(path, root)
        except (FormatError, _LineError) as error:
            raise DescriptionError(path, str(error)) from error
        except OSError as error:
            raise DescriptionError(path, describe(error)) from error

    @classmethod
    def _checked(cls, path: Path, root: Element) -> "Description":
        known = {
            name
            for element in root.iter(etree.Element)
            if element is not root and (name := element.get("name"))
        }
        roles = {element.get("aECG", "").lower() for element in root.iter(etree.Element)}
        sections = {str(element.tag): _item(element, known) for element in root.iterchildren(etree.Element)}
        for needed in ("increment", "scale"):
            if needed not in known | roles:
                raise _LineError(root, f"it declares no {needed}, as a variable or with the aECG attribute")
        if not sections["data"].has_channels:
            raise _LineError(sections["data"], 'its data has no int with aECG="channel1" or the like')
        extensions = tuple(filter(None, re.split(r"[\s.,;]+", root.get("extenders", "").lower())))
        if not extensions:
            raise _LineError(root, "extenders names no file extension")
        variables = sections["variables"].children if "variables" in sections else ()
        _check_variables(root, variables)
        for section in (sections[name] for name in ("header", "data") if name in sections):
            for item in section.children:
                _check_field(item, section, section)
        return cls(
            path, root.get("name", ""), extensions, variables, sections.get("header"), sections["data"]
        )


def _item(element: Element, known: set[str]) -> Item:
    kind, words = "int" if element.tag == "integer" else str(element.tag), dict(element.items())
    formulas = dict(_formulas(element, known))
    for name in (
        name for key in ("value", "default", "lead") for name in _TEXT_NAME.findall(words.get(key, ""))
    ):
        if name.strip() not in known:
            raise _LineError(element, f"nothing is named “{name}”")
    parts = element.iterchildren("string", "int", "integer", "date", "time", "struct", "variable")
    bits = tuple(
        (int(bit.get("indexTo", 0)), int(bit.get("size", 0))) for bit in element.xpath("bit|concatenate/bit")
    )
    labels = {
        float(value.get("is", "")): (value.text or "").strip() for value in element.iterchildren("value")
    }
    item = Item(
        kind,
        element.sourceline or 0,
        words,
        formulas,
        tuple(_item(part, known) for part in parts),
        bits,
        labels,
    )
    if item.role and item.role not in METADATA and not (item.is_channel and kind == "int"):
        raise _LineError(element, f"aECG=“{words['aECG']}” is neither a metadata item nor an int's channel")
    if sum(size for _, size in bits) > 32:
        raise _LineError(element, "an int can have 32 bits")
    return item


def _check_variables(root: Element, variables: tuple[Item, ...]) -> None:
    """A variable is any text, unless it is used as a number."""
    texts = (element.get(key, "") for element in root.iter(etree.Element) for key in _FORMULAS)
    numeric = {"increment", "scale", *(name.strip() for text in texts for name in _TEXT_NAME.findall(text))}
    for variable in variables:
        if numeric & {variable.words["name"], variable.role}:
            try:
                Formula.parse(variable.words["value"])
            except ValueError as error:
                raise _LineError(variable, str(error)) from None


def _check_field(item: Item, parent: Item, section: Item) -> None:
    """Refuses what the schema lets through and the reader could only misread."""
    is_text, own_method = section.words["storeMethod"] == "ascii", item.words.get("storeMethod")
    is_among_samples = item.has_channels or (parent is not section and parent.has_channels)
    is_sized, letters = "size" in item.formulas, "".join(sorted(part[0] for part in item.stamp_parts))
    faults = {
        "a channel belongs in the data": item.is_channel and section.kind != "data",
        'quantity="*" is for samples at the top of the data': item.words.get("quantity") == REST
        and not (parent is section and item.has_channels and item.role != "channels"),
        "text has no bits and no byte order": is_text and (item.bits or own_method not in (None, "ascii")),
        "samples in text need a data section in text": not is_text
        and item.is_channel
        and own_method == "ascii",
        "samples in text have no indexTo": is_text and is_among_samples and "indexTo" in item.words,
        "an int needs a size": not is_text
        and item.kind == "int"
        and not (is_sized or item.bits or own_method == "ascii"),
        "an int with bits needs a size, or to stand once in a struct that has one": item.bits
        and not is_sized
        and ("size" not in parent.formulas or item.words.keys() & {"quantity", "indexTo"}),
        "a date's format has y, M and d, once each": item.kind == "date" and letters != "dmy",
        "a time's format has H, m and perhaps s, once each": item.kind == "time"
        and letters not in ("hm", "hms"),
    }
    if cause := next((cause for cause, applies in faults.items() if applies), None):
        raise _LineError(item, cause)
    for child in item.children:
        _check_field(child, item, section)


def _formulas(element: Element, known: set[str]) -> Iterator[tuple[str, Formula]]:
    for key in _FORMULAS:
        if (text := element.get(key)) is not None and text not in _WILDCARDS.get(key, ()):
            try:
                formula = Formula.parse(text)
            except ValueError as error:
                raise _LineError(element, f"in {key}, {error}") from None
            for name in formula.names:
                if name not in known and not (name == SELF and key == "formula"):
                    raise _LineError(element, f"nothing is named “{name}”")
            yield key, formula
