"""Finds elements and attributes in any namespace and any letter case."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from lxml import etree

from rhms.formats.xml_text import Element

_ESCAPE = re.compile(r"\\u([0-9A-F]{4})")
# Characters that XML 1.0 cannot hold at all, and white space at either end, which readers trim.
_UNSAFE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|\A\s|\s\Z")


def local_name(name: str) -> str:
    return name.rpartition("}")[2]


@lru_cache(1024)
def _folded(name: str) -> str:
    return local_name(name).lower()


@dataclass(frozen=True, slots=True)
class Node:
    """An element, or the absence of one: whatever is asked of that is absent too."""

    element: Element | None

    def __bool__(self) -> bool:
        return self.element is not None

    @property
    def present(self) -> Element:
        """The element, where it is known to be there."""
        assert self.element is not None
        return self.element

    @property
    def name(self) -> str:
        return "" if self.element is None else local_name(str(self.element.tag))

    @property
    def place(self) -> str:
        """For messages."""
        return f"{self.name} on line {self.element.sourceline}" if self.element is not None else ""

    def children(self, *names: str) -> Iterator["Node"]:
        """Those with one of the names, or all."""
        wanted = {name.lower() for name in names}
        for child in () if self.element is None else self.element.iterchildren(etree.Element):
            if not wanted or _folded(str(child.tag)) in wanted:
                yield Node(child)

    def __truediv__(self, name: str) -> "Node":
        if self.element is not None:
            wanted = name.lower()
            for child in self.element.iterchildren(etree.Element):
                if _folded(str(child.tag)) == wanted:
                    return Node(child)
        return _ABSENT

    def attribute(self, name: str) -> str | None:
        for key, value in () if self.element is None else self.element.items():
            if _folded(key) == name.lower():
                return self._unescaped(value.strip()) or None
        return None

    @property
    def text(self) -> str | None:
        if self.element is None:
            return None
        parts = [self.element.text or "", *(child.tail or "" for child in self.element)]
        return self._unescaped("".join(parts).strip()) or None

    def texts(self, name: str) -> tuple[str, ...]:
        return tuple(text for child in self.children(name) if (text := child.text))

    def _unescaped(self, text: str) -> str:
        if self.element is None or self.element.get("escaped") != "true":
            return text
        return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text).encode(errors="replace").decode()


_ABSENT = Node(None)


def add(parent: Element, name: str, text: str | None = None, /, **attributes: str | None) -> Element:
    """A new last child in its parent's namespace. Text that XML cannot hold is escaped, and marked so."""
    element = etree.SubElement(parent, etree.QName(etree.QName(parent).namespace, name))
    fill(element, text, **attributes)
    return element


def fill(element: Element, text: str | None = None, /, **attributes: str | None) -> None:
    values = {key: value for key, value in attributes.items() if value is not None}
    if any(_UNSAFE.search(value) for value in (text or "", *values.values())):
        text = text and _escaped(text)
        values = {key: _escaped(value) for key, value in values.items()} | {"escaped": "true"}
    element.text = text
    element.attrib.update(values)


def _escaped(text: str) -> str:
    return _UNSAFE.sub(lambda match: f"\\u{ord(match[0]):04X}", text.replace("\\", "\\u005C"))
