"""Defines the settings that a clinic makes for all its stations. They are stored in `clinic.json`."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from rhms.formats.json_items import MALFORMED_JSON_ERRORS, checked_number, checked_text
from rhms.i18n import display_unit
from rhms.record import RhmsError, VitalKind
from rhms.storage import durable
from rhms.storage.durable import StorageError
from rhms.storage.folder import StorageFolder
from rhms.storage.register import VitalLimit

VERSION = 1

ALLOWED_MINUTES = range(1, 241)
MAX_NAME_LENGTH = 100
MAX_SPECIALTY_CODE = 255
"""An e-SCP-ECG+ record gives each specialty in one byte."""

_DEFAULT_LIMITS = (
    VitalLimit(VitalKind.PULSE, 40, 130),
    VitalLimit(VitalKind.SPO2, 90, None),
    VitalLimit(VitalKind.TEMPERATURE, 35, 39),
    VitalLimit(VitalKind.CO2, 25, 50),
    VitalLimit(VitalKind.SYSTOLIC, 90, 180),
    VitalLimit(VitalKind.DIASTOLIC, 40, 120),
)
_DEFAULT_SPECIALTIES = {
    1: "Cardiology",
    2: "General practice",
    3: "Pulmonology",
    4: "Emergency medicine",
    5: "Allergology",
}
_POSSIBLE_VALUES = {VitalKind.SPO2: (0, 100), VitalKind.TEMPERATURE: (25, 45), VitalKind.CO2: (0, 150)}
_POSSIBLE_PULSE_OR_PRESSURE = (0, 350)


class PolicyError(RhmsError):
    """A setting cannot be used as it is."""


def check_limits(limits: Iterable[VitalLimit]) -> None:
    """Raise `PolicyError` if an alarm limit is impossible, or a lower one is not below its upper one."""
    for limit in limits:
        kind = limit.kind
        lowest, highest = _POSSIBLE_VALUES.get(kind, _POSSIBLE_PULSE_OR_PRESSURE)
        for bound in (limit.low, limit.high):
            if bound is not None and not lowest <= bound <= highest:
                raise PolicyError(
                    f"The {kind.label} limits lie from {lowest} to {highest} {display_unit(kind.unit)}."
                )
        if limit.low is not None and limit.high is not None and limit.low >= limit.high:
            raise PolicyError(f"The lower {kind.label} limit has to be below the upper one.")


@dataclass(frozen=True)
class Policy:
    """Holds a clinic's settings: its timers, its alarm limits, its specialties and its name."""

    lock_after_min: int = 10
    pass_on_after_min: int = 5
    silence_grace_min: int = 2
    limits: tuple[VitalLimit, ...] = _DEFAULT_LIMITS
    specialties: Mapping[int, str] = field(default_factory=_DEFAULT_SPECIALTIES.copy)
    """Each specialty's name is given under the code that senders use in e-SCP-ECG+ tag 211."""
    messages_name_patients: bool = False
    clinic_name: str = ""
    """The name is printed at the head of each page."""

    @classmethod
    def load(cls, storage: StorageFolder) -> "Policy":
        """Return the stored settings. Raise `StorageError` if the file is damaged."""
        if not storage.policy_file.exists():
            return cls()
        content = durable.read_json(storage.policy_file, VERSION)
        try:
            policy = cls._from_json(content)
            policy.check()
        except (*MALFORMED_JSON_ERRORS, PolicyError) as error:
            raise StorageError(storage.policy_file, "one of its settings cannot be used") from error
        return policy

    @classmethod
    def load_or_default(cls, storage: StorageFolder) -> "Policy":
        """Fall back on the defaults, since a damaged settings file must not stop alarms."""
        with suppress(StorageError, OSError):
            return cls.load(storage)
        return cls()

    def save(self, storage: StorageFolder) -> None:
        storage.check_online()
        self.check()
        durable.write_json(storage.policy_file, VERSION, self.to_json())

    def check(self) -> None:
        """Raise `PolicyError` if a setting is out of range."""
        check_limits(self.limits)
        if len(self.clinic_name) > MAX_NAME_LENGTH:
            raise PolicyError(f"The clinic's name has up to {MAX_NAME_LENGTH} characters.")
        for minutes in (self.lock_after_min, self.pass_on_after_min, self.silence_grace_min):
            if minutes not in ALLOWED_MINUTES:
                raise PolicyError(
                    f"The times lie from {ALLOWED_MINUTES[0]} to {ALLOWED_MINUTES[-1]} minutes."
                )
        for code, name in self.specialties.items():
            if not 1 <= code <= MAX_SPECIALTY_CODE or not name.strip():
                raise PolicyError(f"A specialty has a code from 1 to {MAX_SPECIALTY_CODE}, and a name.")

    def specialty_names(self, codes: Iterable[int]) -> str:
        names = [self.specialties.get(code, f"specialty {code}") for code in codes]
        return ", ".join(names) or "no specialty"

    def to_json(self) -> dict[str, object]:
        return {
            "lock_after_min": self.lock_after_min,
            "pass_on_after_min": self.pass_on_after_min,
            "silence_grace_min": self.silence_grace_min,
            "limits": {limit.kind: [limit.low, limit.high] for limit in self.limits},
            "specialties": dict(self.specialties),
            "messages_name_patients": self.messages_name_patients,
            "clinic_name": self.clinic_name,
        }

    @classmethod
    def _from_json(cls, content: Mapping[str, Any]) -> "Policy":
        default = cls()
        specialties = content.get("specialties", default.specialties)
        return cls(
            lock_after_min=int(content.get("lock_after_min", default.lock_after_min)),
            pass_on_after_min=int(content.get("pass_on_after_min", default.pass_on_after_min)),
            silence_grace_min=int(content.get("silence_grace_min", default.silence_grace_min)),
            limits=_limits_from_json(content.get("limits", {})),
            specialties={int(code): checked_text(name) for code, name in specialties.items()},
            messages_name_patients=content.get("messages_name_patients") is True,
            clinic_name=checked_text(content.get("clinic_name", "")),
        )


def _limits_from_json(stored_limits: Mapping[str, Any]) -> tuple[VitalLimit, ...]:
    """Return a limit for every kind of vital sign. A kind that is not stored keeps its default."""
    limits = {limit.kind: limit for limit in _DEFAULT_LIMITS}
    for kind_name, (low, high) in stored_limits.items():
        kind = VitalKind(kind_name)
        limits[kind] = VitalLimit(kind, _optional_number(low), _optional_number(high))
    return tuple(limits.values())


def _optional_number(value: object) -> float | None:
    return None if value is None else checked_number(value)
