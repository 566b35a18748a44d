"""Lets a reader who waits for an analysis in another process see how far that is."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_EVERY_S = 0.5


class SharedProgress:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def of(self, exam_id: str) -> float:
        with suppress(OSError, ValueError):
            return min(max(int(self._path(exam_id).read_text()), 0), 100) / 100
        return 0.0

    @contextmanager
    def shared(self, exam_id: str, progress: Callable[[float], None]) -> Iterator[Callable[[float], None]]:
        written_at = time.monotonic()

        def tell(fraction: float) -> None:
            nonlocal written_at
            progress(fraction)
            if time.monotonic() - written_at > _EVERY_S:
                written_at = time.monotonic()
                with suppress(OSError):
                    self._path(exam_id).write_text(f"{100 * fraction:.0f}")

        try:
            yield tell
        finally:
            with suppress(OSError):
                self._path(exam_id).unlink()

    def _path(self, exam_id: str) -> Path:
        return self._folder / f"{exam_id}.progress"
