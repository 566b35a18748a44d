"""Plays a clinic's day with random faults, and then checks that nothing was lost or doubled.

Devices send files, physicians sign, merge and acknowledge, and backups are made. Each piece of work runs in a
process of its own, which may be killed or meet a failing disk at any step. Between them the clock is set,
and pages of the catalogue are zeroed. The day keeps its own list of all that RHMS has accepted.
"""

import hashlib
import math
import random
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache, partial

from rhms.clinic.station import Station
from rhms.record import Alarm
from rhms.storage.audit import AuditAction
from rhms.storage.register import AlarmSource
from rhms.telemetry.heart import INFERIOR_INJURY, Heart
from tests.support import clinic_work
from tests.support.clinic_work import Fault, run_in_process
from tests.support.inbox import file_contents
from tests.support.records import PATIENT, exam, written
from tests.support.slow_copy import SlowCopy

_FAULT_SHARE = 0.8
_CLOCK_STEPS_S = (-24 * 3600, -7200, -3600, -90, 90, 7200, 24 * 3600)
_PAGE_BYTES = 4096


@dataclass
class SentExam:
    """Holds what the clinic has to end up with for one file."""

    data: bytes
    alarm_sources: list[AlarmSource]
    report_text: str | None = None

    @property
    def exam_id(self):
        return hashlib.sha256(hashlib.sha256(self.data).hexdigest().encode()).hexdigest()[:20]


@cache
def _record(*, has_infarct):
    return exam(heart=Heart(56, shape=INFERIOR_INJURY) if has_infarct else Heart())


