"""Says how far long work has got: to its caller, and to a reader who waits for it in another process."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_WRITE_INTERVAL_S = 0.5

CountProgress = Callable[[int], None]
"""This is told how many items are done. It stops the work by raising."""


class SharedProgress:
    """Passes the progress of each analysis between processes, as a percentage in a small file."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def fraction_done(self, exam_id: str) -> float:
        """Return the fraction of an exam's analysis that is done, or 0 if that is not known."""
        with suppress(OSError, ValueError):
            percent = int(self._path(exam_id).read_text())
            return min(max(percent, 0), 100) / 100
        return 0.0

    @contextmanager
    def publishing(
        self, exam_id: str, progress: Callable[[float], None]
    ) -> Iterator[Callable[[float], None]]:
        """Give a callback that calls `progress`, and also publishes the fraction to other processes."""
        written_at = time.monotonic()

        def publish(fraction: float) -> None:
            nonlocal written_at
            progress(fraction)
            if time.monotonic() - written_at > _WRITE_INTERVAL_S:
                written_at = time.monotonic()
                with suppress(OSError):
                    self._path(exam_id).write_text(f"{100 * fraction:.0f}")

        try:
            yield publish
        finally:
            with suppress(OSError):
                self._path(exam_id).unlink()

    def _path(self, exam_id: str) -> Path:
        return self._folder / f"{exam_id}.progress"
