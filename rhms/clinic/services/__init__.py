"""Holds what a signed-in user may do, with a class for each subject. A `Session` hands them out.

A service checks the user's rights, and writes the audit log, wherever an act calls for that. Unless it says
otherwise, a method may touch the disk, so the window calls it off the GUI thread.

    administration.py    the whole clinic, for administrators: exporting the log, checks, backups, rebuilding
    alarms.py            listing and acknowledging alarms
    audit.py             searching the audit log, for administrators
    care.py              how a patient is monitored: their alarm limits, and how often their device sends
    daily_heart_rate.py  the heart rates that wearables send as text messages
    drafts.py            the user's unsaved work
    exams.py             viewing, printing, exporting and reporting on exams
    handovers.py         handing an exam or a patient to another physician or station
    incidents.py         grouping exams into an incident
    patients.py          resolving whose exams are whose
    settings.py          the clinic's settings
    users.py             accounts, passwords and availability
    worklist.py          the lists of exams and of rejected files

Two classes here have no user. `ExamWriter` does the saving for `ExamService`, and `StatusService` keeps a
window up to date even while it is locked. A service that sends data out of RHMS logs the outcome with a
`Transfer`. `PastPatients` tells `AuditService` whose an exam was when an entry was written.
"""
