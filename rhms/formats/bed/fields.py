"""Reads the fields of a header, one after another, from binary or from text."""

import re
from abc import ABC, abstractmethod
from typing import Literal

from rhms.formats import common
from rhms.formats.base import FormatError, cut_short
from rhms.formats.bed.description import REST, VARIABLE_SIZE, Item
from rhms.formats.bed.scope import Scope, Value, fault
from rhms.formats.source import Source
from rhms.record import ReadFailure

_MAX_FIELD_BYTES = 1 << 16
_MAX_TEXT_BYTES = 1 << 20
_LINE_END = re.compile(r"\r?\n?")
_WORD_END = re.compile(r"\r\n|[\s,;]?", re.ASCII)


class MismatchError(FormatError):
    """The file lacks something that the description expects, so it is of another format."""


class Fields(ABC):
    def __init__(self, source: Source, scope: Scope, section: Item, position: int) -> None:
        self.source, self.scope, self.section, self.position = source, scope, section, position
        self._struct_start: int | None = None
        self._require(position)

    @property
    def end(self) -> int:
        """Where whatever follows the fields starts."""
        return self.position

    def read(self, item: Item) -> None:
        count = self.scope.count(item, "quantity")
        for _ in range(1 if count is None else count):
            self.scope.step(item)
            if item.kind == "struct":
                self._struct(item)
            else:
                self._keep(item, self._value(item))

    def _require(self, size: int) -> None:
        if size > self.source.size:
            raise cut_short(size, self.source.size)

    def _seek(self, item: Item) -> int:
        if (index := self.scope.count(item, "indexTo")) is not None:
            self.position = (self._struct_start or 0) + index
        return self.position

    def _keep(self, item: Item, value: Value) -> None:
        if item.kind == "int" and isinstance(value, str) and (number := common.finite(value)) is not None:
            value = number
        if isinstance(value, float) and "formula" in item.formulas:
            value = float(self.scope.evaluate(item.formulas["formula"], item, own=value))
        found = f"{value:.15g}" if isinstance(value, float) else value or item.words.get("default", "")
        if found != (expected := item.words.get("expect", found)):
            cause = (
                f"it has “{found[:30]}” where line {item.line} of its BED description expects “{expected}”"
            )
            raise MismatchError(cause, ReadFailure.UNRECOGNISED)
        if item.kind == "int" and isinstance(value, str):
            raise fault(item, f"“{value[:30]}” is not a number")
        self.scope.put(item, value)

    @abstractmethod
    def _struct(self, item: Item) -> None: ...

    @abstractmethod
    def _value(self, item: Item) -> Value:
        """None if the file leaves it empty. A binary date or time is its numbers with spaces between."""


