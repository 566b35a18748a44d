"""Reads the standard tags of section 1, which describe the patient and the acquisition."""

import struct
from collections import defaultdict
from collections.abc import Mapping
from datetime import date, datetime, timedelta, timezone

from rhms.formats.scp import codes, device
from rhms.formats.scp.charset import ASCII, UTF_8, Charset
from rhms.formats.scp.fields import END_TAG, WORD_BYTES, decode_date, decode_time, split_fields
from rhms.formats.scp.numbering import ScpTag
from rhms.formats.values import MAX_HEIGHT_CM, MAX_PRESSURE_MMHG, MAX_UTC_OFFSET_HOURS, MAX_WEIGHT_KG
from rhms.record import Age, Alarm, Bandwidth, Circumstances, Device, Patient, Sex, Vital, VitalKind

AMOUNT_AND_UNIT = struct.Struct("<HB")
"""An age, a height and a weight have this layout. An amount of 0 means that it is not given."""
DRUG_CODE_BYTES = 3
"""A drug has a code table, a class and a code within the class before its optional name."""
HIGH_PASS_STEPS_PER_HZ = 100

_ZONE_NOT_GIVEN = 0x7FFF
_EMERGENCY_LEVELS = range(1, 11)
_MAX_AGE_YEARS = 130
_MAX_HIGH_PASS_HZ = 3
_MAX_LOW_PASS_HZ = 16_000
_PRESSURE_KINDS = {
    ScpTag.SYSTOLIC_PRESSURE: VitalKind.SYSTOLIC,
    ScpTag.DIASTOLIC_PRESSURE: VitalKind.DIASTOLIC,
}


