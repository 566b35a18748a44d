"""`rhms ingest` runs the storage service with no window."""

import signal
import threading
from argparse import Namespace

from rhms.cli.output import FAILED, OK, complain, say
from rhms.cli.signing_in import open_session, open_station
from rhms.clinic.ingest.helper_process import run_helper
from rhms.clinic.ingest.intake import POLL_S
from rhms.clinic.ingest.source_folders import retry_rejected
from rhms.clinic.ingest.workers import TaskReport
from rhms.clinic.station import Station


def run(arguments: Namespace) -> int:
    station = open_station(arguments)
    if arguments.unwatch or arguments.watch:
        session = open_session(arguments)
        for folder in (*arguments.unwatch, *arguments.watch):
            session.settings.set_watched(folder, folder in arguments.watch)
    if arguments.retry:
        retry_rejected(station.storage, station.rejected, station.rejected.all())
    if arguments.once:
        went_well = station.new_single_run(_print_report, complain).run()
        return OK if went_well else FAILED
    _serve(station)
    return OK


def run_as_helper(arguments: Namespace) -> int:
    """Do one task for the process that started this one."""
    station = Station(arguments.home, name=arguments.station)
    tasks = {task.name: task for task in station.new_tasks()}
    run_helper(tasks[arguments.task])
    return OK


def _serve(station: Station) -> None:
    """Run until Ctrl+C or SIGTERM. Each problem is printed once, when it appears."""
    service = station.new_storage_service(_print_report)
    stopping = threading.Event()
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    say(f"Watching {station.storage.inbox}. Press Ctrl+C to stop.")
    service.start()
    printed_problems: list[str] = []
    try:
        while not stopping.wait(POLL_S):
            problems = service.problems
            for problem in problems:
                if problem not in printed_problems:
                    complain(problem)
            printed_problems = problems
    finally:
        service.stop()


def _print_report(report: TaskReport) -> None:
    if report.is_rejection:
        complain(report.text)
    else:
        say(report.text)
