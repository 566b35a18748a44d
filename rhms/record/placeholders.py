"""Recognises what is entered for want of a patient's ID or name, such as `0000` or `none none`."""

import re

# One of these may stand for the whole ID or name, or in each of the name's fields.
_PLACEHOLDER_WORDS = (
    "0+|9{4,}|xx+|unknown|unk|anonymous|anonymized|anonymised|anon|none|null|nil|undefined|unidentified"
    "|n ?/ ?a|n ?[.] ?n|nn|no ?name|no ?id|not (?:available|given|known|specified)"
    "|unbekannt|inconnue?|desconocid[oa]|sconosciut[oa]|onbekend"
)
_PLACEHOLDER = re.compile(rf"(?<![^\W_])(?:{_PLACEHOLDER_WORDS})(?![^\W_])", re.IGNORECASE)


def without_placeholders(text: str) -> str:
    return _PLACEHOLDER.sub(" ", text)


def is_placeholder(text: str | None) -> bool:
    """Return whether an ID or a name says nothing at all."""
    return not any(character.isalnum() for character in without_placeholders(text or ""))
