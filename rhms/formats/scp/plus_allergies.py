"""Section 204: allergies."""

import struct
from collections.abc import Sequence

from rhms.formats.base import FormatError
from rhms.formats.scp import codes
from rhms.formats.scp.charset import Charset
from rhms.formats.scp.fields import Field, join_fields, split_fields
from rhms.formats.scp.plus_tags import encode_text, is_text
from rhms.record import Allergy, AllergyKind

NUMBER = 204

_SEASONAL = {1: (AllergyKind.RHINITIS, codes.RHINITIS), 2: (AllergyKind.ASTHMA, codes.ASTHMA)}
_LISTS = {4: (AllergyKind.DRUG, codes.DRUG_ALLERGIES), 5: (AllergyKind.FOOD, codes.FOOD_ALLERGIES)}
_OTHER = 6


def decode(data: bytes, charset: Charset, warnings: list[str]) -> tuple[list[Allergy], int]:
    """Also counts the fields that make no sense. Raises `FormatError` if the lengths do not add up."""
    fields, rest = split_fields(data)
    if rest not in (b"\xff\0\0", b"\xff\0\0\0"):
        raise FormatError(f"section {NUMBER} does not end with its end tag")
    allergies, senseless = [], 0
    for tag, value in fields:
        if tag in _SEASONAL and len(value) == 3 and value[2] < 0x10:
            kind, table = _SEASONAL[tag]
            bits = int.from_bytes(value[1:], "little")
            months = tuple(month for month in range(1, 13) if bits >> (month - 1) & 1)
            allergies.append(Allergy(kind, table.name(value[0]), months))
        elif tag in _LISTS:
            kind, table = _LISTS[tag]
            allergies += [Allergy(kind, table.name(code)) for code in value]
        elif tag == _OTHER and is_text(value):
            lines = charset.decode(value, warnings).splitlines()
            allergies += [Allergy(AllergyKind.OTHER, line.strip()) for line in lines if line.strip()]
        elif value:
            senseless += 1
    return allergies, senseless


def encode(allergies: Sequence[Allergy], charset: Charset) -> bytes | None:
    fields, uncoded = [], list(allergies)
    for tag, (kind, table) in (_SEASONAL | _LISTS).items():
        coded = [(a, code) for a in allergies if a.kind is kind and (code := table.code(a.name)) is not None]
        if tag in _SEASONAL:
            fields += [
                Field(tag, struct.pack("<BH", code, sum(1 << (month - 1) for month in allergy.months)))
                for allergy, code in coded
            ]
        elif coded:
            fields.append(Field(tag, bytes(code for _, code in coded)))
        for allergy, _ in coded:
            uncoded.remove(allergy)
    if uncoded:
        fields.append(Field(_OTHER, encode_text("\n".join(map(str, uncoded)), charset)))
    return join_fields(fields) if fields else None
