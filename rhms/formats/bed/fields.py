"""Reads the fields of a header, one after another, from binary or from text."""

import codecs
import re
from abc import ABC, abstractmethod
from typing import Literal

from rhms.formats import common
from rhms.formats.base import FormatError, cut_short_error
from rhms.formats.bed.description import ASCII, BIG_ENDIAN, REST, VARIABLE_SIZE, BedItem
from rhms.formats.bed.scope import FieldValue, Scope, item_error
from rhms.formats.source import Source
from rhms.record import ReadFailure

MAX_INT_BYTES = 8

_MAX_FIELD_BYTES = 1 << 16
_MAX_TEXT_BYTES = 1 << 20
_MAX_QUOTED_CHARACTERS = 30
_PARTS_OF_DATE_OR_TIME = 3

_UTF8_BOM = codecs.BOM_UTF8.decode("latin-1")
_WORD = r"([^\s,;]*)"
_REST_OF_LINE = r"([^\r\n]*)"
_LINE_END = re.compile(r"\r?\n?")
_WORD_END = re.compile(r"\r\n|[\s,;]?", re.ASCII)
_DATE_OR_TIME = re.compile(r"\d+([:/.-]\d+){1,3}|\d{6,8}")


class MismatchError(FormatError):
    """The file lacks something that the description expects, so it is of another format."""


class FieldReader(ABC):
    """Reads the fields of one section from `position` on, and adds their values to the scope."""

    def __init__(self, source: Source, scope: Scope, section: BedItem, position: int) -> None:
        self.source = source
        self.scope = scope
        self.section = section
        self.position = position
        self._struct_start: int | None = None
        self._require_size(position)

    @property
    def end(self) -> int:
        """Return the position at which whatever follows the fields starts."""
        return self.position

    def read(self, item: BedItem) -> None:
        """Read a field or a struct, as many times as its quantity says."""
        quantity = self.scope.whole_number(item, "quantity")
        for _ in range(1 if quantity is None else quantity):
            self.scope.count_step(item)
            if item.kind == "struct":
                self._read_struct(item)
            else:
                self._check_and_add(item, self._read_value(item))

    def _require_size(self, size: int) -> None:
        if size > self.source.size:
            raise cut_short_error(size, self.source.size)

    def _seek(self, item: BedItem) -> int:
        """Move to the item's `indexTo` if it has one, which counts from the start of the struct around it."""
        offset = self.scope.whole_number(item, "indexTo")
        if offset is not None:
            self.position = (self._struct_start or 0) + offset
        return self.position

    def _check_and_add(self, item: BedItem, value: FieldValue) -> None:
        if item.kind == "int" and isinstance(value, str):
            number = common.parse_finite(value)
            if number is not None:
                value = number
        if isinstance(value, float) and "formula" in item.formulas:
            value = float(self.scope.evaluate(item.formulas["formula"], item, own_value=value))
        _check_expected(item, value)
        if item.kind == "int" and isinstance(value, str):
            raise item_error(item, f"“{value[:_MAX_QUOTED_CHARACTERS]}” is not a number")
        self.scope.add(item, value)

    @abstractmethod
    def _read_struct(self, item: BedItem) -> None: ...

    @abstractmethod
    def _read_value(self, item: BedItem) -> FieldValue:
        """Read one field, which is None if the file leaves it empty.

        A binary date or time is returned as its numbers with spaces between them.
        """


def _check_expected(item: BedItem, value: FieldValue) -> None:
    expected = item.attributes.get("expect")
    if expected is None:
        return
    if isinstance(value, float):
        actual = f"{value:.15g}"
    elif value:
        actual = value
    else:
        actual = item.attributes.get("default", "")
    if actual != expected:
        raise MismatchError(
            f"it has “{actual[:_MAX_QUOTED_CHARACTERS]}” where line {item.line} of its BED description "
            f"expects “{expected}”",
            ReadFailure.UNRECOGNISED,
        )


