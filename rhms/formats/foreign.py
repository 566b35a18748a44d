"""Names what a file is when no format reads it, so that the refusal tells the user what to do."""

import codecs
import re

from rhms.formats import xml_text
from rhms.formats.base import FormatError
from rhms.record import ReadFailure

_NOT_ECGS = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff\xe0": "a JPEG picture",
    b"\xff\xd8\xff\xe1": "a JPEG picture",
    b"GIF8": "a GIF picture",
    b"PK\x03\x04": "a ZIP archive or an office document",
    b"\x1f\x8b\x08": "a gzip archive",
}
_OTHER_ECGS = {rb"GDF [12]\.": "a GDF", rb"\xffBIOSEMI": "a BDF"}
_OTHER_XML_ECGS = {"CardiologyXML": "a GE CardioSoft", "ECGRecord": "an ecgML", "sapphire": "a GE Sapphire"}


def refusal(head: bytes) -> FormatError:
    """Why the file that starts with `head` is not read."""
    if not head:
        return FormatError("the file is empty", ReadFailure.INCOMPLETE)
    for magic, kind in _NOT_ECGS.items():
        if head.startswith(magic):
            return FormatError(f"this is {kind}, not an ECG recording", ReadFailure.NOT_AN_ECG)
    root = xml_text.root_name(head)
    other = _OTHER_XML_ECGS.get(root or "") or next(
        (kind for pattern, kind in _OTHER_ECGS.items() if re.match(pattern, head, re.DOTALL)), None
    )
    if other:
        return FormatError(f"this is {other} file, a format that RHMS does not read", ReadFailure.UNSUPPORTED)
    if root:
        return FormatError(
            f"this is an XML document (<{root}>), not an ECG recording", ReadFailure.NOT_AN_ECG
        )
    if _is_prose(head):
        return FormatError("this is a text file, not an ECG recording", ReadFailure.NOT_AN_ECG)
    return FormatError(
        "its format is not recognised; if it holds the samples of a header file, it belongs with that",
        ReadFailure.UNRECOGNISED,
    )


def _is_prose(head: bytes) -> bool:
    try:
        text = codecs.getincrementaldecoder("utf-8-sig")().decode(head)
    except UnicodeDecodeError:
        return False
    # The first bytes of an XML or Base64 file that is still arriving are text too.
    words = text.split()
    return len(words) > 1 and not words[0].startswith("<") and "".join(words).isprintable()
