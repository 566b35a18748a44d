"""Looking after a patient: their limits, their device's mode, their physician, and answering their alarms."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

from rhms.clinic.exams.model import Exam
from rhms.clinic.policy import checked_limits
from rhms.clinic.session import Session
from rhms.clinic.users.access import DeniedError, RestrictedError, Right, Visibility, sight
from rhms.formats import orders
from rhms.formats.orders import PERIODS_S, DeviceMode, Order
from rhms.record import Position, RhmsError, times
from rhms.storage import durable
from rhms.storage.audit import Action
from rhms.storage.entries import CatalogueEntry
from rhms.storage.register import CarePlan, ClinicAlarm, Handover, Limit

_MAX_NOTE_LETTERS, _MAX_PHONE_LETTERS, _MAX_NAME_BYTES = 500, 40, 200
_SEARCHED_EXAMS, _RECENT_ALARMS = 5, 200


class CareError(RhmsError):
    """What was asked cannot be done for this patient."""


@dataclass(frozen=True)
class AlarmContext:
    """What someone who answers an alarm needs. With no `exam`, `problem` says why."""

    entry: CatalogueEntry | None
    exam: Exam | None = None
    phone: str | None = None
    position: Position | None = None
    problem: str = ""


def of(session: Session, patient_key: str) -> CarePlan:
    return session.station.care.of(patient_key)


def set_limits(session: Session, exam: Exam, limits: Iterable[Limit], phone: str) -> None:
    """`limits` take the place of the clinic's, kind by kind, and `phone` that of the records'."""
    _require(session, exam, Right.TREAT)
    limits, phone = checked_limits(limits), phone.strip()[:_MAX_PHONE_LETTERS]
    with session.station.register.transaction():
        session.station.care.change(exam.patient_key, limits=limits, phone=phone or None)
        session.log(Action.CARE, exam.key, limits={each.kind: [each.low, each.high] for each in limits})


def order(session: Session, exam: Exam, mode: DeviceMode, period_s: int) -> None:
    """Leaves the order in the outbox, and from now on raises an alarm if nothing comes in that time."""
    _require(session, exam, Right.TREAT)
    home = session.station.home
    if period_s not in PERIODS_S[mode]:
        raise CareError(f"The {mode} mode has no period of {period_s} s.")
    identities = session.station.catalogue.identities(exam.patient_key)  # Their device may go by any of them.
    names = {name: each for each in identities if len(name := orders.file_name(*each)) <= _MAX_NAME_BYTES}
    if not names:
        raise CareError("A device finds its order by the patient's ID, and this exam has none that will do.")
    home.check_present()
    with session.station.register.transaction():
        session.station.care.change(
            exam.patient_key, mode=mode, period_s=period_s, heard_at=session.station.register.now()
        )
        session.log(Action.ORDER, exam.key, mode=mode, period_s=period_s)
        for name, identity in names.items():
            with durable.replacing(home.outbox / name) as out:
                out.write(Order(*identity, mode, period_s, times.now()).encode())


def stop_watching(session: Session, exam: Exam) -> None:
    """Silence raises no more alarms. The device keeps its last order."""
    _require(session, exam, Right.TREAT)
    with session.station.register.transaction():
        session.station.care.change(exam.patient_key, period_s=None)
        session.log(Action.CARE, exam.key, period_s=None)


def hand_over(
    session: Session,
    exam: Exam,
    *,
    physician: str | None,
    station: str | None,
    whole_patient: bool,
    note: str = "",
) -> None:
    """To a physician or a station; with neither, back to everyone."""
    session.require(Right.HAND_OVER)
    register = session.station.register
    user = register.users.get(physician) if physician else None
    if exam.archived is None:
        raise CareError("Only an exam in the archive can be handed over.")
    if physician and not (user and user.is_physician):
        raise CareError(f"There is no physician “{physician}”.")
    if user and sight(user, exam.record.restriction) is not Visibility.ALL:
        raise CareError(f"This exam is for other specialties than {user.name}'s (tag 211).")
    subject, note = (
        exam.patient_key if whole_patient else exam.key,
        " ".join(note.split())[:_MAX_NOTE_LETTERS],
    )
    with register.transaction():
        if whole_patient:
            session.station.care.change(subject, physician=physician, station=station)
            for alert in register.alarms.all(patient_key=subject, acknowledged_at=None) if physician else ():
                register.alarms.put(replace(alert, physician=None, tried=()))
        register.handovers.remove(subject)
        is_to_self = session.user is not None and physician == session.user.login
        if (physician or station) and not (whole_patient and is_to_self):
            sender = session.user.login if session.user else session.station.name
            register.handovers.put(
                Handover(subject, whole_patient, physician, station, sender, note, is_to_self)
            )
        session.log(
            Action.HANDOVER, exam.key, physician=physician, to_station=station, whole_patient=whole_patient
        )


def receive(session: Session, handover: Handover) -> CatalogueEntry | None:
    """Notes that it has been seen, and gives the exam to open."""
    catalogue, register = session.station.catalogue, session.station.register
    with register.transaction():
        if register.handovers.get(handover.subject) == handover:
            register.handovers.remove(handover.subject)
            if not handover.is_patient:
                register.handovers.put(replace(handover, is_seen=True))
    if handover.is_patient:
        return next(iter(catalogue.latest_of_patient(handover.subject, 1)), None)
    return catalogue.get(handover.subject)


def patients_of(session: Session, login: str) -> list[CatalogueEntry]:
    """The latest exam of each."""
    station = session.station
    keys = {
        station.rulings.resolve(care.patient_key)[0]
        for care in station.register.patients.all(physician=login)
    }
    return session.seen(entry for key in keys for entry in station.catalogue.latest_of_patient(key, 1))


def acknowledge(session: Session, alert: ClinicAlarm, *, hush: bool = False) -> None:
    session.require(Right.ACKNOWLEDGE)
    entry = session.station.catalogue.get(alert.causes[0].exam_id or "")
    if entry and session.sight(entry.exam_id, entry.restriction) is Visibility.NONE:
        raise DeniedError(
            "This alarm is for other specialties (tag 211). A physician can open it and override."
        )
    if hush:
        session.require(Right.TREAT)
    session.station.alarms.acknowledge(alert, session.actor, hush=hush)


def recent_alarms(session: Session) -> list[tuple[ClinicAlarm, CatalogueEntry | None]]:
    """The open ones, then those last acknowledged, each with its exam."""
    station = session.station
    alerts = [*station.alarms.open(), *station.register.alarms.latest("acknowledged_at", _RECENT_ALARMS)]
    entries = [station.catalogue.get(alert.causes[0].exam_id or "") for alert in alerts]
    return [(alert, entry and session.seen([entry])[0]) for alert, entry in zip(alerts, entries, strict=True)]


def scene(session: Session, alert: ClinicAlarm) -> AlarmContext:
    """The phone and the position come from the patient's latest exams that have them."""
    catalogue = session.station.catalogue
    if (found := catalogue.get(alert.causes[0].exam_id or "")) is None:
        return AlarmContext(
            None,
            problem="Its exam is not in the worklist."
            if alert.causes[0].exam_id
            else "Whose number this is has not been settled.",
        )
    (entry,), phone = session.seen([found]), of(session, found.patient_key).phone
    try:
        exam = session.view(entry.path, shown_in="alarm")
    except RestrictedError as error:
        return AlarmContext(entry, problem=str(error))
    except RhmsError as error:
        return AlarmContext(entry, phone=phone, problem=str(error))
    records = [exam.record]
    for other in catalogue.latest_of_patient(entry.patient_key, _SEARCHED_EXAMS):
        with suppress(RhmsError):
            records += [session.load(other.path).record] if other.exam_id != exam.key else []
    phone = phone or next((record.patient.phone for record in records if record.patient.phone), None)
    positions = [replace(each, time=each.time or r.acquired) for r in records for each in r.positions]
    last = max(
        reversed(positions), key=lambda each: times.instant(each.time) if each.time else 0, default=None
    )
    return AlarmContext(entry, exam, phone, last)


def _require(session: Session, exam: Exam, right: Right) -> None:
    session.require(right)
    if exam.archived is None:
        raise CareError("This file is not in the archive, so it has no patient there.")
    if sight(session.user, exam.record.restriction) is Visibility.NONE:
        raise DeniedError("This exam is for other specialties (tag 211).")
