"""Says what a file is when no format reads it, so that its rejection tells the user what to do."""

import codecs
import re

from rhms.formats import xml_text
from rhms.formats.base import FormatError
from rhms.record import ReadFailure

_NON_ECG_SIGNATURES = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff\xe0": "a JPEG picture",
    b"\xff\xd8\xff\xe1": "a JPEG picture",
    b"GIF8": "a GIF picture",
    b"PK\x03\x04": "a ZIP archive or an office document",
    b"\x1f\x8b\x08": "a gzip archive",
}
_UNSUPPORTED_ECG_PATTERNS = {rb"GDF [12]\.": "a GDF", rb"\xffBIOSEMI": "a BDF"}
_UNSUPPORTED_ECG_XML_ROOTS = {
    "CardiologyXML": "a GE CardioSoft",
    "ECGRecord": "an ecgML",
    "sapphire": "a GE Sapphire",
}


def rejection_error(head: bytes) -> FormatError:
    """Return the error that says why the file that starts with `head` is not read."""
    if not head:
        return FormatError("the file is empty", ReadFailure.INCOMPLETE)
    for signature, kind in _NON_ECG_SIGNATURES.items():
        if head.startswith(signature):
            return FormatError(f"this is {kind}, not an ECG recording", ReadFailure.NOT_AN_ECG)
    root = xml_text.root_name(head)
    if name := _unsupported_ecg_format(head, root):
        return FormatError(f"this is {name} file, a format that RHMS does not read", ReadFailure.UNSUPPORTED)
    if root:
        return FormatError(
            f"this is an XML document (<{root}>), not an ECG recording", ReadFailure.NOT_AN_ECG
        )
    if _is_plain_text(head):
        return FormatError("this is a text file, not an ECG recording", ReadFailure.NOT_AN_ECG)
    return FormatError(
        "its format is not recognised; if it holds only samples, it has to be read with its header file",
        ReadFailure.UNRECOGNISED,
    )


def _unsupported_ecg_format(head: bytes, xml_root: str | None) -> str | None:
    """Return the name, with its article, of an ECG format that RHMS can identify but does not read."""
    if xml_root in _UNSUPPORTED_ECG_XML_ROOTS:
        return _UNSUPPORTED_ECG_XML_ROOTS[xml_root]
    for pattern, name in _UNSUPPORTED_ECG_PATTERNS.items():
        if re.match(pattern, head, re.DOTALL):
            return name
    return None


def _is_plain_text(head: bytes) -> bool:
    try:
        text = codecs.getincrementaldecoder("utf-8-sig")().decode(head)
    except UnicodeDecodeError:
        return False
    # The first bytes of an XML or Base64 file that is still arriving are text too.
    words = text.split()
    return len(words) > 1 and not words[0].startswith("<") and "".join(words).isprintable()
