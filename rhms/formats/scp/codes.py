"""SCP-ECG's and e-SCP-ECG+'s code tables."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from rhms.record.leads import UNNAMED_LEAD


@dataclass(frozen=True)
class CodeTable:
    """A code that is not listed is shown as a code, and can be written back from that."""

    noun: str
    names: Mapping[int, str]

    def name(self, code: int) -> str:
        return self.names.get(code) or f"{self.noun} code {code}"

    def code(self, name: str) -> int | None:
        for code, known in self.names.items():
            if known == name:
                return code
        match = re.fullmatch(rf"{self.noun} code (\d{{1,3}})", name)
        return int(match[1]) if match and int(match[1]) < 256 else None


def _from(first: int, names: str, separator: str | None = None) -> dict[int, str]:
    return {code: name.strip() for code, name in enumerate(names.split(separator), first)}


_FIRST_LEADS = _from(1, "I II V1 V2 V3 V4 V5 V6 V7 V2R V3R V4R V5R V6R V7R X Y Z CC5 CM5 LA RA LL")
_FIRST_LEADS |= {code: f"Frank {name}" for code, name in enumerate("IECAMFH", 24)}
_LATER_LEADS = _from(61, "III, aVR, aVL, aVF, -aVR, V8, V9, V8R, V9R, Nehb D, Nehb A, Nehb J", ",")
LEADS = CodeTable(
    "Lead",
    {0: UNNAMED_LEAD}
    | _FIRST_LEADS
    # "Calibration" in early editions and "derived" in later ones: in neither the lead as recorded.
    | {code + 30: f"{name} variant" for code, name in _FIRST_LEADS.items()}
    | _LATER_LEADS
    | _from(73, "Defibrillator, External pacing, A1, A2, A3, A4", ",")
    | {code + 13: f"{_LATER_LEADS[code]} variant" for code in range(66, 73)}
    | _from(86, "Chest V VR VL VF MCL MCL1 MCL2 MCL3 MCL4 MCL5 MCL6")
    | _from(98, "CC CC1 CC2 CC3 CC4 CC6 CC7 CM CM1 CM2 CM3 CM4 CM6")
    | {code + 50: f"{_LATER_LEADS[code]} variant" for code in range(61, 66)}
    | {121: "CM7"}
    | _from(131, "ES AS AI S"),
)
FIRST_VENDOR_LEAD_IN_VERSION_1 = 100

AGE_UNITS = _from(1, "years months weeks days hours")
CM_PER_HEIGHT_UNIT = {1: 1.0, 2: 2.54, 3: 0.1}
KG_PER_WEIGHT_UNIT = {1: 1.0, 2: 0.001, 3: 0.45359237, 4: 0.028349523}
RACES = CodeTable("race", _from(1, "Caucasian Black Asian"))
FILTERS = ("60 Hz notch", "50 Hz notch", "artefact filter", "baseline filter")

DRUG_CLASSES = CodeTable(
    "drug class",
    _from(
        1,
        "digitalis, antiarrhythmic, diuretic, antihypertensive, antianginal, antithrombotic, beta blocker,"
        "psychotropic, calcium blocker, antihypotensive, cholesterol-lowering drug, ACE inhibitor",
        ",",
    )
    | _from(100, "no drugs, drugs of unknown kind, other drug", ","),
)
HISTORY = CodeTable(
    "history",
    {1: "apparently healthy", 10: "acute infarction", 11: "infarction", 12: "old infarction"}
    | {15: "ischaemic heart disease", 18: "peripheral vascular disease"}
    | {20: "cyanotic congenital heart disease", 21: "acyanotic congenital heart disease"}
    | {22: "valve disease", 25: "hypertension", 27: "stroke", 30: "cardiomyopathy", 35: "pericarditis"}
    | {36: "myocarditis", 40: "after heart surgery", 42: "pacemaker", 45: "pulmonary embolism"}
    | {50: "respiratory disease", 55: "endocrine disease", 60: "neurological disease"}
    | {65: "digestive disease", 70: "renal disease", 80: "before general surgery"}
    | {81: "after general surgery", 90: "general medical condition"},
)
PLACEMENTS = CodeTable(
    "placement",
    _from(
        1,
        "standard, Mason-Likar, Mason-Likar with a chest pad, all on one pad, computed from Frank XYZ,"
        "non-standard",
        ",",
    ),
)
MAKERS = _from(
    1,
    "Burdick, Cambridge, Compumed, Datamed, Fukuda, Hewlett-Packard, Marquette, Mortara, Nihon Kohden, Okin,"
    "Quinton, Siemens, Spacelabs, Telemed, Hellige, Esaote, Schiller, Picker-Schwarzer,"
    "Elettronica Trentina, Zwönitz",
    ",",
)

BLOOD_TYPES = _from(1, "A+ A- B+ B- AB+ AB- O+ O-")
RELIGIONS = CodeTable(
    "religion",
    _from(
        1,
        "Atheism Baha'i Buddhism Christianity Confucianism Hinduism Islam Jainism Judaism Shinto Sikhism "
        "Daoism Zoroastrianism",
    ),
)
RHINITIS = CodeTable(
    "rhinitis",
    _from(
        0,
        "all-year rhinitis, seasonal rhinitis, all-year rhinitis with conjunctivitis,"
        "seasonal rhinitis with conjunctivitis",
        ",",
    ),
)
ASTHMA = CodeTable("asthma", {0: "all-year asthma", 1: "seasonal asthma"})
DRUG_ALLERGIES = CodeTable(
    "drug",
    _from(
        0,
        "unspecified drug, penicillin, sulfa antibiotics, allopurinol, seizure and anti-arrhythmia drugs,"
        "NSAIDs, muscle relaxants, post-surgery fluids",
        ",",
    )
    | {100: "other drug"},
)
FOOD_ALLERGIES = CodeTable("food", {})
