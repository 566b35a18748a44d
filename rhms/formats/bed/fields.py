"""Reads the fields of a header, one after another, from binary or from text."""

import re
from abc import ABC, abstractmethod

from rhms.formats import common
from rhms.formats.base import FormatError
from rhms.formats.bed.description import REST, Item
from rhms.formats.bed.scope import Scope, Value, fault
from rhms.formats.source import Source
from rhms.record import Fault

_MAX_FIELD_BYTES = 1 << 16
_MAX_TEXT_BYTES = 1 << 20
_STAMP_PARTS = re.compile(r"y+|m+|d+|h+|s+", re.IGNORECASE)


class MismatchError(FormatError):
    """The file lacks something that the description expects, so it is of another format."""


def stamp_letters(item: Item) -> list[str]:
    """The parts of a date's or a time's format, such as yyyy, mm and dd."""
    usual = "yyyy/MM/dd" if item.kind == "date" else "HH:mm:ss"
    return _STAMP_PARTS.findall(item.words.get("format", usual).lower())


class Fields(ABC):
    def __init__(self, source: Source, scope: Scope, section: Item, position: int) -> None:
        self.source, self.scope, self.section, self.position = source, scope, section, position

    def read(self, item: Item) -> None:
        count = self.scope.count(item, "quantity")
        for _ in range(1 if count is None else count):
            self.scope.step(item)
            if item.kind == "struct":
                self._struct(item)
            else:
                self._keep(item, self._value(item))

    def _keep(self, item: Item, value: Value) -> None:
        if item.kind == "int" and isinstance(value, str):
            if (number := common.finite(value)) is None:
                raise fault(item, f"“{value[:30]}” is not a number")
            value = number
        if isinstance(value, float) and "formula" in item.formulas:
            value = float(self.scope.evaluate(item.formulas["formula"], item, own=value))
        found = f"{value:.15g}" if isinstance(value, float) else value or item.words.get("default", "")
        if found != (expected := item.words.get("expect", found)):
            cause = (
                f"it has “{found[:30]}” where line {item.line} of its BED description expects “{expected}”"
            )
            raise MismatchError(cause, Fault.UNRECOGNISED)
        self.scope.put(item, value)

    @abstractmethod
    def _struct(self, item: Item) -> None: ...

    @abstractmethod
    def _value(self, item: Item) -> Value:
        """None if the file leaves it empty. A date or a time is its numbers with spaces between."""


