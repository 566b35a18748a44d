"""Wires together the objects that work on one storage folder. It holds no rules of its own."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from rhms.clinic.audit_trail import AuditTrail
from rhms.clinic.changes.filing_writer import FilingWriter
from rhms.clinic.changes.reindex import Reindexer
from rhms.clinic.changes.separation import PatientSeparator
from rhms.clinic.changes.sync import CatalogueSync
from rhms.clinic.changes.transactions import Transactions
from rhms.clinic.changes.upgrade import CatalogueUpgrader
from rhms.clinic.exams.bed_library import BedLibrary
from rhms.clinic.exams.repository import ExamRepository
from rhms.clinic.ingest.analysis_cache import AnalysisCache
from rhms.clinic.ingest.analysis_queue import AnalysisQueue
from rhms.clinic.ingest.file_handler import REJECT_AFTER_S, FileHandler
from rhms.clinic.ingest.heart_rate_importer import HeartRateImporter
from rhms.clinic.ingest.helper_process import launch_helper
from rhms.clinic.ingest.importer import Importer
from rhms.clinic.ingest.intake import Intake
from rhms.clinic.ingest.late_files import LateFiles
from rhms.clinic.ingest.link_check import LinkCheck
from rhms.clinic.ingest.matcher import Matcher
from rhms.clinic.ingest.partial_exams import PartialExams
from rhms.clinic.ingest.priority_intake import PriorityIntake
from rhms.clinic.ingest.retry import Retrier
from rhms.clinic.ingest.single_run import SINGLE_RUN_REJECT_AFTER_S, SingleRun
from rhms.clinic.ingest.source_folders import SourceFolders
from rhms.clinic.ingest.storage_service import StorageService
from rhms.clinic.ingest.tasks import storage_tasks
from rhms.clinic.ingest.workers import Task, TaskReport
from rhms.clinic.maintenance.backups import BackupMaker, ScheduledBackups
from rhms.clinic.maintenance.rebuild import CatalogueRebuilder
from rhms.clinic.maintenance.recovery import Recovery
from rhms.clinic.maintenance.verify import Verifier
from rhms.clinic.monitoring.alarms import Alarms
from rhms.clinic.monitoring.care_plans import CarePlans
from rhms.clinic.monitoring.escalation import Escalation
from rhms.clinic.monitoring.notifications import Notifier
from rhms.clinic.monitoring.triggers import AlarmTriggers
from rhms.clinic.patients.senders import Senders
from rhms.clinic.services.exam_writer import ExamWriter
from rhms.clinic.services.status import StationInfo, StatusService
from rhms.clinic.users.accounts import Authenticator
from rhms.storage import station_settings
from rhms.storage.archive import Archive
from rhms.storage.audit import AuditLog
from rhms.storage.catalogue import Catalogue
from rhms.storage.db.connect import open_catalogue, open_database
from rhms.storage.db.migrations import REGISTER
from rhms.storage.filing import PatientMerges
from rhms.storage.folder import StorageFolder
from rhms.storage.heart_rates import HeartRateArchive
from rhms.storage.journal import Journal
from rhms.storage.locks import Locks
from rhms.storage.progress import SharedProgress
from rhms.storage.register import Register
from rhms.storage.rejected import RejectedFolder
from rhms.storage.tracked_files import TrackedFiles

Clock = Callable[[], float]


class Station:
    """Represents one computer's connection to a storage folder.

    Its parts may be used from any thread, and none of them asks who is acting. Users come through a
    `Session`, whose services do. Each part is given only parts that are built before it.
    """

    def __init__(self, root: Path | StorageFolder, *, name: str | None = None, is_demo: bool = False) -> None:
        self.name = name or station_settings.station_name()
        self._open_storage(root if isinstance(root, StorageFolder) else StorageFolder(root))
        self._wire_exams()
        self._wire_monitoring()
        self._wire_changes()
        self._wire_arrivals()
        self._wire_maintenance()
        self.info = StationInfo(
            name=self.name,
            is_demo=is_demo,
            storage_id=self.storage.id,
            root=self.storage.root,
            inbox=self.storage.inbox,
            archive=self.storage.archive,
            rejected=self.storage.rejected,
        )
        self._launch_helper = partial(launch_helper, self.storage.root, self.name)

    def _open_storage(self, storage: StorageFolder) -> None:
        self.storage = storage
        self.register = Register(open_database(self.storage, REGISTER))
        self.catalogue = Catalogue(self.storage.root, open_catalogue(self.storage))
        self.tracked_files = TrackedFiles(self.catalogue.database)
        self.locks = Locks(self.storage, self.register.database)
        self.archive = Archive(self.storage.archive)
        self.merges = PatientMerges(self.storage.archive)
        self.heart_rates = HeartRateArchive(self.storage.archive)
        self.rejected = RejectedFolder(self.storage.rejected)
        self.audit_log = AuditLog(self.register.database, self.storage.audit_head_file)
        self.audit = AuditTrail(self.audit_log, self.name)
        self.authenticator = Authenticator(self.register, self.audit)

    def _wire_exams(self) -> None:
        self.senders = Senders(self.register, self.catalogue, self.merges)
        self.bed_library = BedLibrary(self.storage.bed_descriptions)
        self.exams = ExamRepository(
            self.storage,
            self.archive,
            self.catalogue,
            self.merges,
            self.locks,
            self.bed_library,
            self.audit_log,
            self.register.now,
        )

    def _wire_monitoring(self) -> None:
        self.care_plans = CarePlans(self.storage, self.register, self.catalogue)
        self.alarms = Alarms(self.storage, self.register, self.catalogue, self.audit)
        self.alarm_triggers = AlarmTriggers(
            self.storage, self.register, self.catalogue, self.merges, self.care_plans, self.alarms
        )
        self.escalation = Escalation(self.storage, self.register, self.alarms, self.care_plans, self.audit)
        self.notifier = Notifier(self.register, self.storage.sms_outbox, self.audit)

    def _wire_changes(self) -> None:
        journal = Journal(self.storage.root, self.storage.journal)
        sync = CatalogueSync(self.exams, self.catalogue, self.merges, self.alarm_triggers, self.register.now)
        self.transactions = Transactions(journal, self.audit_log, self.locks, self.archive, sync)
        self.filing_writer = FilingWriter(
            self.exams, self.merges, self.locks, self.transactions, self.register.now
        )
        self.reindexer = Reindexer(
            self.storage, self.archive, self.catalogue, self.exams, self.transactions, self.audit
        )
        separator = PatientSeparator(self.register, self.transactions, self.filing_writer, self.audit)
        self.upgrader = CatalogueUpgrader(
            self.storage,
            self.catalogue,
            self.locks,
            self.exams,
            self.transactions,
            separator,
            self.alarm_triggers,
        )
        self.importer = Importer(
            self.exams, self.transactions, self.archive, self.catalogue, self.senders, self.locks, self.audit
        )
        self.exam_writer = ExamWriter(self.exams, self.transactions, self.importer, self.audit)
        shared_progress = SharedProgress(self.storage.locks)
        self.analyses = AnalysisCache(self.exams, self.locks, shared_progress, self.alarm_triggers)

    def _wire_arrivals(self) -> None:
        self.partial_exams = PartialExams(
            self.storage,
            self.register,
            self.catalogue,
            self.tracked_files,
            self.locks,
            self.exams,
            self.analyses,
            self.transactions,
            self.audit,
        )
        self.matcher = Matcher(
            self.storage.rejected, self.bed_library, self.alarm_triggers.reasons_in_unjoined
        )
        self.late_files = LateFiles(
            self.exams,
            self.catalogue,
            self.tracked_files,
            self.rejected,
            self.audit_log,
            self.locks,
            self.importer,
            self.matcher,
            self.alarm_triggers,
        )
        self.retrier = Retrier(self.storage, self.rejected, self.late_files)

    def _wire_maintenance(self) -> None:
        self.backup_maker = BackupMaker(self.storage, self.register, self.locks, self.transactions)
        self.recovery = Recovery(self.storage, self.locks, self.exams, self.transactions, self.alarm_triggers)
        self.rebuilder = CatalogueRebuilder(
            self.storage, self.register, self.reindexer, self.recovery, self.audit
        )
        self.verifier = Verifier(
            self.storage,
            self.catalogue,
            self.register,
            self.audit_log,
            self.locks,
            self.exams,
            self.transactions,
            self.upgrader,
        )

    # The objects below remember what they have seen, so each thread or window gets new ones.

    def new_storage_service(self, on_report: Callable[[TaskReport], None] = lambda _: None) -> StorageService:
        return StorageService(self.new_tasks(), self._launch_helper, on_report)

    def new_single_run(
        self, on_report: Callable[[TaskReport], None], on_problem: Callable[[str], None]
    ) -> SingleRun:
        make_tasks = partial(self.new_tasks, SINGLE_RUN_REJECT_AFTER_S)
        return SingleRun(make_tasks, self._launch_helper, on_report, on_problem)

    def new_tasks(self, reject_after_s: float = REJECT_AFTER_S) -> list[Task]:
        return storage_tasks(
            self.storage,
            self.new_priority_intake(),
            self.new_intake(reject_after_s),
            self.new_analysis_queue(),
            self.upgrader,
            self.alarm_triggers,
            self.escalation,
            self.notifier,
            ScheduledBackups(self.storage, self.register, self.locks, self.backup_maker, self.audit),
        )

    def new_intake(self, reject_after_s: float = REJECT_AFTER_S, clock: Clock = time.monotonic) -> Intake:
        folders = SourceFolders(self.storage, self.tracked_files, self.rejected)
        heart_rate_importer = HeartRateImporter(
            self.heart_rates, self.senders, self.merges, self.catalogue, self.alarm_triggers
        )
        link_check = LinkCheck(self.catalogue, self.tracked_files, self.rejected)
        handler = FileHandler(
            folders,
            heart_rate_importer,
            self.late_files,
            link_check,
            self.matcher,
            self.partial_exams,
            self.rejected,
            reject_after_s,
        )
        return Intake(
            self.storage,
            self.locks,
            self.bed_library,
            self.transactions,
            self.reindexer,
            folders,
            handler,
            clock,
        )

    def new_priority_intake(self, clock: Clock = time.monotonic) -> PriorityIntake:
        return PriorityIntake(
            SourceFolders(self.storage, self.tracked_files, self.rejected),
            self.locks,
            self.catalogue,
            self.bed_library,
            self.importer,
            self.partial_exams,
            self.analyses,
            self.alarm_triggers,
            clock,
        )

    def new_analysis_queue(self) -> AnalysisQueue:
        return AnalysisQueue(self.catalogue, self.locks, self.exams, self.analyses, self.importer)

    def new_status_service(self) -> StatusService:
        return StatusService(
            self.name, self.storage, self.register, self.audit_log, self.catalogue, self.alarms, self.rejected
        )
