"""A patient's daily heart rate, from their wearable's messages."""

import itertools
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path

from rhms.clinic.exams.model import Exam
from rhms.clinic.ingest import senders
from rhms.clinic.monitoring import causes
from rhms.clinic.session import Session
from rhms.clinic.station import Station
from rhms.clinic.users.access import Visibility
from rhms.formats.sms import Rates
from rhms.record import Vital, VitalKind
from rhms.storage.entries import CatalogueEntry
from rhms.storage.heart_rates import HeartRates


@dataclass(frozen=True)
class Number:
    """One that heart rates came from while it was nobody's."""

    number: str
    last: datetime
    patient: CatalogueEntry | None


def take(station: Station, path: Path, rates: Rates) -> bool:
    """Whether it is new. The alarm comes first, so that a crash cannot leave a kept message without it."""
    filed_key = station.senders.place(rates.sender).patient_key
    patient_key, _ = station.rulings.resolve(filed_key)
    latest = next(iter(station.catalogue.latest_of_patient(patient_key, 1)), None)
    found = [
        replace(cause, exam_id=latest.exam_id if latest else None)
        for limit in station.alarms.limits(patient_key)
        if limit.kind is VitalKind.PULSE
        for cause in causes.in_rates(rates, limit)
    ]
    station.care.note_heard(patient_key)
    station.alarms.raise_(patient_key, f"{rates.sender} {rates.start.timestamp():.0f}", found)
    is_new = HeartRates(station.home.archive).keep(path, rates, filed_key)
    if latest is None:  # The identity queue has grown.
        station.catalogue.note_change()
    return is_new


def days(session: Session, exam: Exam) -> list[date]:
    store = HeartRates(session.station.home.archive)
    return sorted({day for key in _keys(session, exam, store) for day in store.days(key)})


def of_day(session: Session, exam: Exam, day: date) -> list[Vital]:
    """By the device's clock."""
    store = HeartRates(session.station.home.archive)
    starts = itertools.product(_keys(session, exam, store), (day - timedelta(days=1), day))
    vitals = {vital for key, each in starts for rates in store.of_day(key, each) for vital in rates.vitals}
    session.note_viewed(exam, heart_rates_of=day)
    return sorted(
        (v for v in vitals if v.time and v.time.date() == day), key=lambda v: v.time or datetime.min
    )


def numbers(session: Session) -> list[Number]:
    station, found = session.station, []
    store = HeartRates(station.home.archive)
    for key in store.patient_keys():
        patient_key, _ = station.rulings.resolve(key)
        entry = station.catalogue.naming(patient_key)
        for day in store.days(key)[-1:] if entry is None or patient_key != key else ():
            for rates in store.of_day(key, day)[-1:]:
                if senders.key_of(rates.sender) == key:
                    found.append(Number(rates.sender, rates.start, entry and session.seen([entry])[0]))
    return found


def _keys(session: Session, exam: Exam, store: HeartRates) -> list[str]:
    session.refresh()
    if session.sight(exam.key, exam.record.restriction) is Visibility.NONE:
        return []
    return [
        key for key in store.patient_keys() if session.station.rulings.resolve(key)[0] == exam.patient_key
    ]
