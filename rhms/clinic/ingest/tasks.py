"""Lists the storage service's tasks.

The window, `rhms ingest`, `rhms ingest --once` and the helper processes all run this list, so a new task
is added here and nowhere else.
"""

import time
from collections.abc import Callable, Iterable

from rhms.clinic.changes.upgrade import CatalogueUpgrader
from rhms.clinic.ingest.analysis_queue import AnalysisQueue
from rhms.clinic.ingest.intake import POLL_S, Intake
from rhms.clinic.ingest.outcomes import Outcome, describe_outcome
from rhms.clinic.ingest.priority_intake import ROUND_S, PriorityIntake
from rhms.clinic.ingest.workers import Checkpoint, Task, TaskReport, TaskStatus
from rhms.clinic.maintenance.backups import ScheduledBackups
from rhms.clinic.monitoring.escalation import Escalation
from rhms.clinic.monitoring.notifications import Notifier
from rhms.clinic.monitoring.triggers import AlarmTriggers
from rhms.clinic.policy import Policy
from rhms.record import RhmsError
from rhms.record.errors import error_message
from rhms.storage.folder import StorageFolder
from rhms.storage.rejected import Rejection

_FILES_WORTH_A_HELPER = 12
_BACKGROUND_NICENESS = 5
_ANALYSIS_REST_S = 0.2
_UPGRADE_REST_S = 2.0
_ESCALATION_REST_S = 0.25
_NOTIFICATION_REST_S = 0.5
_BACKUP_REST_S = 10.0
# A message that is under way is hardly waited for, since it is sent again later.
_NOTIFICATION_STOP_WAIT_S = 1.0
_OVERDUE_CHECK_EVERY_S = 2.0
# An overdue patient's file may be in the backlog. But a backlog that never ends must not hide a quiet device.
_OVERDUE_CHECK_IN_BACKLOG_S = 300.0


def storage_tasks(
    storage: StorageFolder,
    priority_intake: PriorityIntake,
    intake: Intake,
    analysis_queue: AnalysisQueue,
    upgrader: CatalogueUpgrader,
    alarm_triggers: AlarmTriggers,
    escalation: Escalation,
    notifier: Notifier,
    backups: ScheduledBackups,
) -> list[Task]:
    """Return the tasks, in the order in which a single run does them."""
    intake_task = _intake_task(intake)
    return [
        _priority_intake_task(priority_intake),
        intake_task,
        _analysis_task(analysis_queue),
        _upgrade_task(upgrader),
        _escalation_task(storage, alarm_triggers, escalation, intake_task),
        _notification_task(storage, notifier),
        _backup_task(backups),
    ]


def _priority_intake_task(priority_intake: PriorityIntake) -> Task:
    def status() -> TaskStatus:
        is_heavy = priority_intake.remaining_count >= _FILES_WORTH_A_HELPER
        return TaskStatus(priority_intake.problems, is_heavy=is_heavy)

    run_round = _reporting_outcomes(priority_intake.poll)
    return Task("priority-intake", run_round, ROUND_S, status, is_only_for_backlogs=True)


def _intake_task(intake: Intake) -> Task:
    def status() -> TaskStatus:
        return TaskStatus(
            intake.problems,
            waiting_count=intake.waiting_count,
            has_backlog=intake.has_backlog,
            is_heavy=intake.remaining_count >= _FILES_WORTH_A_HELPER,
            unfinished_names=[path.name for path in intake.unfinished_files],
        )

    return Task("intake", _reporting_outcomes(intake.poll), POLL_S, status, niceness=_BACKGROUND_NICENESS)


def _analysis_task(analysis_queue: AnalysisQueue) -> Task:
    def run_round(checkpoint: Checkpoint) -> None:
        analysis_queue.analyse_pending(lambda: checkpoint(None))

    def status() -> TaskStatus:
        return TaskStatus(analysis_queue.problems, is_heavy=analysis_queue.has_heavy_work)

    return Task(
        "analysis", run_round, _ANALYSIS_REST_S, status, niceness=_BACKGROUND_NICENESS, starts_early=True
    )


def _upgrade_task(upgrader: CatalogueUpgrader) -> Task:
    def run_round(checkpoint: Checkpoint) -> None:
        upgrader.upgrade(lambda: checkpoint(None))

    return Task("upgrade", run_round, _UPGRADE_REST_S, TaskStatus, niceness=_BACKGROUND_NICENESS)


def _escalation_task(
    storage: StorageFolder, triggers: AlarmTriggers, escalation: Escalation, intake_task: Task
) -> Task:
    # The first check is due as soon as the intake has no backlog. A single run has only that one round.
    overdue_checked_at = time.monotonic() - _OVERDUE_CHECK_EVERY_S
    problems: list[str] = []

    def run_round(_: Checkpoint) -> None:
        nonlocal overdue_checked_at, problems
        storage.check_online()
        interval_s = _OVERDUE_CHECK_IN_BACKLOG_S if intake_task.status.has_backlog else _OVERDUE_CHECK_EVERY_S
        if time.monotonic() - overdue_checked_at >= interval_s:
            triggers.check_overdue_devices()
            overdue_checked_at = time.monotonic()
        escalation.escalate()
        problems = _settings_problems(storage)

    return Task(
        "escalation", run_round, _ESCALATION_REST_S, lambda: TaskStatus(problems), problems_fail_run=False
    )


def _notification_task(storage: StorageFolder, notifier: Notifier) -> Task:
    problems: list[str] = []

    def run_round(_: Checkpoint) -> None:
        nonlocal problems
        storage.check_online()
        notifier.deliver_due()
        problems = notifier.problems()

    return Task(
        "notification",
        run_round,
        _NOTIFICATION_REST_S,
        lambda: TaskStatus(problems),
        stop_wait_s=_NOTIFICATION_STOP_WAIT_S,
        problems_fail_run=False,
    )


def _backup_task(backups: ScheduledBackups) -> Task:
    def run_round(checkpoint: Checkpoint) -> None:
        result = backups.back_up_if_due(lambda: checkpoint(None))
        if result:
            checkpoint(TaskReport("\n".join([f"{result.folder}: written.", *result.notes, *result.problems])))

    return Task(
        "backup", run_round, _BACKUP_REST_S, lambda: TaskStatus(backups.problems), problems_fail_run=False
    )


def _reporting_outcomes(poll: Callable[[], Iterable[Outcome]]) -> Callable[[Checkpoint], None]:
    def run_round(checkpoint: Checkpoint) -> None:
        for outcome in poll():
            checkpoint(TaskReport(describe_outcome(outcome), is_rejection=isinstance(outcome, Rejection)))

    return run_round


def _settings_problems(storage: StorageFolder) -> list[str]:
    """Return a sentence if the clinic's settings cannot be read. Alarms then go by the defaults."""
    try:
        Policy.load(storage)
    except (RhmsError, OSError) as error:
        return [error_message(error)]
    return []
