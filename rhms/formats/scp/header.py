"""Reads the standard tags of section 1: the patient and the acquisition."""

import struct
from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime, timedelta, timezone

from rhms.formats.scp import codes, device
from rhms.formats.scp.charset import ASCII, UTF_8, Charset
from rhms.formats.scp.fields import END_TAG, decode_date, decode_time, split_fields
from rhms.record import Age, Alarm, Bandwidth, Circumstances, Device, Patient, Sex, Vital, VitalKind

CONFIRMING_PHYSICIAN = 21
NO_ZONE = 0x7FFF
SEXES = {1: Sex.MALE, 2: Sex.FEMALE}

_MAX_ZONE_MINUTES = 14 * 60
_MAX_HIGH_PASS_HZ = 3.0


class ScpHeader:
    """A field that cannot be right stays unknown and adds a warning; it never blocks the trace."""

    def __init__(self, data: bytes, warnings: list[str], *, is_utf_8: bool = False) -> None:
        self.warnings = warnings
        self.fields, rest = split_fields(data)
        if any(rest) and rest[0] != END_TAG:
            warnings.append(f"Section 1 ends inside tag {rest[0]}; that field and any after it are unknown.")
        self._values: dict[int, list[bytes]] = defaultdict(list)
        for tag, value in self.fields:
            if value:
                self._values[tag].append(value)
        machine = self._first(14)
        has_codes = len(machine) > device.CHARSET_AT
        self.charset = Charset(UTF_8 if is_utf_8 else machine[device.CHARSET_AT] if has_codes else ASCII)
        self.version = machine[device.VERSION_AT] if has_codes else None
        self.zone = self._zone()

    def text(self, tag: int) -> str | None:
        return next(iter(self._texts(tag)), None)

    def device(self, tag: int) -> Device:
        return device.decode(self._first(tag), self.charset, self.warnings)

    def acquired(self) -> datetime | None:
        day, clock = self._first(25), self._first(26)
        time = decode_time(day + clock, self.zone)
        if time is None and any(day):
            known_day = decode_date(day)
            self._impossible(f"time of recording on {known_day}" if known_day else "date of recording")
        return time

    def patient(self) -> Patient:
        race = self._first(9)[:1]
        if len(set(self._texts(2))) > 1:
            self.warnings.append(f"The file has several patient IDs: {', '.join(self._texts(2))}.")
        return Patient(
            id=self.text(2),
            family_name=self.text(0),
            given_name=self.text(1),
            second_family_name=self.text(3),
            birth_date=self._birth_date(),
            stated_age=self._age(),
            sex=self._sex(),
            race=codes.RACES.names.get(race[0]) if race else None,
            height_cm=self._quantity(6, "height", codes.CM_PER_HEIGHT_UNIT, 280),
            weight_kg=self._quantity(7, "weight", codes.KG_PER_WEIGHT_UNIT, 700),
            medication=tuple(filter(None, map(self._drug, self._values[10]))),
            history=(*self._coded_history(), *self._texts(35)),
        )

    def circumstances(self) -> Circumstances:
        placement = self._first(33)[:1]
        return Circumstances(
            record_id=self.text(31),
            institution=self.text(16),
            department=self.text(18),
            site=self.text(23),
            referring_physician=self.text(20),
            technician=self.text(22),
            electrode_placement=codes.PLACEMENTS.names.get(placement[0]) if placement else None,
            indications=self._texts(13),
            comments=self._texts(30),
        )

    def bandwidth(self) -> Bandwidth:
        high_pass = self._word(27, "high-pass filter", round(_MAX_HIGH_PASS_HZ * 100))
        flags = int.from_bytes(self._first(29)[:1])
        return Bandwidth(
            high_pass_hz=high_pass / 100 if high_pass else None,
            low_pass_hz=self._word(28, "low-pass filter", 16_000),
            other_filters=tuple(name for bit, name in enumerate(codes.FILTERS) if flags >> bit & 1),
        )

    def blood_pressure(self, time: datetime | None) -> list[Vital]:
        readings = (
            (kind, self._word(tag, f"{kind} pressure", 400))
            for tag, kind in ((11, VitalKind.SYSTOLIC), (12, VitalKind.DIASTOLIC))
        )
        return [Vital(kind, time, value) for kind, value in readings if value]

    def alarms(self) -> list[Alarm]:
        level = int.from_bytes(self._first(24)[:1])
        return [Alarm(f"Marked urgent (level {level})")] if 1 <= level <= 10 else []

    def _first(self, tag: int) -> bytes:
        return next(iter(self._values[tag]), b"")

    def _texts(self, tag: int) -> tuple[str, ...]:
        texts = (self.charset.decode(value, self.warnings).strip() for value in self._values[tag])
        return tuple(filter(None, texts))

    def _impossible(self, what: str) -> None:
        self.warnings.append(f"The {what} in the file is not possible, so it is shown as unknown.")

    def _word(self, tag: int, what: str, limit: int) -> int | None:
        value = self._first(tag)
        number = int.from_bytes(value, "little")
        if number and (len(value) != 2 or number > limit):
            self._impossible(what)
            return None
        return number or None

    def _quantity(self, tag: int, what: str, factors: Mapping[int, float], limit: float) -> float | None:
        value = self._first(tag)
        if not any(value[:2]):
            return None
        if len(value) == 3 and value[2] in factors:
            quantity = round(int.from_bytes(value[:2], "little") * factors[value[2]], 3)
            if quantity <= limit:
                return quantity
        self._impossible(what)
        return None

    def _age(self) -> Age | None:
        value = self._first(4)
        if not any(value[:2]):
            return None
        age = Age(int.from_bytes(value[:2], "little"), codes.AGE_UNITS.get(value[-1], ""))
        if len(value) != 3 or not age.unit or (age.unit == "years" and age.value > 130):
            self._impossible("age")
            return None
        return age

    def _birth_date(self) -> date | None:
        born = decode_date(self._first(5))
        if born is None and any(self._first(5)):
            self._impossible("birth date")
        return born

    def _sex(self) -> Sex | None:
        value = self._first(8)
        if value not in (b"", b"\0", b"\1", b"\2", b"\x09"):
            self._impossible("sex")
            return None
        return SEXES.get(int.from_bytes(value))

    def _drug(self, value: bytes) -> str:
        if name := self.charset.decode(value[3:], self.warnings).strip():
            return name
        if len(value) < 3 or not value[1]:
            return ""
        return codes.DRUG_CLASSES.name(value[1]) if value[0] == 0 else f"maker's drug code {value[1]}"

    def _coded_history(self) -> list[str]:
        return [
            codes.HISTORY.name(code) if value[0] == 0 else f"maker's history code {code}"
            for value in self._values[32]
            for code in value[1:]
            if code
        ]

    def _zone(self) -> timezone | None:
        value = self._first(34)
        minutes = struct.unpack_from("<h", value)[0] if len(value) >= 2 else NO_ZONE
        if minutes == NO_ZONE:
            return None
        if abs(minutes) > _MAX_ZONE_MINUTES:
            self._impossible("time zone")
            return None
        return timezone(timedelta(minutes=minutes))