class BinaryFieldReader(FieldReader):
    """Reads fields that take a stated number of bytes or bits, or end at a NUL."""

    def _read_struct(self, item: BedItem) -> None:
        outer_start = self._struct_start
        size = self.scope.whole_number(item, "size")
        start = self._seek(item)
        self._struct_start = start
        for child in item.children:
            self.read(child)
            if size is not None and self.position > start + size:
                raise item_error(
                    item, f"its fields take {self.position - start} bytes, more than the struct's {size}"
                )
        self._struct_start = outer_start
        if size is not None:
            self.position = start + size

    def _read_value(self, item: BedItem) -> FieldValue:
        start = self._seek(item)
        size = self.scope.whole_number(item, "size")
        if item.bit_runs:
            return self._read_bits(item, start, size)
        if size is None:
            size = self._size_with_nul(item, start)
        data = self._read_bytes(start, size)
        self.position = start + size

        method = item.attributes.get("storeMethod") or self.section.attributes["storeMethod"]
        has_binary_parts = item.kind != "string" and "partSize" in item.attributes
        if method == ASCII or not (item.kind == "int" or has_binary_parts):
            return common.decode_text(data) or None
        width = size if item.kind == "int" else int(item.attributes["partSize"])
        if not 0 < width <= MAX_INT_BYTES:
            raise item_error(item, f"an int has 1 to {MAX_INT_BYTES} bytes")
        order: Literal["big", "little"] = "big" if method == BIG_ENDIAN else "little"
        if item.kind == "int":
            return float(int.from_bytes(data, order, signed=item.is_signed))
        parts = [
            int.from_bytes(data[offset : offset + width], order, signed=item.is_signed)
            for offset in range(0, min(len(data), _PARTS_OF_DATE_OR_TIME * width), width)
        ]
        return " ".join(map(str, parts))

    def _read_bytes(self, start: int, size: int) -> bytes:
        self._require_size(start + size)
        return self.source.read(start, min(size, _MAX_FIELD_BYTES))

    def _size_with_nul(self, item: BedItem, start: int) -> int:
        self._require_size(start + 1)
        length = self.source.read(start, _MAX_FIELD_BYTES).find(b"\0")
        if length < 0:
            raise item_error(item, "a field has no size and no end")
        return length + 1

    def _read_bits(self, item: BedItem, start: int, size: int | None) -> float:
        if size is None:
            # With no size of its own, an int takes its bits from the struct around it.
            start = self._struct_start or 0
        elif item.bytes_spanned_by_bits > size:
            raise item_error(item, "an int's bits lie outside its size")
        else:
            self.position += size
        data = self._read_bytes(start, item.bytes_spanned_by_bits)
        value = 0
        for run in item.bit_runs:
            end_bit = run.start + run.size
            end_byte = common.ceil_div(end_bit, 8)
            whole_bytes = int.from_bytes(data[run.start // 8 : end_byte])
            bits_after_run = 8 * end_byte - end_bit
            run_value = (whole_bytes >> bits_after_run) & ((1 << run.size) - 1)
            value = (value << run.size) | run_value
        if item.is_signed and value >> (item.bit_count - 1):
            value -= 1 << item.bit_count
        return float(value)


class TextFieldReader(FieldReader):
    """Reads fields that are words between white space, commas or semicolons.

    A struct is a whole line, a fixed width, or one word whose fields are separated by /, ( and ).
    """

    def __init__(self, source: Source, scope: Scope, section: BedItem, position: int) -> None:
        super().__init__(source, scope, section, position)
        # Latin-1 gives a character for each byte, so positions in the text are positions in the file.
        self._text = source.read(0, _MAX_TEXT_BYTES).decode("latin-1")
        if position == 0 and self._text.startswith(_UTF8_BOM):
            self.position = len(_UTF8_BOM)
        # No field reaches past this position, which inside a struct is the end of the struct.
        self._limit = len(self._text)
        self._is_inside_word = False
        self._last_word_end: int | None = None
        gap_pattern = r"[\s,;]*"
        if comment_mark := section.attributes.get("comment"):
            as_in_text = comment_mark.encode().decode("latin-1")
            gap_pattern += rf"(?:{re.escape(as_in_text)}.*\s*)*"
        self._gap = re.compile(gap_pattern, re.ASCII)

    @property
    def end(self) -> int:
        """Return the position after the last word's separator, which is no part of binary samples."""
        if self.position != self._last_word_end:
            return self.position
        separator = _WORD_END.match(self._text, self.position)
        return separator.end() if separator else self.position

    def _seek_within_limit(self, item: BedItem, size: int | None) -> int:
        stop = self._seek(item) + (size or 0)
        # In a struct, a line may end before its last fields.
        if self._struct_start is None:
            self._require_size(stop)
        if stop >= _MAX_TEXT_BYTES:
            raise item_error(item, f"its fields in text reach past the first {_MAX_TEXT_BYTES >> 20} MiB")
        self.position = min(self.position, self._limit)
        return self.position

    def _match_next(self, pattern: str) -> re.Match[str]:
        """Match the pattern after any separators and comments, without moving on."""
        start = self.position
        if not self._is_inside_word:
            gap = self._gap.match(self._text, start, self._limit)
            if gap:
                start = gap.end()
        match = re.compile(pattern, re.ASCII).match(self._text, start, self._limit)
        assert match  # Every pattern can match nothing.
        return match

    def _read_struct(self, item: BedItem) -> None:
        outer_state = (self._limit, self._is_inside_word, self._struct_start)
        size = self.scope.whole_number(item, "size")
        size_text = item.attributes.get("size")
        is_line = size_text == REST
        is_word = size_text == VARIABLE_SIZE
        start = self._seek_within_limit(item, size)
        if size is not None:
            self._limit = min(start + size, self._limit)
        elif is_line or is_word:
            self.position, self._limit = self._match_next(_REST_OF_LINE if is_line else _WORD).span()
        self._is_inside_word = is_word
        self._struct_start = self.position
        for child in item.children:
            self.read(child)
        if size_text:
            self.position = self._limit
            self._last_word_end = self._limit if is_word else None
        self._limit, self._is_inside_word, self._struct_start = outer_state
        if is_line:
            self._skip_line_end()

    def _skip_line_end(self) -> None:
        if match := _LINE_END.match(self._text, self.position, self._limit):
            self.position = match.end()

    def _read_value(self, item: BedItem) -> FieldValue:
        size = self.scope.whole_number(item, "size")
        start = self._seek_within_limit(item, size)
        if size is not None:
            self.position = min(start + size, self._limit)
            return _decode(self._text[start : self.position]) or None

        is_line = item.attributes.get("size") == REST
        if self._is_inside_word:
            match = self._match_next(_part_of_word_pattern(item))
        else:
            match = self._match_next(_REST_OF_LINE if is_line else _WORD)
        text = _decode(match[1] or "")
        is_on_later_line = "\n" in self._text[start : match.start()]
        if item.kind in ("date", "time") and is_on_later_line and not _DATE_OR_TIME.fullmatch(text):
            # The line ended without its date or time, so this word is the next field's.
            return None
        self.position = match.end()
        if is_line:
            self._last_word_end = None
            self._skip_line_end()
        else:
            self._last_word_end = match.end()
        return text or None


def _part_of_word_pattern(item: BedItem) -> str:
    """Return the pattern of a field inside a word, such as the 3 or the mV of `200(3)/mV`."""
    before = re.escape(item.attributes["before"]) if "before" in item.attributes else "[/(]?"
    return rf"(?:\)?{before}([^/()]*))?"


def _decode(latin_1_text: str) -> str:
    """Decode a field in the character set that it really has."""
    return common.decode_text(latin_1_text.encode("latin-1"))
