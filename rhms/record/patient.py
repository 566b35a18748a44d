"""Describes who was recorded, as the file does. What the file does not say is None or empty."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from rhms.record.times import short_month_name

_MAX_AGE_BY_UNIT = {"years": 130, "months": 999, "weeks": 999, "days": 9999, "hours": 9999}
# A child below this age is described in months.
_AGE_IN_YEARS_FROM_MONTHS = 24


class Sex(StrEnum):
    """Names a patient's sex, where the file states it."""

    MALE = "male"
    FEMALE = "female"


class AllergyKind(StrEnum):
    """Lists the groups into which a record sorts allergies."""

    RHINITIS = "rhinitis"
    ASTHMA = "asthma"
    DRUG = "drug"
    FOOD = "food"
    OTHER = "other"


@dataclass(frozen=True)
class Allergy:
    """Describes one of a patient's allergies."""

    kind: AllergyKind
    name: str
    months: tuple[int, ...] = ()
    """A seasonal allergy is active in these months; 1 is January."""

    def __str__(self) -> str:
        season = ", ".join(short_month_name(month) for month in self.months)
        return f"{self.name} ({season})" if season else self.name


@dataclass(frozen=True)
class Age:
    """Holds an age in the unit that suits it, such as 7 months or 64 years."""

    value: int
    unit: str
    """This is `years`, `months`, `weeks`, `days` or `hours`."""

    @classmethod
    def if_plausible(cls, value: float | None, unit: str) -> "Age | None":
        """Return the age that a file states, or None unless it is a possible age in a known unit."""
        if value and 1 <= value <= _MAX_AGE_BY_UNIT.get(unit, 0):
            return cls(int(value), unit)
        return None

    def __str__(self) -> str:
        unit = self.unit.removesuffix("s") if self.value == 1 else self.unit
        return f"{self.value} {unit}"


@dataclass(frozen=True)
class Patient:
    """Holds a patient's identity, history and contact details, as one file states them."""

    id: str | None = None
    second_id: str | None = None
    family_name: str | None = None
    """This is the whole name, where a format does not divide it."""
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
    """This is an ISO 3166-1 numeric code, like `insurance_country`."""
    insurance_country: int | None = None

    @property
    def name(self) -> str | None:
        parts = (self.given_name, self.family_name, self.second_family_name)
        return " ".join(part for part in parts if part) or None

    def age_on(self, day: date | None) -> Age | None:
        """Return the age in the unit that a clinician would use, from the birth date if there is one."""
        born = self.birth_date
        if born is None or day is None or day < born:
            return self.stated_age
        months = (day.year - born.year) * 12 + day.month - born.month
        if day.day < born.day:  # The last month is not complete.
            months -= 1
        if months >= _AGE_IN_YEARS_FROM_MONTHS:
            return Age(months // 12, "years")
        if months:
            return Age(months, "months")
        return Age((day - born).days, "days")
