"""What a clinic sets for all its stations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from rhms.formats.json_items import MALFORMED, number, text
from rhms.record import RhmsError, VitalKind
from rhms.storage import durable
from rhms.storage.durable import StorageError
from rhms.storage.home import Home
from rhms.storage.register import Limit

VERSION = 1

MINUTES = range(1, 241)
MAX_NAME_LETTERS = 100
_TIMES = ("lock_after_min", "pass_on_after_min", "silence_grace_min")
_LIMITS = (
    Limit(VitalKind.PULSE, 40, 130),
    Limit(VitalKind.SPO2, 90, None),
    Limit(VitalKind.TEMPERATURE, 35, 39),
    Limit(VitalKind.CO2, 25, 50),
    Limit(VitalKind.SYSTOLIC, 90, 180),
    Limit(VitalKind.DIASTOLIC, 40, 120),
)
_SPECIALTIES = ("Cardiology", "General practice", "Pulmonology", "Emergency medicine", "Allergology")
_POSSIBLE = {VitalKind.SPO2: (0, 100), VitalKind.TEMPERATURE: (25, 45), VitalKind.CO2: (0, 150)}


class PolicyError(RhmsError):
    """A setting cannot be used as it is."""


def checked_limits(limits: Iterable[Limit]) -> tuple[Limit, ...]:
    limits = tuple(limits)
    for limit in limits:
        lowest, highest = _POSSIBLE.get(limit.kind, (0, 350))
        values = [value for value in (limit.low, limit.high) if value is not None]
        if not all(lowest <= value <= highest for value in values):
            raise PolicyError(
                f"The {limit.kind.label} limits lie from {lowest} to {highest} {limit.kind.unit}."
            )
        if values != sorted(set(values)):
            raise PolicyError(f"The lower {limit.kind.label} limit has to be below the upper one.")
    return limits


@dataclass(frozen=True)
class Policy:
    lock_after_min: int = 10
    pass_on_after_min: int = 5
    silence_grace_min: int = 2
    limits: tuple[Limit, ...] = _LIMITS
    specialties: Mapping[int, str] = field(default_factory=lambda: dict(enumerate(_SPECIALTIES, 1)))
    """By the code that tag 211 uses."""
    messages_name_patients: bool = False
    clinic_name: str = ""
    """For the printed page."""

    @classmethod
    def load(cls, home: Home) -> "Policy":
        if not home.policy.exists():
            return cls()
        content, usual = durable.read_json(home.policy, VERSION), cls()
        try:
            limits = {limit.kind: (limit.low, limit.high) for limit in usual.limits}
            for kind, bounds in content.get("limits", {}).items():
                low, high = (None if bound is None else number(bound) for bound in bounds)
                limits[VitalKind(kind)] = (low, high)
            lock, pass_on, grace = (int(content.get(name, getattr(usual, name))) for name in _TIMES)
            return cls(
                lock,
                pass_on,
                grace,
                tuple(Limit(kind, *bounds) for kind, bounds in limits.items()),
                {
                    int(code): text(name)
                    for code, name in content.get("specialties", usual.specialties).items()
                },
                content.get("messages_name_patients") is True,
                text(content.get("clinic_name", "")),
            ).checked()
        except (*MALFORMED, PolicyError) as error:
            raise StorageError(home.policy, "one of its settings cannot be used") from error

    def checked(self) -> "Policy":
        checked_limits(self.limits)
        if len(self.clinic_name) > MAX_NAME_LETTERS:
            raise PolicyError(f"The clinic's name has up to {MAX_NAME_LETTERS} characters.")
        if not all(getattr(self, name) in MINUTES for name in _TIMES):
            raise PolicyError(f"The times lie from {MINUTES[0]} to {MINUTES[-1]} minutes.")
        if not all(1 <= code <= 255 and name.strip() for code, name in self.specialties.items()):
            raise PolicyError("A specialty has a code from 1 to 255, and a name.")
        return self

    def to_json(self) -> dict[str, object]:
        return {
            **{name: getattr(self, name) for name in _TIMES},
            "limits": {limit.kind: [limit.low, limit.high] for limit in self.limits},
            "specialties": dict(self.specialties),
            "messages_name_patients": self.messages_name_patients,
            "clinic_name": self.clinic_name,
        }

    def save(self, home: Home) -> None:
        home.check_present()
        durable.write_json(home.policy, VERSION, self.checked().to_json())

    def specialty_names(self, codes: Iterable[int]) -> str:
        return ", ".join(self.specialties.get(code, f"specialty {code}") for code in codes) or "no specialty"
