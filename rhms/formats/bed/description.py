"""Loads a BED document and checks it, so that a fault is reported with its line before any file is read."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from lxml import etree

from rhms.formats import xml_text
from rhms.formats.base import FormatError
from rhms.formats.bed.formula import NAME_PATTERN, SELF, Formula, names_in
from rhms.formats.common import ceil_div
from rhms.formats.source import Source
from rhms.formats.xml_text import Element
from rhms.record import FileError
from rhms.record.errors import describe_os_error
from rhms.resources import resource_path

MAX_BYTES = 256 << 10

VARIABLE_SIZE = "-"
"""A field of this size ends at a NUL, or in text at the end of its word."""
REST = "*"
"""As a size this is the rest of the line, and as a quantity it is as many as the file holds."""

# These are the values of `storeMethod`, apart from littleEndian.
ASCII = "ascii"
BIG_ENDIAN = "bigEndian"

ALL_CHANNELS_ROLE = "channels"
"""An int with this role stands for `quantity` channels in a row."""
_CHANNEL_ROLE = re.compile(r"channel(s|[1-9][0-9]{0,2})")
_METADATA_ROLES = (
    "uuid",
    "patientid",
    "date",
    "time",
    "subjectname",
    "gender",
    "birthday",
    "location",
    "comment",
    "manufacturedseriesdevice",
    "manufacturedmodelname",
    "softwarename",
    "increment",
    "scale",
)
# Every description has to give these, as the name of a variable or as a role.
_REQUIRED_NAMES = ("increment", "scale")

_ITEM_TAGS = ("string", "int", "integer", "date", "time", "struct", "variable")
_FORMULA_ATTRIBUTES = ("size", "quantity", "indexTo", "formula", "invalid")
_TEMPLATE_ATTRIBUTES = ("value", "default", "lead")
_WILDCARDS = {"size": (VARIABLE_SIZE, REST), "quantity": (REST,)}
_FORMAT_PART = re.compile(r"y+|m+|d+|h+|s+")
_MAX_INT_BITS = 32


class DescriptionError(FileError):
    """A BED document is faulty."""


class _LineError(Exception):
    """Gives a fault in a document with the line on which it is."""

    def __init__(self, place: "Element | BedItem", cause: str) -> None:
        line = place.line if isinstance(place, BedItem) else place.sourceline
        super().__init__(f"line {line}: {cause}")


class BitRun(NamedTuple):
    """Gives some consecutive bits of an int. `start` counts from the top bit of the first byte."""

    start: int
    size: int


@dataclass(frozen=True)
class BedItem:
    """Holds one element of a description: a section, a struct, a field or a variable."""

    kind: str
    """This is the element's tag, such as `int` or `struct`."""
    line: int
    attributes: Mapping[str, str]
    formulas: Mapping[str, Formula]
    """These are the attributes that hold formulas, parsed."""
    children: tuple["BedItem", ...] = ()
    bit_runs: tuple[BitRun, ...] = ()
    """An int that is made of bits has these runs of them, with the most significant first."""
    labels: Mapping[float, str] = field(default_factory=dict)
    """These are the texts that stand for an int's values."""

    @cached_property
    def role(self) -> str:
        """Return what the item means in the record, which is its `aECG` attribute in lower case."""
        return self.attributes.get("aECG", "").lower()

    @property
    def is_channel(self) -> bool:
        return bool(_CHANNEL_ROLE.fullmatch(self.role))

    @property
    def is_signed(self) -> bool:
        return self.attributes.get("signed", "true").strip() in ("true", "1")

    @property
    def is_time(self) -> bool:
        return self.kind == "time" or (self.kind != "date" and self.role == "time")

    @property
    def format_parts(self) -> list[str]:
        """Return the parts of a date's or a time's format, such as yyyy, mm and dd."""
        default = "HH:mm:ss" if self.is_time else "yyyy/MM/dd"
        return _FORMAT_PART.findall(self.attributes.get("format", default).lower())

    @property
    def bit_count(self) -> int:
        return sum(run.size for run in self.bit_runs)

    @property
    def bytes_spanned_by_bits(self) -> int:
        end_bit = max((run.start + run.size for run in self.bit_runs), default=0)
        return ceil_div(end_bit, 8)

    @cached_property
    def has_channels(self) -> bool:
        return self.is_channel or any(child.has_channels for child in self.children)