class BinaryFields(Fields):
    def _struct(self, item: Item) -> None:
        outer, size = self._struct_start, self.scope.count(item, "size")
        start = self._struct_start = self._seek(item)
        for child in item.children:
            self.read(child)
            if size is not None and self.position > start + size:
                raise fault(
                    item, f"its fields take {self.position - start} bytes, more than the struct's {size}"
                )
        self._struct_start = outer
        self.position = self.position if size is None else start + size

    def _take(self, start: int, size: int) -> bytes:
        self._require(start + size)
        return self.source.read(start, min(size, _MAX_FIELD_BYTES))

    def _value(self, item: Item) -> Value:
        start, size = self._seek(item), self.scope.count(item, "size")
        method = item.words.get("storeMethod") or self.section.words["storeMethod"]
        if item.bits:
            self.position += size or 0
            return self._bits(item, start if size is not None else self._struct_start or 0, size)
        if size is None:  # Up to a NUL.
            self._require(start + 1)
            if not (size := self.source.read(start, _MAX_FIELD_BYTES).find(b"\0") + 1):
                raise fault(item, "a field has no size and no end")
        data, self.position = self._take(start, size), start + size
        if (
            item.kind == "string"
            or method == "ascii"
            or (item.kind != "int" and "partSize" not in item.words)
        ):
            return common.text_of(data) or None
        width = size if item.kind == "int" else int(item.words["partSize"])
        if not 0 < width <= 8:
            raise fault(item, "an int has 1 to 8 bytes")
        order: Literal["big", "little"] = "big" if method == "bigEndian" else "little"
        numbers = [
            int.from_bytes(data[at : at + width], order, signed=item.is_signed)
            for at in range(0, min(len(data), 3 * width), width)
        ]
        return float(numbers[0]) if item.kind == "int" else " ".join(map(str, numbers))

    def _bits(self, item: Item, start: int, size: int | None) -> float:
        if size is not None and item.bit_bytes > size:
            raise fault(item, "an int's bits lie outside its size")
        data, value = self._take(start, item.bit_bytes), 0
        for first, count in item.bits:
            last = -(-(first + count) // 8)
            run = int.from_bytes(data[first // 8 : last]) >> (8 * last - first - count)
            value = value << count | run & ((1 << count) - 1)
        width = sum(count for _, count in item.bits)
        return float(value - (value >> (width - 1) << width if item.is_signed else 0))


class TextFields(Fields):
    """Words between white space. A struct is a whole line, a fixed width, or one word parted by / ( and )."""

    def __init__(self, source: Source, scope: Scope, section: Item, position: int) -> None:
        super().__init__(source, scope, section, position)
        # A letter for each byte, so that positions in the text are positions in the file.
        self._text = source.read(0, _MAX_TEXT_BYTES).decode("latin-1")
        self.position += 3 * (position == 0 and self._text.startswith("\xef\xbb\xbf"))
        self._end, self._is_in_word, self._word_end = len(self._text), False, -1
        comment = section.words.get("comment", "").encode().decode("latin-1")
        self._gap = re.compile(r"[\s,;]*" + (rf"(?:{re.escape(comment)}.*\s*)*" if comment else ""), re.ASCII)

    @property
    def end(self) -> int:
        """After the separator that ends the last word, which binary samples must not start with."""
        match = _WORD_END.match(self._text, self.position) if self.position == self._word_end else None
        return match.end() if match else self.position

    def _start(self, item: Item, size: int | None) -> int:
        stop = self._seek(item) + (size or 0)
        if self._struct_start is None:  # In a struct, a line may end before its last fields.
            self._require(stop)
        if stop >= _MAX_TEXT_BYTES:
            raise fault(item, f"its fields in text reach past the first {_MAX_TEXT_BYTES >> 20} MiB")
        self.position = min(self.position, self._end)
        return self.position

    def _next(self, pattern: str) -> re.Match[str]:
        gap = None if self._is_in_word else self._gap.match(self._text, self.position, self._end)
        match = re.compile(pattern, re.ASCII).match(
            self._text, gap.end() if gap else self.position, self._end
        )
        assert match  # Every pattern can match nothing.
        return match

    def _struct(self, item: Item) -> None:
        outer, size = (self._end, self._is_in_word, self._struct_start), self.scope.count(item, "size")
        start, extent = self._start(item, size), item.words.get("size")
        if size is not None:
            self._end = min(start + size, self._end)
        elif extent:
            self.position, self._end = self._next(r"[^\r\n]*" if extent == REST else r"[^\s,;]*").span()
        self._is_in_word, self._struct_start = extent == VARIABLE_SIZE, self.position
        for child in item.children:
            self.read(child)
        if extent:
            self.position, self._word_end = self._end, self._end if extent == VARIABLE_SIZE else -1
        self._end, self._is_in_word, self._struct_start = outer
        if extent == REST:
            self._leave_line()

    def _leave_line(self) -> None:
        if match := _LINE_END.match(self._text, self.position, self._end):
            self.position = match.end()

    def _value(self, item: Item) -> Value:
        size, is_line = self.scope.count(item, "size"), item.words.get("size") == REST
        start = self._start(item, size)
        if size is not None:
            self.position = min(start + size, self._end)
            return common.text_of(self._text[start : self.position].encode("latin-1")) or None
        if self._is_in_word:
            before = re.escape(item.words["before"]) if "before" in item.words else "[/(]?"
            match = self._next(rf"(?:\)?{before}([^/()]*))?")
        else:
            match = self._next(r"([^\r\n]*)" if is_line else r"([^\s,;]*)")
        text = common.text_of((match[1] or "").encode("latin-1"))
        if (
            item.kind in ("date", "time")
            and "\n" in self._text[start : match.start()]
            and not re.fullmatch(r"\d+([:/.-]\d+){1,3}|\d{6,8}", text)
        ):
            return None  # The line ended without it.
        self.position, self._word_end = match.end(), -1 if is_line else match.end()
        if is_line:
            self._leave_line()
        return text or None
