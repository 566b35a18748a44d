"""Draws the desktop window, as Qt views over the services of a `Session` (rhms/clinic/services/).

A view draws what the services and rhms/clinic/reading/ give it, and decides nothing clinical. It runs
whatever touches the disk or the database in a `TaskQueue` (tasks.py). Only app.py, first_run.py and
shell/controller.py may import `Station`.

A folder imports only from the groups below its own, and never from another folder of its own group:

    app.py        starts the application, or hands its files to a running one through instance.py.

    first_run.py  asks for the storage folder the first time.
    shell/        holds the main window, its menus, toolbar and status bar, and signing in and locking.

    reading/      holds the page on which an exam is read, and its undo history.

    comparison/   holds the window that compares exams across dates.
    holter/       holds the Holter review: its overview, episodes, full disclosure and templates.

    panels/       holds the patient banner, and the panels beside the trace, such as the report.
    worklist/     holds the lists on the left: the worklist, the rejected files and the opened files.
    clinic/       holds the dialogs of the Patient and Clinic menus.
    alarms/       holds the alarm card, its sound and the list of all alarms.

    trace/        draws the ECG paper, and holds the tools that work on it, such as the caliper.

    dialogs/      holds the other dialogs, and the base classes of all of them.
    controllers/  loads the open exam, and keeps its draft and annotations for the views above.

    other files   are shared by all folders: widgets, the theme, preferences and background tasks.

To add a screen, follow "A new screen" in docs/architecture.md.
"""