class ClinicDay:
    """Plays one day, which its seed decides, in a storage folder that is new."""

    def __init__(self, root, seed):
        self.faults = Counter()
        """This counts the faults that have struck, by their kinds."""
        self.sent_exams = []
        self.merged_pairs = []
        self.backup_count = 0
        self._root = root
        self._backups = root.with_name("backups")
        self._inbox = Station(root).storage.inbox
        self._random = random.Random(seed)
        self._clock_offset_s = 0
        self._file_count = 0
        self._junk = []
        self._slow_copies = []
        self._unfinished_work = []
        self._backed_up = []

    def play(self, fault_count):
        events = {
            self._send: 5,
            self._send_something_else: 1,
            self._finish_slow_copy: 1,
            self._take_in: 6,
            self._sign: 3,
            self._merge: 1,
            self._acknowledge: 1,
            self._back_up: 1,
            self._set_clock: 0.6,
            self._damage_catalogue: 0.3,
        }
        while self.faults.total() < fault_count:
            self._random.choices(list(events), list(events.values()))[0]()
        while self._slow_copies:
            self._finish_slow_copy()
        # The service comes back, and users try again what they were told had failed.
        self._do(clinic_work.take_in_and_analyse)
        for work in (*self._unfinished_work, clinic_work.take_in_and_analyse):
            assert self._do(work)

    def check(self):
        """Check the clinic, its last backup of the day, and a backup that is made now."""
        self._check_everything(Station(self._root))
        if self._backed_up:
            restored = self._restore("restored-from-the-day")
            self._check_exams_and_reports(restored, self._backed_up)
            assert restored.verifier.verify().problems == []
        assert self._do(partial(clinic_work.back_up, self._backups))
        self._check_everything(self._restore("restored-at-the-end"))

    # The events of the day.

    def _send(self):
        key = self._random.choice(["escp", "escp", "ecgaware", "edf", "dicom"])
        is_flagged = key in ("escp", "ecgaware") and self._random.random() < 0.4
        has_infarct = self._random.random() < 0.3
        path = self._new_path()
        record = replace(
            _record(has_infarct=has_infarct),
            patient=replace(PATIENT, id=f"P-{self._file_count}"),
            alarms=(Alarm("Button"),) if is_flagged else (),
        )
        data = written(self._root.with_name(path.name), record, key).read_bytes()
        sources = [AlarmSource.SENDER] if is_flagged else []
        if has_infarct:
            sources.append(AlarmSource.FINDING)
        self.sent_exams.append(SentExam(data, sources))
        if self._random.random() < 0.25:
            self._slow_copies.append(SlowCopy(path, data, self._random.choice(["hole", "zeros", None])))
        else:
            path.write_bytes(data)

    def _send_something_else(self):
        """Send an exam once more, or a file that is no ECG."""
        if self.sent_exams and self._random.random() < 0.5:
            self._new_path().write_bytes(self._random.choice(self.sent_exams).data)
        else:
            self._junk.append(b"%%PDF-1.4 %d" % self._file_count)
            self._new_path().write_bytes(self._junk[-1])

    def _finish_slow_copy(self):
        if self._slow_copies:
            self._slow_copies.pop(0).finish()

    def _take_in(self):
        self._do_with_fault(clinic_work.take_in_and_analyse, step_count=120)

    def _sign(self):
        # A critical exam that is signed before it is analysed rightly raises no alarm.
        unread = [sent for sent in self._archived(must_be_analysed=True) if not sent.report_text]
        if unread:
            sent = self._random.choice(unread)
            sent.report_text = f"Report on {sent.exam_id}"
            self._do_or_try_later(partial(clinic_work.sign, sent.exam_id, sent.report_text), step_count=30)

    def _merge(self):
        archived = self._archived(must_be_analysed=False)
        if len(archived) >= 2:
            pair = [sent.exam_id for sent in self._random.sample(archived, 2)]
            self.merged_pairs.append(pair)
            self._do_or_try_later(partial(clinic_work.merge, *pair), step_count=20)

    def _acknowledge(self):
        self._do_with_fault(clinic_work.acknowledge_first_alarm, step_count=3)

    def _back_up(self):
        unsaved_ids = {work.args[0] for work in self._unfinished_work if work.func is clinic_work.sign}
        accepted = [
            replace(sent, report_text=None) if sent.exam_id in unsaved_ids else replace(sent)
            for sent in self._archived(must_be_analysed=False)
        ]
        step_count = 60 + 20 * len(accepted)
        if self._do_with_fault(partial(clinic_work.back_up, self._backups), step_count):
            self._backed_up = accepted
            self.backup_count += 1

    def _set_clock(self):
        self._clock_offset_s += self._random.choice(_CLOCK_STEPS_S)
        self.faults["clock step"] += 1

    def _damage_catalogue(self):
        path = self._root / "catalogue.sqlite"
        if path.exists() and path.stat().st_size:
            with path.open("r+b") as file:
                file.seek(self._random.randrange(0, path.stat().st_size, _PAGE_BYTES))
                file.write(bytes(_PAGE_BYTES))
            self.faults["zeroed page"] += 1

    def _new_path(self):
        self._file_count += 1
        return self._inbox / f"file-{self._file_count}"

    def _archived(self, *, must_be_analysed):
        name = "analysis.npz" if must_be_analysed else "receipt.json"
        exam_ids = {path.parent.name for path in self._root.glob(f"archive/[0-9]*/*/*/*/{name}")}
        return [sent for sent in self.sent_exams if sent.exam_id in exam_ids]

    def _do(self, work):
        return run_in_process(work, self._root, self._clock_offset_s).is_done

    def _do_with_fault(self, work, step_count):
        """Do the work, mostly with a fault at one of about so many steps. Return whether it was done."""
        fault = None
        if self._random.random() < _FAULT_SHARE:
            kind = self._random.choice([clinic_work.KILL] * 3 + list(clinic_work.DISK_ERRORS))
            fault = Fault(kind, self._random.randrange(step_count), self._random.choice([1, 3, math.inf]))
        result = run_in_process(work, self._root, self._clock_offset_s, fault)
        if result.was_struck:
            self.faults[fault.kind] += 1
        return result.is_done

    def _do_or_try_later(self, work, step_count):
        if not self._do_with_fault(work, step_count):
            self._unfinished_work.append(work)

    # The checks at its end.

    def _restore(self, name):
        new_root = self._root.with_name(name)
        work = partial(clinic_work.restore, self._backups, new_root)
        if not self._do_with_fault(work, step_count=150) and not _is_restored(new_root):
            assert self._do(work)
        return Station(new_root)

    def _check_everything(self, station):
        if station.catalogue.database.check_integrity():  # No query has come upon the zeroed page.
            station.reindexer.reindex_all()
        self._check_exams_and_reports(station, self.sent_exams)
        exam_ids = sorted(sent.exam_id for sent in self.sent_exams)
        assert sorted(folder.name for folder in station.archive.exam_folders()) == exam_ids
        assert sorted(entry.exam_id for entry in station.catalogue.all()) == exam_ids
        assert sorted(file.path.read_bytes() for file in station.rejected.all()) == sorted(self._junk)
        assert file_contents(station.storage.inbox) == []
        for pair in self.merged_pairs:
            assert len({station.catalogue.get(exam_id).patient_key for exam_id in pair}) == 1
        for sent in self.sent_exams:
            assert len(station.audit_log.of_exam(sent.exam_id, AuditAction.RECEIVED)) == 1
            assert len(station.audit_log.of_exam(sent.exam_id, AuditAction.CHANGE)) == bool(sent.report_text)
        self._check_alarms(station)
        assert station.verifier.verify().problems == []

    def _check_exams_and_reports(self, station, sent_exams):
        for sent in sent_exams:
            archived = clinic_work.archived_exam(sent.exam_id, station)
            assert archived.received_path.read_bytes() == sent.data
            if sent.report_text:
                reports = station.exams.read(archived).record.reports
                assert [each.text for each in reports if each.is_signed] == [sent.report_text]

    def _check_alarms(self, station):
        """Each alarm is there once, and none is open for a part of a file that has since come whole."""
        exam_ids = {sent.exam_id for sent in self.sent_exams}
        raised = Counter()
        for alarm in station.register.alarms.all():
            for cause in alarm.occurrences:
                if alarm.acknowledged_at is None or cause.exam_id in exam_ids:
                    raised[cause.exam_id, cause.source] += cause.count
        expected = [(sent.exam_id, source) for sent in self.sent_exams for source in sent.alarm_sources]
        assert raised == Counter(expected)


def _is_restored(root):
    return (root / "home.json").exists() and not (root / "restore-unfinished").exists()
