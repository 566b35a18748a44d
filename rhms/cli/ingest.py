"""`rhms ingest` runs the storage service with no window."""

import signal
import threading
from argparse import Namespace
from pathlib import Path

from rhms.cli.output import FAILED, OK, complain, say
from rhms.cli.signing_in import open_station, sign_in_at, system_user
from rhms.clinic.exams.matches import JoinError, Match
from rhms.clinic.ingest.helper_process import run_helper
from rhms.clinic.ingest.intake import POLL_S
from rhms.clinic.ingest.workers import TaskReport
from rhms.clinic.session import Session
from rhms.clinic.station import Station
from rhms.i18n import date_time_text


def run(arguments: Namespace) -> int:
    station = open_station(arguments)
    session = None
    if arguments.unwatch or arguments.watch or arguments.join or (arguments.retry and arguments.user):
        session = sign_in_at(station, arguments)
        for folder in (*arguments.unwatch, *arguments.watch):
            session.settings.set_watched(folder, folder in arguments.watch)
        for names in arguments.join:
            _join(session, names)
    is_all_retried = _retry(station, session) if arguments.retry else True
    if arguments.once:
        went_well = station.new_single_run(_print_report, complain).run()
        return OK if went_well and is_all_retried else FAILED
    _serve(station)
    return OK


def _join(session: Session, names: list[str]) -> None:
    """Join the rejected files of these names, which may be given with their folder."""
    wanted_names = {Path(name).name for name in names}
    for match in session.worklist.rejected_matches():
        if set(match.names) == wanted_names:
            exam = session.worklist.join_rejected(match)
            say(f"{', '.join(file.name for file in match.files)}: joined in exam {exam.key}.")
            return
    raise JoinError(f"{', '.join(names)} cannot be joined. `rhms ingest --retry` lists the files that can.")


def _retry(station: Station, session: Session | None) -> bool:
    """Put the rejected files back, say which were not, and return whether all were."""
    rejections = station.rejected.all()
    if session:
        result = session.worklist.retry_rejected(rejections)
    else:
        result = station.retrier.retry(rejections, station.audit.for_actor(system_user(station)))
    for problem in result.problems:
        complain(problem)
    for match in result.open_matches:
        complain(_held_back_text(match))
    return not (result.problems or result.held_back)


def _held_back_text(match: Match) -> str:
    """Return why a match's files were held back. It names no patient, since nobody need be signed in."""
    lines = ["Held back, since these arrived apart and nothing in them shows that they are one patient's:"]
    if match.exam_id:
        arrived = date_time_text(match.header_arrived_at, seconds=True)
        lines.append(f"  {match.header_name} of exam {match.exam_id}, which arrived {arrived}")
    for file in match.files:
        lines.append(f"  {file.path}, which arrived {date_time_text(file.arrival.time, seconds=True)}")
    quoted_names = " ".join(f'"{name}"' for name in match.names)
    lines.append(f"  If you know that they are, run this command with: --join {quoted_names}")
    return "\n".join(lines)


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
