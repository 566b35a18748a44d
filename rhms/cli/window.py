"""`rhms` and `rhms demo` open the workstation's window.

Qt is imported only after the display has been checked, since Qt aborts the process if it finds none.
"""

from argparse import Namespace

from rhms.gui.preflight import check_display


def workstation(arguments: Namespace) -> int:
    check_display()
    from rhms.gui import app

    return app.run(arguments.home, arguments.files)


def demo(arguments: Namespace) -> int:
    check_display()
    from rhms.clinic.demo import temporary_demo
    from rhms.gui import app

    with temporary_demo() as clinic:
        return app.run(clinic.station.storage.root, [], clinic)
