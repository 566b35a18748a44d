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

To add a screen:

1. Write it in a file of its own. A dialog about alarms goes in alarms/, one about patients, users or the
   clinic in clinic/, and any other in dialogs/. Derive it from `Dialog`, or from `BackgroundTaskDialog` if it
   calls a service. A tab beside the trace goes in panels/, and reading/page.py adds it.
   A screen that needs several files gets a folder of its own, as comparison/ has, and a place in the
   import-linter layers in pyproject.toml.
2. Give it a menu entry and a shortcut, in the constructor of its menu in shell/menus/:

       self._add("statistics", tr("Stat&istics…"), lambda: StatisticsDialog(window, session).open(), ["F7"])

   Help > Keyboard shortcuts then lists it, and a test fails if another action has the same shortcut.
   A dialog about the open exam's patient is added with `_add_dialog`, in shell/menus/patient.py.
3. If it cannot always be used, enable it by its name in that menu's `update_actions`. For a toolbar
   button, give `_add` an icon, and add the name in shell/toolbar.py.
"""
