"""Builds the elements of an aECG document, in HL7's namespace."""

import re
from datetime import datetime

from lxml import etree

from rhms.formats.aecg import codes
from rhms.formats.scp.codes import LEADS
from rhms.formats.values import format_compact_time
from rhms.formats.xml_text import Element

_HL7_NAMESPACE = "urn:hl7-org:v3"
_XSI_NAMESPACE = "http://www.w3.org/2001/XMLSchema-instance"
_ILLEGAL_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def new_root() -> Element:
    return etree.Element(
        f"{{{_HL7_NAMESPACE}}}AnnotatedECG", nsmap={None: _HL7_NAMESPACE, "xsi": _XSI_NAMESPACE}
    )


def add_path(
    parent: Element,
    path: str,
    text: str | None = None,
    /,
    xsi_type: str | None = None,
    **attributes: str | None,
) -> Element:
    """Add nested elements along a path such as `a/b`, and return the last, which gets the other arguments.

    An empty attribute is left out, and a character that XML cannot hold becomes a space.
    """
    element = parent
    for name in path.split("/"):
        element = etree.SubElement(element, f"{{{_HL7_NAMESPACE}}}{name}")
    if text is not None:
        element.text = _ILLEGAL_IN_XML.sub(" ", text)
    if xsi_type:
        element.set(f"{{{_XSI_NAMESPACE}}}type", xsi_type)
    for key, value in attributes.items():
        if value:
            element.set(key, _ILLEGAL_IN_XML.sub(" ", value))
    return element


def add_mdc_code(parent: Element, code: str, name: str = "code", **attributes: str | None) -> None:
    """Add an element that holds a code of the ECG vocabulary."""
    add_path(parent, name, code=codes.PREFIX + code, codeSystem=codes.MDC_SYSTEM, **attributes)


def add_act_code(parent: Element, code: str) -> None:
    """Add a `code` element with one of HL7's own codes."""
    add_path(parent, "code", code=code, codeSystem=codes.HL7_ACT_SYSTEM)


def add_lead_code(parent: Element, lead: str) -> None:
    """Add a lead's code, or its name if the vocabulary has no code for it."""
    if LEADS.code(lead) and lead.isalnum():
        add_mdc_code(parent, f"LEAD_{lead.upper()}")
    else:
        add_mdc_code(parent, "LEAD_CONFIG", displayName=lead)


def add_effective_time(parent: Element, start: datetime | None, end: datetime | None) -> None:
    element = add_path(parent, "effectiveTime", nullFlavor=None if start else "UNK")
    if start:
        add_path(element, "low", value=format_compact_time(start))
    if end:
        add_path(element, "high", value=format_compact_time(end))
