"""Finds XML elements and attributes in any namespace and any letter case, and adds new ones."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from lxml import etree

from rhms.formats.xml_text import Element

# An element whose text or attributes needed escapes says so in this attribute of ours.
_ESCAPED_ATTRIBUTE = "escaped"
_ESCAPE_SEQUENCE = re.compile(r"\\u([0-9A-F]{4})")
# This matches characters that XML 1.0 cannot hold at all, and white space at either end, which readers trim.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|\A\s|\s\Z")


def _local_name(name: str) -> str:
    """Drop the `{namespace}` with which lxml starts a name."""
    return name.rpartition("}")[2]


@lru_cache(maxsize=1024)
def _lower_local_name(name: str) -> str:
    return _local_name(name).lower()


@dataclass(frozen=True, slots=True)
class Node:
    """Represents an element, or the absence of one.

    An absent node is false, and whatever is asked of it is absent too.

    `node / "Name"` is the first child of that name, so `(root / "Patient" / "Name").text` needs no checks.
    """

    element: Element | None

    def __bool__(self) -> bool:
        return self.element is not None

    def __truediv__(self, name: str) -> "Node":
        if self.element is not None:
            lower_name = name.lower()
            for child in self.element.iterchildren(etree.Element):
                if _lower_local_name(str(child.tag)) == lower_name:
                    return Node(child)
        return ABSENT

    @property
    def required_element(self) -> Element:
        """The element, for a caller that knows it to be there."""
        assert self.element is not None
        return self.element

    @property
    def name(self) -> str:
        return "" if self.element is None else _local_name(str(self.element.tag))

    @property
    def name_and_line(self) -> str:
        """How a message refers to the element."""
        return "" if self.element is None else f"{self.name} on line {self.element.sourceline}"

    @property
    def text(self) -> str | None:
        """The element's own text, trimmed and without that of its children, or None if it is empty."""
        if self.element is None:
            return None
        parts = [self.element.text or "", *(child.tail or "" for child in self.element)]
        return self._unescaped("".join(parts).strip()) or None

    def is_named(self, name: str) -> bool:
        return self.name.lower() == name.lower()

    def children(self, *names: str) -> Iterator["Node"]:
        """Yield the children that have one of the names, or all children if no name is given."""
        if self.element is None:
            return
        lower_names = {name.lower() for name in names}
        for child in self.element.iterchildren(etree.Element):
            if not lower_names or _lower_local_name(str(child.tag)) in lower_names:
                yield Node(child)

    def attribute(self, name: str) -> str | None:
        """Return an attribute's trimmed value, or None if it is missing or empty."""
        if self.element is None:
            return None
        for key, value in self.element.items():
            if _lower_local_name(key) == name.lower():
                return self._unescaped(value.strip()) or None
        return None

    def texts(self, name: str) -> tuple[str, ...]:
        """Return the text of each child of that name that has any."""
        texts = (child.text for child in self.children(name))
        return tuple(text for text in texts if text)

    def _unescaped(self, text: str) -> str:
        if self.element is None or self.element.get(_ESCAPED_ATTRIBUTE) != "true":
            return text
        unescaped = _ESCAPE_SEQUENCE.sub(lambda match: chr(int(match[1], 16)), text)
        # An escape can spell half a surrogate pair, which becomes a question mark.
        return unescaped.encode(errors="replace").decode()


ABSENT = Node(None)


def add_child(parent: Element, name: str, text: str | None = None, /, **attributes: str | None) -> Element:
    """Add a last child in its parent's namespace, and fill it as `set_content` does."""
    namespace = etree.QName(parent).namespace
    element = etree.SubElement(parent, etree.QName(namespace, name))
    set_content(element, text, **attributes)
    return element


def set_content(element: Element, text: str | None = None, /, **attributes: str | None) -> None:
    """Set the text, and the attributes that are not None. What XML cannot hold is escaped, and marked so."""
    values = {key: value for key, value in attributes.items() if value is not None}
    if any(_NEEDS_ESCAPE.search(value) for value in (text or "", *values.values())):
        if text:
            text = _escaped(text)
        values = {key: _escaped(value) for key, value in values.items()}
        values[_ESCAPED_ATTRIBUTE] = "true"
    element.text = text
    element.attrib.update(values)


def _escaped(text: str) -> str:
    without_backslashes = text.replace("\\", "\\u005C")
    return _NEEDS_ESCAPE.sub(lambda match: f"\\u{ord(match[0]):04X}", without_backslashes)
