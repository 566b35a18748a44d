"""Lets a test drive the inbox, and look at what a folder holds."""

from rhms.clinic.ingest.file_handler import REJECT_AFTER_S
from rhms.record import times
from rhms.storage.rejected import Rejection


class ManualIntake:
    """Runs an intake on a clock that only the test moves."""

    def __init__(self, station):
        self.now = 0.0
        self.intake = station.new_intake(clock=lambda: self.now)

    def poll_after(self, seconds):
        """Poll now and again `seconds` later, and return the outcomes of both passes."""
        outcomes = list(self.intake.poll())
        self.now += seconds
        return outcomes + list(self.intake.poll())


def run_to_the_end(station):
    """Run a new intake for long enough to archive or reject every file, and return the outcomes."""
    inbox = ManualIntake(station)
    outcomes = []
    for _ in range(12):
        outcomes += inbox.poll_after(REJECT_AFTER_S / 2)
    assert inbox.intake.waiting_count == 0
    assert inbox.intake.problems == []
    return outcomes


def file_contents(folder):
    """Return the bytes of every file under the folder, sorted, leaving out RHMS's own notes and locks."""
    files = [path for path in folder.rglob("*") if path.is_file()]
    return sorted(path.read_bytes() for path in files if path.suffix not in (".json", ".lock"))


def reject_without_arrival(rejected, source, name, reason, missing_file=None):
    """Reject a file of which it is not known when it came."""
    return rejected.keep(Rejection(source, name, reason, times.now(), source, missing_file))
