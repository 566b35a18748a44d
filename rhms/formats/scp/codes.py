"""Holds the code tables of SCP-ECG and e-SCP-ECG+."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from rhms.record import Sex
from rhms.record.leads import UNNAMED_LEAD

_MAX_CODE = 255


@dataclass(frozen=True)
class CodeTable:
    """Maps codes to names and back. One that is not listed gets a name such as "drug code 42"."""

    noun: str
    names: Mapping[int, str]

    def name(self, code: int) -> str:
        return self.names.get(code) or self.unlisted_name(code)

    def unlisted_name(self, code: int) -> str:
        return f"{self.noun} code {code}"

    def code(self, name: str) -> int | None:
        for code, listed_name in self.names.items():
            if listed_name == name:
                return code
        match = re.fullmatch(rf"{self.noun} code (\d{{1,3}})", name)
        if match and int(match[1]) <= _MAX_CODE:
            return int(match[1])
        return None


def _numbered(first_code: int, names: str) -> dict[int, str]:
    """Give consecutive codes to names that are separated by commas."""
    return {code: name.strip() for code, name in enumerate(names.split(","), first_code)}


def _variants(first_code: int, leads: Mapping[int, str]) -> dict[int, str]:
    """Give consecutive codes to the variants of some leads.

    Early editions call these "calibration" and later ones "derived". In neither is it the lead as recorded.
    """
    return {code: f"{name} variant" for code, name in enumerate(leads.values(), first_code)}


UNSPECIFIED_LEAD = 0
FIRST_VENDOR_LEAD_IN_VERSION_1 = 100

_BASIC_LEADS = {
    **_numbered(1, "I, II, V1, V2, V3, V4, V5, V6, V7, V2R, V3R, V4R, V5R, V6R, V7R"),
    **_numbered(16, "X, Y, Z, CC5, CM5, LA, RA, LL"),
    **_numbered(24, "Frank I, Frank E, Frank C, Frank A, Frank M, Frank F, Frank H"),
}
_DERIVED_LIMB_LEADS = _numbered(61, "III, aVR, aVL, aVF, -aVR")
_POSTERIOR_AND_NEHB_LEADS = _numbered(66, "V8, V9, V8R, V9R, Nehb D, Nehb A, Nehb J")
LEADS = CodeTable(
    "Lead",
    {
        UNSPECIFIED_LEAD: UNNAMED_LEAD,
        **_BASIC_LEADS,
        **_variants(31, _BASIC_LEADS),
        **_DERIVED_LIMB_LEADS,
        **_POSTERIOR_AND_NEHB_LEADS,
        **_numbered(73, "Defibrillator, External pacing, A1, A2, A3, A4"),
        **_variants(79, _POSTERIOR_AND_NEHB_LEADS),
        **_numbered(86, "Chest, V, VR, VL, VF, MCL, MCL1, MCL2, MCL3, MCL4, MCL5, MCL6"),
        **_numbered(98, "CC, CC1, CC2, CC3, CC4, CC6, CC7, CM, CM1, CM2, CM3, CM4, CM6"),
        **_variants(111, _DERIVED_LIMB_LEADS),
        121: "CM7",
        **_numbered(131, "ES, AS, AI, S"),
    },
)

AGE_UNITS = _numbered(1, "years, months, weeks, days, hours")

CENTIMETRES, INCHES, MILLIMETRES = 1, 2, 3
CM_PER_HEIGHT_UNIT = {CENTIMETRES: 1.0, INCHES: 2.54, MILLIMETRES: 0.1}

KILOGRAMS, GRAMS, POUNDS, OUNCES = 1, 2, 3, 4
KG_PER_WEIGHT_UNIT = {KILOGRAMS: 1.0, GRAMS: 0.001, POUNDS: 0.45359237, OUNCES: 0.028349523}

SEXES = {0: None, 1: Sex.MALE, 2: Sex.FEMALE, 9: None}  # 0 is "unknown", and 9 is "not specified".
RACES = CodeTable("race", _numbered(1, "Caucasian, Black, Asian"))
FILTERS_BY_BIT = ("60 Hz notch", "50 Hz notch", "artefact filter", "baseline filter")

BUILT_IN_TABLE = 0
"""A drug or a history starts with this byte if its codes are the standard's, and not the maker's own."""
DRUG_CLASSES = CodeTable(
    "drug class",
    {
        **_numbered(1, "digitalis, antiarrhythmic, diuretic, antihypertensive, antianginal, antithrombotic"),
        **_numbered(7, "beta blocker, psychotropic, calcium blocker, antihypotensive"),
        **_numbered(11, "cholesterol-lowering drug, ACE inhibitor"),
        **_numbered(100, "no drugs, drugs of unknown kind, other drug"),
    },
)
HISTORY = CodeTable(
    "history",
    {
        1: "apparently healthy",
        10: "acute infarction",
        11: "infarction",
        12: "old infarction",
        15: "ischaemic heart disease",
        18: "peripheral vascular disease",
        20: "cyanotic congenital heart disease",
        21: "acyanotic congenital heart disease",
        22: "valve disease",
        25: "hypertension",
        27: "stroke",
        30: "cardiomyopathy",
        35: "pericarditis",
        36: "myocarditis",
        40: "after heart surgery",
        42: "pacemaker",
        45: "pulmonary embolism",
        50: "respiratory disease",
        55: "endocrine disease",
        60: "neurological disease",
        65: "digestive disease",
        70: "renal disease",
        80: "before general surgery",
        81: "after general surgery",
        90: "general medical condition",
    },
)
PLACEMENTS = CodeTable(
    "placement",
    {
        1: "standard",
        2: "Mason-Likar",
        3: "Mason-Likar with a chest pad",
        4: "all on one pad",
        5: "computed from Frank XYZ",
        6: "non-standard",
    },
)
MAKERS = {
    **_numbered(1, "Burdick, Cambridge, Compumed, Datamed, Fukuda, Hewlett-Packard, Marquette, Mortara"),
    **_numbered(9, "Nihon Kohden, Okin, Quinton, Siemens, Spacelabs, Telemed, Hellige, Esaote, Schiller"),
    **_numbered(18, "Picker-Schwarzer, Elettronica Trentina, Zwönitz"),
}

# The tables below are e-SCP-ECG+'s.
BLOOD_TYPES = _numbered(1, "A+, A-, B+, B-, AB+, AB-, O+, O-")
RELIGIONS = CodeTable(
    "religion",
    {
        **_numbered(1, "Atheism, Baha'i, Buddhism, Christianity, Confucianism, Hinduism, Islam, Jainism"),
        **_numbered(9, "Judaism, Shinto, Sikhism, Daoism, Zoroastrianism"),
    },
)
RHINITIS = CodeTable(
    "rhinitis",
    {
        0: "all-year rhinitis",
        1: "seasonal rhinitis",
        2: "all-year rhinitis with conjunctivitis",
        3: "seasonal rhinitis with conjunctivitis",
    },
)
ASTHMA = CodeTable("asthma", {0: "all-year asthma", 1: "seasonal asthma"})
DRUG_ALLERGIES = CodeTable(
    "drug",
    {
        0: "unspecified drug",
        1: "penicillin",
        2: "sulfa antibiotics",
        3: "allopurinol",
        4: "seizure and anti-arrhythmia drugs",
        5: "NSAIDs",
        6: "muscle relaxants",
        7: "post-surgery fluids",
        100: "other drug",
    },
)
FOOD_ALLERGIES = CodeTable("food", {})
