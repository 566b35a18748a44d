"""Writes the audit log in the name of one station and one actor."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from rhms.storage.audit import SYSTEM_ACTOR, AuditAction, AuditEvent, AuditLog


@dataclass(frozen=True)
class AuditTrail:
    """Adds the station's name and the actor to each event. The actor is RHMS itself unless one is named."""

    audit_log: AuditLog
    station_name: str
    actor: str = SYSTEM_ACTOR

    def for_actor(self, actor: str) -> "AuditTrail":
        return replace(self, actor=actor)

    def event(self, action: AuditAction, exam_id: str | None, details: Mapping[str, object]) -> AuditEvent:
        """Return an event without logging it. `Transactions` logs it once its change has been made."""
        return AuditEvent(self.actor, self.station_name, action, exam_id, details)

    def log(self, action: AuditAction, exam_id: str | None = None, **details: object) -> None:
        """Add an event to the audit log. The names of the details are stored."""
        self.audit_log.add(self.event(action, exam_id, details))
