"""Moves exams to other patients, and logs such moves as different releases do."""

from rhms.storage import filing
from rhms.storage.audit import AuditAction
from rhms.storage.filing import Filing


def move(station, session, exam, target_exam):
    """Give an exam to the patient of another, or with None back to its own. Return it as it then is."""
    if target_exam is None:
        return session.patients.undo_reassignment(exam, "It was right")
    return session.patients.reassign(exam, station.catalogue.get(target_exam.key), "Wrong wristband")


def move_as_released(station, session, exam, target_exam):
    """Do as `move` does, and store only what the first release stored."""
    new_filing = Filing()
    if target_exam:
        new_filing = Filing.for_patient(
            target_exam.patient_key, target_exam.record.patient, session.user.name
        )
    filing.write(exam.archived.filing_path, new_filing, station.register.now(), lambda _: None)
    details = {"reassigned_to": new_filing.patient_key, "incident": None, "is_moved": True}
    station.audit.for_actor(session.user.login).log(AuditAction.FILING, exam.key, **details)
    return station.exams.index(exam.archived)


def log_move(station, exam, from_patient, to_patient, reason="Wrong wristband"):
    """Log a move that names both its patients, without making it."""
    station.audit.for_actor("ann").log(
        AuditAction.FILING,
        exam.key,
        reassigned_to=f"key of {to_patient.id}",
        is_moved=True,
        reason=reason,
        from_patient=_logged(from_patient),
        to_patient=_logged(to_patient),
    )


def _logged(patient):
    return {"key": f"key of {patient.id}", "id": patient.id, "name": patient.name}
