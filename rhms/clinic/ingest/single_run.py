"""Runs each of the storage service's tasks until it has nothing left to do, for `rhms ingest --once`."""

import time
from collections.abc import Callable

from rhms.clinic.ingest.workers import LaunchHelper, Task, TaskReport, Worker

SINGLE_RUN_REJECT_AFTER_S = 5.0
"""Someone is waiting for a single run, so it gives a stalled file less time than the service does."""


class SingleRun:
    """Does the tasks one after another, in the caller's thread."""

    def __init__(
        self,
        make_tasks: Callable[[], list[Task]],
        launch_helper: LaunchHelper,
        on_report: Callable[[TaskReport], None],
        on_problem: Callable[[str], None],
    ) -> None:
        self._tasks = [task for task in make_tasks() if not task.is_only_for_backlogs]
        # A task that starts early gets a second instance, which works in the background from the start.
        self._early_workers = {
            task.name: Worker(task, on_report, launch_helper) for task in make_tasks() if task.starts_early
        }
        self._on_report = on_report
        self._on_problem = on_problem
        self._has_rejected_file = False

    def run(self) -> bool:
        """Return whether all went well: no file was rejected, and none is stuck or could not be analysed."""
        for worker in self._early_workers.values():
            worker.start()
        try:
            for task in self._tasks:
                self._finish(task)
        finally:
            for worker in self._early_workers.values():
                worker.stop()
        has_failed_task = any(task.problems_fail_run and task.status.problems for task in self._tasks)
        return not (self._has_rejected_file or has_failed_task)

    def _finish(self, task: Task) -> None:
        if worker := self._early_workers.get(task.name):
            task.run_round(self._checkpoint)
            while worker.status.is_heavy and not worker.status.problems:  # It may have a Holter in hand.
                time.sleep(task.rest_s)
            worker.stop()
        self._run_until_nothing_waits(task)
        for name in task.status.unfinished_names:
            self._on_report(TaskReport(f"{name}: left for now, since its sender has not finished it."))

    def _run_until_nothing_waits(self, task: Task) -> None:
        reported_problems: set[str] = set()
        while True:
            task.run_round(self._checkpoint)
            status = task.status
            for problem in status.problems:
                if problem not in reported_problems:
                    self._on_problem(problem)
            reported_problems = set(status.problems)
            if not status.waiting_count:
                return
            time.sleep(task.rest_s)

    def _checkpoint(self, report: TaskReport | None) -> None:
        if report is None:
            return
        if report.is_rejection:
            self._has_rejected_file = True
        self._on_report(report)