@dataclass(frozen=True)
class BedDescription:
    """Holds a BED document that has been loaded and checked."""

    path: Path
    name: str
    extensions: tuple[str, ...]
    variables: tuple[BedItem, ...]
    header: BedItem | None
    data: BedItem

    @property
    def main_extension(self) -> str:
        """Return the extension of the file that is opened, which is the header's if there is one."""
        return self.extension_of(self.header or self.data)

    def extension_of(self, section: BedItem) -> str:
        """Return the extension of the file that holds the header or the data."""
        return section.attributes.get("extender", self.extensions[0]).lstrip(".").lower()

    @classmethod
    def load(cls, path: Path) -> "BedDescription":
        """Load a document, or raise `DescriptionError` with its first fault."""
        try:
            source = Source(path)
            if source.size > MAX_BYTES:
                raise FormatError(f"a BED document can have {MAX_BYTES >> 10} KiB")
            root = xml_text.parse(source).root
            _check_schema(root)
            return cls._from_xml(path, root)
        except (FormatError, _LineError) as error:
            raise DescriptionError(path, str(error)) from error
        except OSError as error:
            raise DescriptionError(path, describe_os_error(error)) from error

    @classmethod
    def _from_xml(cls, path: Path, root: Element) -> "BedDescription":
        declared_names = {element.get("name", "") for element in root.iterdescendants(etree.Element)}
        declared_names.discard("")
        roles = {element.get("aECG", "").lower() for element in root.iter(etree.Element)}
        sections = {
            str(element.tag): _parse_item(element, declared_names)
            for element in root.iterchildren(etree.Element)
        }
        for name in _REQUIRED_NAMES:
            if name not in declared_names | roles:
                raise _LineError(root, f"it declares no {name}, as a variable or with the aECG attribute")
        header = sections.get("header")
        data = sections["data"]
        if not data.has_channels:
            raise _LineError(data, 'its data has no int with aECG="channel1" or the like')
        extensions = tuple(re.findall(r"[^\s.,;]+", root.get("extenders", "").lower()))
        if not extensions:
            raise _LineError(root, "extenders names no file extension")
        variables = sections["variables"].children if "variables" in sections else ()
        _check_variables(root, variables)
        if header:
            _check_children(header, header)
        _check_children(data, data)
        return cls(path, root.get("name", ""), extensions, variables, header, data)


def _check_schema(root: Element) -> None:
    schema = etree.XMLSchema(etree.fromstring(resource_path("schemas/bed.xsd").read_bytes()))
    if not schema.validate(root):
        first_error = next(iter(schema.error_log))
        raise FormatError(f"line {first_error.line}: {first_error.message.rstrip('.')}")


def _parse_item(element: Element, declared_names: set[str]) -> BedItem:
    attributes = dict(element.items())
    formulas = dict(_parse_formulas(element, declared_names))
    for key in _TEMPLATE_ATTRIBUTES:
        for name in NAME_PATTERN.findall(attributes.get(key, "")):
            if name.strip() not in declared_names:
                raise _LineError(element, f"nothing is named “{name}”")
    bit_runs = [
        BitRun(int(bit.get("indexTo", 0)), int(bit.get("size", 0)))
        for bit in element.xpath("bit|concatenate/bit")
    ]
    labels = {
        float(value.get("is", "")): (value.text or "").strip() for value in element.iterchildren("value")
    }
    item = BedItem(
        kind="int" if element.tag == "integer" else str(element.tag),
        line=element.sourceline or 0,
        attributes=attributes,
        formulas=formulas,
        children=tuple(_parse_item(child, declared_names) for child in element.iterchildren(*_ITEM_TAGS)),
        bit_runs=tuple(bit_runs),
        labels=labels,
    )
    is_int_channel = item.is_channel and item.kind == "int"
    if item.role and item.role not in _METADATA_ROLES and not is_int_channel:
        raise _LineError(
            element, f"aECG=“{attributes['aECG']}” is neither a metadata item nor an int's channel"
        )
    if item.bit_count > _MAX_INT_BITS:
        raise _LineError(element, f"an int can have {_MAX_INT_BITS} bits")
    return item