class BinaryFields(Fields):
    _struct_start: int | None = None

    def _struct(self, item: Item) -> None:
        outer, size = self._struct_start, self.scope.count(item, "size")
        start = self._struct_start = self._seek(item)
        for child in item.children:
            self.read(child)
        self._struct_start = outer
        self.position = self.position if size is None else start + size

    def _seek(self, item: Item) -> int:
        if (index := self.scope.count(item, "indexTo")) is not None:
            self.position = (self._struct_start or 0) + index
        return self.position

    def _take(self, item: Item, start: int, size: int) -> bytes:
        if start + size > self.source.size:
            raise FormatError(
                f"the file is cut short: it needs {start + size} bytes, and it has {self.source.size}",
                Fault.INCOMPLETE,
            )
        return self.source.read(start, min(size, _MAX_FIELD_BYTES))

    def _value(self, item: Item) -> Value:
        start, size = self._seek(item), self.scope.count(item, "size")
        method = item.words.get("storeMethod") or self.section.words["storeMethod"]
        is_signed = item.words.get("signed", "true") in ("true", "1")
        if item.bits:
            self.position += size or 0
            return self._bits(
                item, start if size or self._struct_start is None else self._struct_start, is_signed
            )
        if size is None:  # Up to a NUL.
            size = self.source.read(start, _MAX_FIELD_BYTES).find(b"\0") + 1
            if not size or (item.kind == "int" and method != "ascii"):
                raise fault(item, "a field has no size and no end")
        data, self.position = self._take(item, start, size), start + size
        letters = stamp_letters(item)
        if (
            item.kind == "string"
            or method == "ascii"
            or (item.kind != "int" and not item.words.get("partSize"))
        ):
            return _as_stamp(item, common.text_of(data)) or None
        width = size if item.kind == "int" else int(item.words["partSize"])
        if not 0 < width <= 8:
            raise fault(item, "an int has 1 to 8 bytes")
        order = "big" if method == "bigEndian" else "little"
        numbers = [
            int.from_bytes(data[at : at + width], order, signed=is_signed)
            for at in range(0, len(data), width)
        ]  # type: ignore[arg-type]
        return float(numbers[0]) if item.kind == "int" else " ".join(map(str, numbers[: len(letters)]))

    def _bits(self, item: Item, start: int, is_signed: bool) -> float:
        size = -(-max(first + count for first, count in item.bits) // 8)
        every = f"{int.from_bytes(self._take(item, start, size)):0{8 * size}b}"
        chosen = "".join(every[first : first + count] for first, count in item.bits)
        return float(int(chosen, 2) - (int(chosen[0]) << len(chosen) if is_signed else 0))


class TextFields(Fields):
    """Words between white space. A struct is a whole line, a fixed width, or one word parted by / ( and )."""

    def __init__(self, source: Source, scope: Scope, section: Item, position: int) -> None:
        super().__init__(source, scope, section, position)
        # A letter for each byte, so that positions in the text are positions in the file.
        self._text = source.read(0, position + _MAX_TEXT_BYTES).decode("latin-1")
        self.position += 3 * (position == 0 and self._text.startswith("\xef\xbb\xbf"))
        self._end, self._is_in_word = len(self._text), False
        comment = section.words.get("comment")
        self._gap = re.compile(r"[\s,;]*" + (rf"(?:{re.escape(comment)}.*\s*)*" if comment else ""), re.ASCII)

    def _next(self, pattern: str) -> re.Match[str]:
        gap = None if self._is_in_word else self._gap.match(self._text, self.position, self._end)
        match = re.compile(pattern, re.ASCII).match(
            self._text, gap.end() if gap else self.position, self._end
        )
        assert match  # Every pattern can match nothing.
        return match

    def _struct(self, item: Item) -> None:
        outer, size = (self._end, self._is_in_word), self.scope.count(item, "size")
        is_word = item.words.get("size") == "-"
        if size is not None:
            self._end = min(self.position + size, self._end)
        elif is_word or item.words.get("size") == REST:
            self.position, self._end = self._next(r"\S*" if is_word else r"[^\r\n]*").span()
        self._is_in_word = is_word
        for child in item.children:
            self.read(child)
        if "size" in item.words:
            self.position = self._end
        self._end, self._is_in_word = outer

    def _value(self, item: Item) -> Value:
        if (size := self.scope.count(item, "size")) is not None:
            text, self.position = (
                self._text[self.position : min(self.position + size, self._end)],
                min(self.position + size, self._end),
            )
            return _as_stamp(item, common.text_of(text.encode("latin-1"))) or None
        if self._is_in_word:
            before = re.escape(item.words["before"]) if "before" in item.words else "[/(]?"
            match = self._next(rf"(?:\)?{before}([^/()]*))?")
        else:
            match = self._next(r"([^\r\n]*)" if item.words.get("size") == REST else r"([^\s,;]*)")
        text = common.text_of((match[1] or "").encode("latin-1"))
        is_on_next_line = "\n" in self._text[self.position : match.start()]
        if (
            item.kind in ("date", "time")
            and is_on_next_line
            and not re.fullmatch(r"\d+([:/.-]\d+){2,3}|\d{6,8}", text)
        ):
            return None  # The line ended without it.
        self.position = match.end()
        return _as_stamp(item, text) or None


def _as_stamp(item: Item, text: str) -> str:
    if item.kind not in ("date", "time"):
        return text
    letters = stamp_letters(item)
    if text.isdigit():  # No separators: each part is as wide as in the format.
        match = re.fullmatch("".join(f"(.{{{len(part)}}})" for part in letters), text)
        return " ".join(match.groups()) if match else text
    return " ".join(re.findall(r"[0-9]{1,4}", text)[: len(letters)]) or text
