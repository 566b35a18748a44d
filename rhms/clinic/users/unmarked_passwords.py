"""Finds the passwords that someone else set before the register had `must_change_password`."""

from rhms.storage.audit import AuditAction, AuditLog

_NOT_SIGNED_IN = "(not signed in"


def logins_with_unmarked_password(audit_log: AuditLog) -> set[str]:
    """Return the users whose latest password was set by another user, in an entry that lacks the mark.

    The clinic's first user was added while nobody was signed in, and chose their own.
    """
    logins = set()
    for entry in audit_log.with_flag(AuditAction.USER, "new_password"):
        details = entry.parsed_details
        login = details.get("login", "")
        is_own_choice = entry.actor == login or entry.actor.startswith(_NOT_SIGNED_IN)
        if is_own_choice or "must_change_password" in details:
            logins.discard(login)
        else:
            logins.add(login)
    return logins
