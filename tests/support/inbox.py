"""An inbox that a test drives."""


class Running:
    """An intake on a clock that only the test moves."""

    def __init__(self, station):
        self.now = 0.0
        self.intake = station.new_intake(clock=lambda: self.now)

    def after(self, seconds):
        outcomes = list(self.intake.poll())
        self.now += seconds
        return outcomes + list(self.intake.poll())


def contents(folder):
    return sorted(
        path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.suffix not in (".json", ".lock")
    )
