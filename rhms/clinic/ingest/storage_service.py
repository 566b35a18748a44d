"""Runs the storage service's tasks for as long as the window or `rhms ingest` is up."""

from collections.abc import Callable, Iterable

from rhms.clinic.ingest.workers import LaunchHelper, Task, TaskReport, Worker


class StorageService:
    """Gives each task a worker of its own, so that no task holds an alarm up."""

    def __init__(
        self, tasks: Iterable[Task], launch_helper: LaunchHelper, on_report: Callable[[TaskReport], None]
    ) -> None:
        """`on_report` is told what became of each file. It is called on the workers' threads."""
        self._workers = [Worker(task, on_report, launch_helper) for task in tasks]

    @property
    def problems(self) -> list[str]:
        problems = [problem for worker in self._workers for problem in worker.status.problems]
        return list(dict.fromkeys(problems))

    @property
    def waiting_count(self) -> int:
        """Return how many files are still to be taken in."""
        return sum(worker.status.waiting_count for worker in self._workers)

    def start(self) -> None:
        for worker in self._workers:
            worker.start()

    def stop(self) -> None:
        for worker in self._workers:
            worker.ask_to_stop()
        for worker in self._workers:
            worker.stop()
