"""Lets a test drive the inbox, and look at what a folder holds."""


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


def file_contents(folder):
    """Return the bytes of every file under the folder, sorted, leaving out RHMS's own notes and locks."""
    files = [path for path in folder.rglob("*") if path.is_file()]
    return sorted(path.read_bytes() for path in files if path.suffix not in (".json", ".lock"))
