"""Parses XML in any encoding, without entities or the network, and writes it back as it was encoded."""

import codecs
import re
from collections.abc import Callable
from dataclasses import dataclass

from lxml import etree

from rhms.formats.base import FormatError
from rhms.formats.source import Source
from rhms.record import ReadFailure

Element = etree._Element

MAX_GIB = 1
MAX_BYTES = MAX_GIB * 2**30
MAX_DEPTH = 64
# An element takes thirty times more memory than its shortest spelling takes in the file.
MAX_TAGS = 32_000_000

_NEWLINE_SEARCH_CHARACTERS = 4096
_ROOT_SEARCH_BYTES = 1 << 16
_CLOSING_TAG_SEARCH_BYTES = 4096
_TRAILING_PADDING = "\0\x1a"  # The second is the end-of-file mark of DOS.

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.:-]+)", re.IGNORECASE)
_DECLARATION = re.compile(r"\s*(<\?xml\s[^>]*\?>\s*)?", re.IGNORECASE)
_ROOT_TAG = re.compile(
    r"""
    (?:                                           # These may come before the root:
        \s
        | <\?.*?\?>                               # a declaration or a processing instruction,
        | <!--.*?-->                              # a comment,
        | <!DOCTYPE(?:[^>\[]|\[.*?\](?=\s*>))*+>  # or a document type, with its part in brackets.
    )*+
    <(?:[\w.-]+:)?([\w.-]+)[\s/>]                 # The root's name follows its optional prefix.
    """,
    re.DOTALL | re.VERBOSE,
)
_NOT_ASCII = re.compile(r"[^\0-\x7f]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")  # Python's "surrogateescape" turns such a byte into these.
_IS_TOO_DEEP = etree.XPath("boolean(" + "/*" * (MAX_DEPTH + 1) + ")")


@dataclass(frozen=True)
class Document:
    """Holds a parsed document, with all that it takes to write it back in its own encoding."""

    root: Element
    codec: str
    byte_order_mark: bytes
    declaration: str
    newline: str
    warnings: tuple[str, ...]

    def to_bytes(self) -> bytes:
        body = etree.tostring(self.root.getroottree(), encoding="unicode") + "\n"
        text = self.declaration + body.replace("\n", self.newline)
        encodable_text = _NOT_ASCII.sub(self._character_or_reference, text)
        return self.byte_order_mark + encodable_text.encode(self.codec)

    def _character_or_reference(self, match: re.Match[str]) -> str:
        """Use a reference if the encoding lacks the character, or has only a lookalike (¥ in Shift JIS)."""
        character = match[0]
        read_back = character.encode(self.codec, "replace").decode(self.codec)
        return character if read_back == character else f"&#{ord(character)};"


def root_name(head: bytes) -> str | None:
    """Return the root element's name without its prefix, if `head` is the start of an XML document."""
    byte_order_mark, codec = _evident_encoding(head)
    text = head.removeprefix(byte_order_mark).decode(codec or "latin-1", "replace")
    match = _ROOT_TAG.match(text)
    return match[1] if match else None


def root_recogniser(name: str) -> Callable[[bytes], bool]:
    """Return a function that tells from a file's first bytes whether its root element has that name."""

    def recognises(head: bytes) -> bool:
        return (root_name(head) or "").lower() == name.lower()

    return recognises


def parse(source: Source) -> Document:
    if source.size > MAX_BYTES:
        raise FormatError(f"the document is larger than {MAX_GIB} GiB", ReadFailure.UNSUPPORTED)
    byte_order_mark, codec, text, warnings = _decode(source.read(0, source.size))
    if "<!DOCTYPE" in text and "<!ENTITY" in text:
        raise FormatError(
            "the document declares XML entities, which RHMS never expands", ReadFailure.UNSUPPORTED
        )
    if text.count("<") > MAX_TAGS:
        raise FormatError(f"the document has more than {MAX_TAGS:,} tags", ReadFailure.UNSUPPORTED)

    match = _DECLARATION.match(text)
    declaration = match[0] if match else ""
    root = _parse_body(text[len(declaration) :], lines_before=declaration.count("\n"))
    entity = next(root.iter(etree.Entity), None)
    if entity is not None:
        raise FormatError(f"the document uses the XML entity {entity.text}, which RHMS never expands")
    if _IS_TOO_DEEP(root):
        raise FormatError(f"its elements are nested more than {MAX_DEPTH} deep", ReadFailure.UNSUPPORTED)
    newline = "\r\n" if "\r\n" in text[:_NEWLINE_SEARCH_CHARACTERS] else "\n"
    return Document(root, codec, byte_order_mark, declaration.lstrip(), newline, warnings)


def _parse_body(body: str, lines_before: int) -> Element:
    """Parse what follows the declaration. `lines_before` keeps the line numbers in messages true."""
    parser = etree.XMLParser(
        encoding="utf-8",
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        huge_tree=True,  # A lead of a day-long record is one text node of more than 10 MB.
        strip_cdata=False,
    )
    data = b"\n" * lines_before + body.rstrip(_TRAILING_PADDING).encode("utf-8", "surrogatepass")
    try:
        return etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        if "depth" in error.msg:
            raise FormatError(f"its elements are nested more than {MAX_DEPTH} deep") from error
        if not _closes_its_root(data):
            cause = f"the document is cut short: it stops at line {error.lineno} without its closing tag"
            raise FormatError(cause, ReadFailure.INCOMPLETE) from error
        raise FormatError(f"the XML is not well formed: {error.msg}") from error


def _closes_its_root(data: bytes) -> bool:
    name = root_name(data[:_ROOT_SEARCH_BYTES]) or ""
    closing_tag = rb"</(?:[\w.-]+:)?" + re.escape(name).encode() + rb"\s*>"
    return re.search(closing_tag, data[-_CLOSING_TAG_SEARCH_BYTES:]) is not None


def _evident_encoding(data: bytes) -> tuple[bytes, str | None]:
    """Return the byte order mark and the codec that the first bytes prove, whatever the declaration says."""
    for byte_order_mark, codec in _BYTE_ORDER_MARKS:
        if data.startswith(byte_order_mark):
            return byte_order_mark, codec
    for codec in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if data.startswith("<".encode(codec)):
            return b"", codec
    return b"", None


def _declared_encoding(data: bytes) -> str:
    match = _DECLARED_ENCODING.match(data)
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
    """Return the document's byte order mark, its codec, its text and any warnings."""
    byte_order_mark, evident_codec = _evident_encoding(data)
    codec = evident_codec or _declared_encoding(data)
    # This decoder accepts an unfinished character, so that a file cut inside one is reported as cut short.
    decoder = codecs.getincrementaldecoder(codec)()
    try:
        return byte_order_mark, codec, decoder.decode(data[len(byte_order_mark) :]), ()
    except UnicodeError as error:
        if evident_codec or codec not in ("utf-8", "ascii"):
            raise FormatError(f"the text is not valid {codec}") from error
    # Only the stray bytes are read as cp1252, since the rest of the text may be good UTF-8.
    text = _STRAY_BYTE.sub(_stray_byte_as_cp1252, data.decode("utf-8", "surrogateescape"))
    warning = f"Some text is not valid {codec} and was read as cp1252: check accented letters."
    return byte_order_mark, codec, text, (warning,)


def _stray_byte_as_cp1252(match: re.Match[str]) -> str:
    stray_byte = match[0].encode("utf-8", "surrogateescape")
    return stray_byte.decode("cp1252", "replace")
