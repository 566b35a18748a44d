"""XML in any encoding, parsed without entities or network, and written back as it was encoded."""

import codecs
import re
from collections.abc import Callable
from dataclasses import dataclass

from lxml import etree

from rhms.formats.base import FormatError
from rhms.formats.source import Source
from rhms.record import ReadFailure

Element = etree._Element

MAX_BYTES = 1 << 30
MAX_DEPTH = 64
# An element takes thirty times more memory than its shortest spelling takes in the file.
MAX_TAGS = 32_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.:-]+)", re.IGNORECASE)
_DECLARATION = re.compile(r"\s*(<\?xml\s[^>]*\?>\s*)?", re.IGNORECASE)
_ROOT = re.compile(
    r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE(?:[^>\[]|\[.*?\](?=\s*>))*+>)*+<(?:[\w.-]+:)?([\w.-]+)[\s/>]",
    re.DOTALL,
)
_NOT_ASCII = re.compile(r"[^\0-\x7f]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
_TOO_DEEP = etree.XPath("boolean(" + "/*" * (MAX_DEPTH + 1) + ")")


@dataclass(frozen=True)
class Document:
    root: Element
    codec: str
    mark: bytes
    declaration: str
    newline: str
    warnings: tuple[str, ...]

    def to_bytes(self) -> bytes:
        body = etree.tostring(self.root.getroottree(), encoding="unicode") + "\n"
        text = self.declaration + body.replace("\n", self.newline)
        return self.mark + _NOT_ASCII.sub(self._spelled, text).encode(self.codec)

    def _spelled(self, letter: re.Match[str]) -> str:
        """As a reference if the encoding lacks it, or has only a lookalike, as Shift JIS has for ¥."""
        comes_back = letter[0].encode(self.codec, "replace").decode(self.codec) == letter[0]
        return letter[0] if comes_back else f"&#{ord(letter[0])};"


def root_name(head: bytes) -> str | None:
    """The root element's name without its prefix, if `head` is the start of an XML document."""
    mark, codec = _visible_encoding(head)
    match = _ROOT.match(head[len(mark) :].decode(codec or "latin-1", "replace"))
    return match[1] if match else None


def has_root(name: str) -> Callable[[bytes], bool]:
    return lambda head: (root_name(head) or "").lower() == name.lower()


def parse(source: Source) -> Document:
    if source.size > MAX_BYTES:
        raise FormatError(f"the document is larger than {MAX_BYTES >> 30} GiB", ReadFailure.UNSUPPORTED)
    mark, codec, text, warnings = _decode(source.read(0, source.size))
    if "<!DOCTYPE" in text and "<!ENTITY" in text:
        raise FormatError(
            "the document declares XML entities, which RHMS never expands", ReadFailure.UNSUPPORTED
        )
    if text.count("<") > MAX_TAGS:
        raise FormatError(f"the document has more than {MAX_TAGS:,} tags", ReadFailure.UNSUPPORTED)
    declaration = match[0] if (match := _DECLARATION.match(text)) else ""
    root = _parse_body(text[len(declaration) :], declaration.count("\n"))
    if (entity := next(root.iter(etree.Entity), None)) is not None:
        raise FormatError(f"the document uses the XML entity {entity.text}, which RHMS never expands")
    if _TOO_DEEP(root):
        raise FormatError(f"its elements are nested more than {MAX_DEPTH} deep", ReadFailure.UNSUPPORTED)
    newline = "\r\n" if "\r\n" in text[:4096] else "\n"
    return Document(root, codec, mark, declaration.lstrip(), newline, warnings)


def _parse_body(body: str, lines_before: int) -> Element:
    parser = etree.XMLParser(
        encoding="utf-8",
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        huge_tree=True,  # A lead of a day-long record is one text node of more than 10 MB.
        strip_cdata=False,
    )
    data = b"\n" * lines_before + body.rstrip("\0\x1a").encode("utf-8", "surrogatepass")
    try:
        return etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        if "depth" in error.msg:
            raise FormatError(f"its elements are nested more than {MAX_DEPTH} deep") from error
        name = re.escape(root_name(data[: 1 << 16]) or "").encode()
        if not re.search(rb"</(?:[\w.-]+:)?" + name + rb"\s*>", data[-4096:]):
            cause = f"the document is cut short: it stops at line {error.lineno} without its closing tag"
            raise FormatError(cause, ReadFailure.INCOMPLETE) from error
        raise FormatError(f"the XML is not well formed: {error.msg}") from error


def _visible_encoding(data: bytes) -> tuple[bytes, str | None]:
    """What the first bytes prove, whatever the declaration says."""
    for mark, codec in _MARKS:
        if data.startswith(mark):
            return mark, codec
    for codec in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if data.startswith("<".encode(codec)):
            return b"", codec
    return b"", None


def _declared_encoding(data: bytes) -> str:
    match = _DECLARED.match(data)
    if not match:
        return "utf-8"
    name = match[1].decode()
    try:
        codec = codecs.lookup(name).name
        # Read as single bytes, the declaration cannot be right if it names a wider encoding.
        is_wide = "<?xml".encode(codec) != b"<?xml"
    except (LookupError, UnicodeError) as error:
        raise FormatError(f"its encoding, {name}, is not known", ReadFailure.UNSUPPORTED) from error
    return "utf-8" if is_wide else codec


def _decode(data: bytes) -> tuple[bytes, str, str, tuple[str, ...]]:
    mark, visible = _visible_encoding(data)
    codec = visible or _declared_encoding(data)
    try:
        # Not final: a file cut inside a character is then reported as cut short.
        return mark, codec, codecs.getincrementaldecoder(codec)().decode(data[len(mark) :]), ()
    except UnicodeError as error:
        if visible or codec not in ("utf-8", "ascii"):
            raise FormatError(f"the text is not valid {codec}") from error
    # Only the stray bytes: the rest of the text may be good UTF-8.
    text = _STRAY_BYTE.sub(
        lambda match: bytes([ord(match[0]) & 0xFF]).decode("cp1252", "replace"),
        data.decode("utf-8", "surrogateescape"),
    )
    return (
        mark,
        codec,
        text,
        (f"Some text is not valid {codec} and was read as cp1252: check accented letters.",),
    )