def _parse_formulas(element: Element, declared_names: set[str]) -> Iterator[tuple[str, Formula]]:
    for key in _FORMULA_ATTRIBUTES:
        text = element.get(key)
        if text is None or text in _WILDCARDS.get(key, ()):
            continue
        try:
            formula = Formula.parse(text)
        except ValueError as error:
            raise _LineError(element, f"in {key}, {error}") from None
        for name in formula.names:
            is_own_value = name == SELF and key == "formula"
            if name not in declared_names and not is_own_value:
                raise _LineError(element, f"nothing is named “{name}”")
        yield key, formula


def _check_variables(root: Element, variables: tuple[BedItem, ...]) -> None:
    """Check that each variable that is used as a number is a formula. The others may be any text."""
    numeric_names = set(_REQUIRED_NAMES)
    for element in root.iter(etree.Element):
        for key in _FORMULA_ATTRIBUTES:
            numeric_names.update(names_in(element.get(key, "")))
    for variable in variables:
        if variable.attributes["name"] in numeric_names or variable.role in numeric_names:
            try:
                Formula.parse(variable.attributes["value"])
            except ValueError as error:
                raise _LineError(variable, str(error)) from None


def _check_children(parent: BedItem, section: BedItem) -> None:
    """Reject what the schema lets through and the reader could only misread."""
    for item in parent.children:
        _check_position(item, parent, section)
        if section.attributes["storeMethod"] == ASCII:
            _check_text_field(item, parent, section)
        else:
            _check_binary_field(item, parent)
        _check_date_or_time_format(item)
        _check_children(item, section)


def _check_position(item: BedItem, parent: BedItem, section: BedItem) -> None:
    if item.is_channel and section.kind != "data":
        raise _LineError(item, "a channel belongs in the data")
    can_fill_file = parent is section and item.has_channels and item.role != ALL_CHANNELS_ROLE
    if item.attributes.get("quantity") == REST and not can_fill_file:
        raise _LineError(item, 'quantity="*" is for samples at the top of the data')


def _check_text_field(item: BedItem, parent: BedItem, section: BedItem) -> None:
    if item.bit_runs or item.attributes.get("storeMethod") not in (None, ASCII):
        raise _LineError(item, "text has no bits and no byte order")
    is_among_samples = item.has_channels or (parent is not section and parent.has_channels)
    if is_among_samples and "indexTo" in item.attributes:
        raise _LineError(item, "samples in text have no indexTo")


def _check_binary_field(item: BedItem, parent: BedItem) -> None:
    is_stored_as_text = item.attributes.get("storeMethod") == ASCII
    if item.is_channel and is_stored_as_text:
        raise _LineError(item, "samples in text need a data section in text")
    if "size" in item.formulas:
        return
    if item.bit_runs:
        stands_once = "quantity" not in item.attributes and "indexTo" not in item.attributes
        if not (stands_once and "size" in parent.formulas):
            raise _LineError(item, "an int with bits needs a size, or to stand once in a struct that has one")
    elif item.kind == "int" and not is_stored_as_text:
        raise _LineError(item, "an int needs a size")


def _check_date_or_time_format(item: BedItem) -> None:
    letters = "".join(sorted(part[0] for part in item.format_parts))
    if item.kind == "date" and letters != "dmy":
        raise _LineError(item, "a date's format has y, M and d, once each")
    if item.kind == "time" and letters not in ("hm", "hms"):
        raise _LineError(item, "a time's format has H, m and perhaps s, once each")
