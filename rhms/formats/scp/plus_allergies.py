"""Reads and writes section 204, the patient's allergies. It has tagged fields, like section 1."""

import struct
from collections.abc import Sequence

from rhms.formats.base import FormatError
from rhms.formats.scp import codes
from rhms.formats.scp.charset import Charset
from rhms.formats.scp.fields import END_FIELD, TaggedField, join_fields, split_fields
from rhms.formats.scp.numbering import ScpSection
from rhms.formats.scp.plus_tags import encode_text, is_text
from rhms.record import Allergy, AllergyKind

# Each of these tags holds one allergy, as `_CODE_AND_MONTHS`.
_SEASONAL_TAGS = {1: (AllergyKind.RHINITIS, codes.RHINITIS), 2: (AllergyKind.ASTHMA, codes.ASTHMA)}
# Each of these tags holds a list of one-byte codes.
_LIST_TAGS = {4: (AllergyKind.DRUG, codes.DRUG_ALLERGIES), 5: (AllergyKind.FOOD, codes.FOOD_ALLERGIES)}
_FREE_TEXT_TAG = 6

_CODE_AND_MONTHS = struct.Struct("<BH")
_MONTH_BITS = {month: 1 << (month - 1) for month in range(1, 13)}
_ALL_MONTHS = sum(_MONTH_BITS.values())


def decode(data: bytes, charset: Charset, warnings: list[str]) -> tuple[list[Allergy], int]:
    """Return the allergies and the number of impossible fields. Raise if the lengths do not add up."""
    fields, rest = split_fields(data)
    if rest not in (END_FIELD, END_FIELD + b"\0"):
        raise FormatError(f"section {ScpSection.ALLERGIES} does not end with its end tag")
    allergies = []
    impossible_count = 0
    for tag, value in fields:
        if tag in _LIST_TAGS:
            kind, table = _LIST_TAGS[tag]
            allergies += [Allergy(kind, table.name(code)) for code in value]
        elif tag == _FREE_TEXT_TAG and is_text(value):
            lines = charset.decode(value, warnings).splitlines()
            allergies += [Allergy(AllergyKind.OTHER, line.strip()) for line in lines if line.strip()]
        elif seasonal_allergy := _decode_seasonal(tag, value):
            allergies.append(seasonal_allergy)
        elif value:
            impossible_count += 1
    return allergies, impossible_count


def _decode_seasonal(tag: int, value: bytes) -> Allergy | None:
    """Return the field's rhinitis or asthma, or None if it cannot be either."""
    if tag not in _SEASONAL_TAGS or len(value) != _CODE_AND_MONTHS.size:
        return None
    code, month_bits = _CODE_AND_MONTHS.unpack(value)
    if month_bits > _ALL_MONTHS:
        return None
    kind, table = _SEASONAL_TAGS[tag]
    months = tuple(month for month, bit in _MONTH_BITS.items() if month_bits & bit)
    return Allergy(kind, table.name(code), months)


def encode(allergies: Sequence[Allergy], charset: Charset) -> bytes | None:
    """Return the section, or None if there is no allergy. One that has no code is stored as text."""
    fields = []
    uncoded_allergies = list(allergies)
    for tag, (kind, table) in (_SEASONAL_TAGS | _LIST_TAGS).items():
        listed_codes = []
        for allergy in allergies:
            code = table.code(allergy.name)
            if allergy.kind is not kind or code is None:
                continue
            uncoded_allergies.remove(allergy)
            if tag in _SEASONAL_TAGS:
                month_bits = sum(_MONTH_BITS[month] for month in allergy.months)
                fields.append(TaggedField(tag, _CODE_AND_MONTHS.pack(code, month_bits)))
            else:
                listed_codes.append(code)
        if listed_codes:
            fields.append(TaggedField(tag, bytes(listed_codes)))
    if uncoded_allergies:
        text = "\n".join(map(str, uncoded_allergies))
        fields.append(TaggedField(_FREE_TEXT_TAG, encode_text(text, charset)))
    return join_fields(fields) if fields else None
