"""The one table of lead names, whatever the format or the spelling."""

import re
from collections.abc import Collection

LIMB_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF")
CHEST_LEADS = ("V1", "V2", "V3", "V4", "V5", "V6")
TWELVE_LEADS = LIMB_LEADS + CHEST_LEADS
UNNAMED_LEAD = "ECG"

# Einthoven's and Goldberger's equations, as weights of leads I and II.
LIMB_WEIGHTS = {"III": (-1.0, 1.0), "aVR": (-0.5, -0.5), "aVL": (1.0, -0.5), "aVF": (-0.5, 1.0)}

_STANDARD = (
    *TWELVE_LEADS,
    *(f"V{n}" for n in (7, 8, 9)),
    *(f"V{n}R" for n in range(1, 10)),
    *(f"{family}{n}" for family in ("MCL", "CM", "CC") for n in ("", *range(1, 8))),
    *("-aVR", "X", "Y", "Z", "MLI", "MLII", "MLIII", "ES", "AS", "AI", UNNAMED_LEAD),
)
_SPELLINGS = (
    {name.upper(): name for name in _STANDARD}
    | {"DI": "I", "DII": "II", "DIII": "III", "D1": "I", "D2": "II", "D3": "III"}
    | {f"C{n}": f"V{n}" for n in range(1, 7)}
)
_PREFIX = re.compile(r"^(MDC_ECG_LEAD|LEAD|ECG)[_:]?")


def standard_name(spelling: str) -> str:
    """`Lead II`, `DII` and `ii` are all `II`. A name that is not in the table is kept."""
    name = " ".join(spelling.replace("\0", " ").split())
    key = name.upper().replace(" ", "")
    return _SPELLINGS.get(key) or _SPELLINGS.get(_PREFIX.sub("", key)) or name or UNNAMED_LEAD


def is_standard(name: str) -> bool:
    return name in _STANDARD


def unused_name(name: str, taken: Collection[str]) -> str:
    """`name`, numbered if another lead has it already, so that no lead hides another."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name} ({number})"
    return candidate
