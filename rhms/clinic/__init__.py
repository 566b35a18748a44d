"""Holds the clinic's use cases and rules, shared by the window and the commands.

`Station` wires together the objects that work on one storage folder. `Session` wires together the
services of one signed-in user, which are how the window reaches the clinic.

Each folder imports only the folders that are listed before it:

- `users` says who may do what.
- `patients` decides whose exam a record is.
- `exams` reads exams from the archive.
- `reading` holds the rules for measuring, annotating and reporting.
- `exporting` writes records in other formats.
- `monitoring` raises alarms, gets them to a physician, and knows who is signed in at which station.
- `changes` keeps the catalogue and the audit log in step with the archive.
- `maintenance` checks a storage folder, backs it up and mends it.
- `ingest` takes files in and analyses them, and runs the storage service's other tasks.
- `services` is what a signed-in user may do.
"""