class ScpHeader:
    """Reads section 1. A field that cannot be right stays unknown and adds a warning; the trace opens."""

    def __init__(self, data: bytes, warnings: list[str], *, is_utf_8: bool = False) -> None:
        self.warnings = warnings
        self.fields, rest = split_fields(data)
        if any(rest) and rest[0] != END_TAG:
            warnings.append(f"Section 1 ends inside tag {rest[0]}; that field and any after it are unknown.")
        self._values_by_tag: dict[int, list[bytes]] = defaultdict(list)
        for tag, value in self.fields:
            if value:
                self._values_by_tag[tag].append(value)

        self.version: int | None = None
        charset_code = ASCII
        acquiring_device = self._first_value(ScpTag.ACQUIRING_DEVICE)
        if len(acquiring_device) > device.CHARSET_AT:
            self.version = acquiring_device[device.VERSION_AT]
            charset_code = acquiring_device[device.CHARSET_AT]
        self.charset = Charset(UTF_8 if is_utf_8 else charset_code)
        self.zone = self._zone()

    def text(self, tag: int) -> str | None:
        texts = self._texts(tag)
        return texts[0] if texts else None

    def device(self, tag: int) -> Device:
        return device.decode(self._first_value(tag), self.charset, self.warnings)

    def acquisition_time(self) -> datetime | None:
        date_bytes = self._first_value(ScpTag.ACQUISITION_DATE)
        time_bytes = self._first_value(ScpTag.ACQUISITION_TIME)
        time = decode_time(date_bytes + time_bytes, self.zone)
        if time is None and any(date_bytes):
            day = decode_date(date_bytes)
            self._warn_impossible(f"time of recording on {day}" if day else "date of recording")
        return time

    def patient(self) -> Patient:
        patient_ids = self._texts(ScpTag.PATIENT_ID)
        if len(set(patient_ids)) > 1:
            self.warnings.append(f"The file has several patient IDs: {', '.join(patient_ids)}.")
        return Patient(
            id=self.text(ScpTag.PATIENT_ID),
            family_name=self.text(ScpTag.FAMILY_NAME),
            given_name=self.text(ScpTag.GIVEN_NAME),
            second_family_name=self.text(ScpTag.SECOND_FAMILY_NAME),
            birth_date=self._birth_date(),
            stated_age=self._age(),
            sex=self._sex(),
            race=codes.RACES.names.get(self._first_byte(ScpTag.RACE)),
            height_cm=self._quantity(ScpTag.HEIGHT, "height", codes.CM_PER_HEIGHT_UNIT, MAX_HEIGHT_CM),
            weight_kg=self._quantity(ScpTag.WEIGHT, "weight", codes.KG_PER_WEIGHT_UNIT, MAX_WEIGHT_KG),
            medication=self._medication(),
            history=(*self._coded_history(), *self._texts(ScpTag.TEXT_HISTORY)),
        )

    def circumstances(self) -> Circumstances:
        return Circumstances(
            record_id=self.text(ScpTag.SEQUENCE_NUMBER),
            institution=self.text(ScpTag.INSTITUTION),
            department=self.text(ScpTag.DEPARTMENT),
            site=self.text(ScpTag.ROOM),
            referring_physician=self.text(ScpTag.REFERRING_PHYSICIAN),
            technician=self.text(ScpTag.TECHNICIAN),
            electrode_placement=codes.PLACEMENTS.names.get(self._first_byte(ScpTag.ELECTRODE_PLACEMENT)),
            indications=self._texts(ScpTag.INDICATION),
            comments=self._texts(ScpTag.COMMENT),
        )

    def bandwidth(self) -> Bandwidth:
        max_high_pass_steps = _MAX_HIGH_PASS_HZ * HIGH_PASS_STEPS_PER_HZ
        high_pass_steps = self._word(ScpTag.HIGH_PASS_FILTER, "high-pass filter", max_high_pass_steps)
        flags = self._first_byte(ScpTag.OTHER_FILTERS)
        return Bandwidth(
            high_pass_hz=high_pass_steps / HIGH_PASS_STEPS_PER_HZ if high_pass_steps else None,
            low_pass_hz=self._word(ScpTag.LOW_PASS_FILTER, "low-pass filter", _MAX_LOW_PASS_HZ),
            other_filters=tuple(name for bit, name in enumerate(codes.FILTERS_BY_BIT) if flags & (1 << bit)),
        )

    def blood_pressure(self, time: datetime | None) -> list[Vital]:
        readings = []
        for tag, kind in _PRESSURE_KINDS.items():
            if pressure_mmhg := self._word(tag, f"{kind} pressure", MAX_PRESSURE_MMHG):
                readings.append(Vital(kind, time, pressure_mmhg))
        return readings

    def alarms(self) -> list[Alarm]:
        level = self._first_byte(ScpTag.URGENCY)
        return [Alarm(f"Marked urgent (level {level})")] if level in _EMERGENCY_LEVELS else []

    def _first_value(self, tag: int) -> bytes:
        values = self._values_by_tag[tag]
        return values[0] if values else b""

    def _first_byte(self, tag: int) -> int:
        """Return the tag's first byte. A missing tag gives 0, the code for "not specified"."""
        value = self._first_value(tag)
        return value[0] if value else 0

    def _texts(self, tag: int) -> tuple[str, ...]:
        texts = (self.charset.decode(value, self.warnings).strip() for value in self._values_by_tag[tag])
        return tuple(text for text in texts if text)

    def _warn_impossible(self, what: str) -> None:
        self.warnings.append(f"The {what} in the file is not possible, so it is shown as unknown.")

    def _word(self, tag: int, what: str, highest: int) -> int | None:
        """Return a tag's 16-bit number, where 0 means that it is not given."""
        value = self._first_value(tag)
        number = int.from_bytes(value, "little")
        if number == 0:
            return None
        if len(value) != WORD_BYTES or number > highest:
            self._warn_impossible(what)
            return None
        return number

    def _quantity(self, tag: int, what: str, factors: Mapping[int, float], highest: float) -> float | None:
        """Return a height or a weight, converted by the factor for its unit."""
        value = self._first_value(tag)
        if not any(value[:WORD_BYTES]):
            return None
        if len(value) == AMOUNT_AND_UNIT.size:
            amount, unit = AMOUNT_AND_UNIT.unpack(value)
            if unit in factors:
                quantity: float = round(amount * factors[unit], 3)
                if quantity <= highest:
                    return quantity
        self._warn_impossible(what)
        return None

    def _age(self) -> Age | None:
        value = self._first_value(ScpTag.AGE)
        if not any(value[:WORD_BYTES]):
            return None
        if len(value) == AMOUNT_AND_UNIT.size:
            amount, unit_code = AMOUNT_AND_UNIT.unpack(value)
            unit = codes.AGE_UNITS.get(unit_code)
            is_too_old = unit == "years" and amount > _MAX_AGE_YEARS
            if unit and not is_too_old:
                return Age(amount, unit)
        self._warn_impossible("age")
        return None

    def _birth_date(self) -> date | None:
        value = self._first_value(ScpTag.BIRTH_DATE)
        birth_date = decode_date(value)
        if birth_date is None and any(value):
            self._warn_impossible("birth date")
        return birth_date

    def _sex(self) -> Sex | None:
        code = self._first_byte(ScpTag.SEX)
        if len(self._first_value(ScpTag.SEX)) > 1 or code not in codes.SEXES:
            self._warn_impossible("sex")
            return None
        return codes.SEXES[code]

    def _medication(self) -> tuple[str, ...]:
        names = (self._drug_name(value) for value in self._values_by_tag[ScpTag.DRUG])
        return tuple(name for name in names if name)

    def _drug_name(self, value: bytes) -> str | None:
        if len(value) < DRUG_CODE_BYTES:
            return None
        if name := self.charset.decode(value[DRUG_CODE_BYTES:], self.warnings).strip():
            return name
        table, drug_class, _ = value[:DRUG_CODE_BYTES]
        if not drug_class:
            return None
        if table == codes.BUILT_IN_TABLE:
            return codes.DRUG_CLASSES.name(drug_class)
        return f"maker's drug code {drug_class}"

    def _coded_history(self) -> list[str]:
        conditions = []
        for table, *condition_codes in self._values_by_tag[ScpTag.CODED_HISTORY]:
            for code in filter(None, condition_codes):
                if table == codes.BUILT_IN_TABLE:
                    conditions.append(codes.HISTORY.name(code))
                else:
                    conditions.append(f"maker's history code {code}")
        return conditions

    def _zone(self) -> timezone | None:
        value = self._first_value(ScpTag.TIME_ZONE)
        if len(value) < WORD_BYTES:
            return None
        offset_minutes = int.from_bytes(value[:WORD_BYTES], "little", signed=True)
        if offset_minutes == _ZONE_NOT_GIVEN:
            return None
        if abs(offset_minutes) > MAX_UTC_OFFSET_HOURS * 60:
            self._warn_impossible("time zone")
            return None
        return timezone(timedelta(minutes=offset_minutes))
