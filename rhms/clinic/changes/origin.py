"""Says how a record came to RHMS, which decides whether its arrival raises alarms."""

from dataclasses import dataclass

from rhms.storage.audit import SYSTEM_ACTOR, AuditEvent


@dataclass(frozen=True)
class Origin:
    """Says who handed a record to the `Importer`: a patient's device, or a user.

    The journal keeps only the audit event of an import, so `of` has to be able to tell the origin from that.
    """

    actor: str

    @classmethod
    def of(cls, event: AuditEvent) -> "Origin":
        return cls(event.actor)

    @property
    def raises_arrival_alarms(self) -> bool:
        """Return whether a new exam's flag and vital signs raise alarms.

        They do not for a file that a user hands in, since that user is looking at it. Critical findings, and
        the later segments of a study, raise alarms whatever the origin.
        """
        return self == FROM_DEVICE


FROM_DEVICE = Origin(SYSTEM_ACTOR)
"""This is the origin of whatever turns up in the inbox or in a watched folder."""
