"""Holds the one table of lead names, whatever the format or the spelling."""

import re
from collections.abc import Collection

LIMB_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF")
CHEST_LEADS = ("V1", "V2", "V3", "V4", "V5", "V6")
TWELVE_LEADS = LIMB_LEADS + CHEST_LEADS
POSTERIOR_LEADS = ("V7", "V8", "V9")
MODIFIED_LIMB_LEADS = ("MLI", "MLII", "MLIII")
UNNAMED_LEAD = "ECG"

# These are Einthoven's and Goldberger's equations, as weights of leads I and II.
LIMB_WEIGHTS = {"III": (-1.0, 1.0), "aVR": (-0.5, -0.5), "aVL": (1.0, -0.5), "aVF": (-0.5, 1.0)}

_RIGHT_CHEST_LEADS = tuple(f"V{number}R" for number in range(1, 10))
_BIPOLAR_CHEST_LEADS = tuple(
    f"{prefix}{number}" for prefix in ("MCL", "CM", "CC") for number in ("", 1, 2, 3, 4, 5, 6, 7)
)
_FRANK_LEADS = ("X", "Y", "Z")
_EASI_LEADS = ("ES", "AS", "AI")
_STANDARD_NAMES = (
    *TWELVE_LEADS,
    *POSTERIOR_LEADS,
    *_RIGHT_CHEST_LEADS,
    *_BIPOLAR_CHEST_LEADS,
    *_FRANK_LEADS,
    *MODIFIED_LIMB_LEADS,
    *_EASI_LEADS,
    "-aVR",
    UNNAMED_LEAD,
)
_NAMES_BY_SPELLING = (
    {name.upper(): name for name in _STANDARD_NAMES}
    | {"DI": "I", "DII": "II", "DIII": "III", "D1": "I", "D2": "II", "D3": "III"}
    | {"C1": "V1", "C2": "V2", "C3": "V3", "C4": "V4", "C5": "V5", "C6": "V6"}
)
_PREFIX = re.compile(r"^(MDC_ECG_LEAD|LEAD|ECG)[_:]?")


def standard_name(spelling: str) -> str:
    """Return a lead's standard name: `Lead II`, `DII` and `ii` are all `II`. An unknown name is kept."""
    name = " ".join(spelling.replace("\0", " ").split())
    key = name.upper().replace(" ", "")
    if key not in _NAMES_BY_SPELLING:
        key = _PREFIX.sub("", key)
    return _NAMES_BY_SPELLING.get(key, name or UNNAMED_LEAD)


def is_standard(name: str) -> bool:
    return name in _STANDARD_NAMES


def unused_name(name: str, taken: Collection[str]) -> str:
    """Return `name`, numbered if another lead has it already, so that no lead hides another."""
    candidate = name
    number = 1
    while candidate in taken:
        number += 1
        candidate = f"{name} ({number})"
    return candidate
