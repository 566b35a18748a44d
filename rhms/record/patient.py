"""Who was recorded, as the file describes them. What the file does not say is None or empty."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from rhms.record.times import MONTHS


class Sex(StrEnum):
    MALE = "male"
    FEMALE = "female"


class AllergyKind(StrEnum):
    RHINITIS = "rhinitis"
    ASTHMA = "asthma"
    DRUG = "drug"
    FOOD = "food"
    OTHER = "other"


@dataclass(frozen=True)
class Allergy:
    kind: AllergyKind
    name: str
    months: tuple[int, ...] = ()
    """When a seasonal allergy is active; 1 is January."""

    def __str__(self) -> str:
        season = ", ".join(MONTHS[month - 1][:3] for month in self.months)
        return f"{self.name} ({season})" if season else self.name


@dataclass(frozen=True)
class Age:
    value: int
    unit: str
    """`years`, `months`, `weeks`, `days` or `hours`."""

    @classmethod
    def stated(cls, value: float | None, unit: str) -> "Age | None":
        """None unless it is a possible age in a known unit."""
        highest = {"years": 130, "months": 999, "weeks": 999, "days": 9999, "hours": 9999}.get(unit, 0)
        return cls(int(value), unit) if value and 1 <= value <= highest else None

    def __str__(self) -> str:
        return f"{self.value} {self.unit.removesuffix('s') if self.value == 1 else self.unit}"


@dataclass(frozen=True)
class Patient:
    id: str | None = None
    second_id: str | None = None
    family_name: str | None = None
    """The whole name, where a format does not divide it."""
    second_family_name: str | None = None
    given_name: str | None = None
    birth_date: date | None = None
    stated_age: Age | None = None
    sex: Sex | None = None
    race: str | None = None
    height_cm: float | None = None
    weight_kg: float | None = None
    blood_type: str | None = None
    allergies: tuple[Allergy, ...] = ()
    medication: tuple[str, ...] = ()
    history: tuple[str, ...] = ()
    hereditary_history: str | None = None
    hypertension: bool | None = None
    diabetes: bool | None = None
    smoker: bool | None = None
    alcohol: bool | None = None
    notes: str | None = None
    address: str | None = None
    phone: str | None = None
    fax: str | None = None
    email: str | None = None
    birthplace: str | None = None
    profession: str | None = None
    religion: str | None = None
    nationality: int | None = None
    """ISO 3166-1 numeric, like `insurance_country`."""
    insurance_country: int | None = None

    @property
    def name(self) -> str | None:
        parts = (self.given_name, self.family_name, self.second_family_name)
        return " ".join(part for part in parts if part) or None

    def age_on(self, day: date | None) -> Age | None:
        """From the birth date where there is one, in the unit that a clinician would use."""
        born = self.birth_date
        if born is None or day is None or day < born:
            return self.stated_age
        months = (day.year - born.year) * 12 + day.month - born.month - (day.day < born.day)
        if months >= 24:
            return Age(months // 12, "years")
        return Age(months, "months") if months else Age((day - born).days, "days")
