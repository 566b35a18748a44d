"""Tests whose signature counts: not one that came with the file, nor one made for another patient."""

import shutil
from dataclasses import replace

import pytest

import rhms
from rhms.clinic.exporting import conversion
from rhms.clinic.monitoring.alarms import AlarmError
from rhms.clinic.patients.identity import FilingError
from rhms.clinic.station import Station
from rhms.formats import Amendment
from rhms.record import Access, Annotation, AnnotationChanges, Disowned, ReportStatus, WriteError
from rhms.record.reversal import REVERSAL_LABELS, Reversal, corrected_signal
from rhms.storage.audit import AuditAction
from rhms.telemetry.heart import INFERIOR_INJURY, Heart
from tests.support import shared
from tests.support.ambulatory import PAUSE_AS_NOISE, short_record_with_pause
from tests.support.clinic import ManualClock, add_staff, audit_entries
from tests.support.moves import move_as_released
from tests.support.records import PATIENT, archive, exam, record_of, report, save_report, take_in, written

INFARCT = Heart(shape=INFERIOR_INJURY)
OUTSIDE = report("Normal ECG", "Anyone")
OTHER_PATIENT = replace(PATIENT, id="P-2", given_name="Other")


def entry_of(station, opened):
    return station.catalogue.get(opened.key)


def analyse_all(station):
    station.new_analysis_queue().analyse_pending()


@pytest.mark.both_databases
@pytest.mark.parametrize("key", ["escp", "ecgaware"])
def test_a_file_that_arrives_confirmed_needs_a_reader_and_alarms_until_it_is_signed_here(station, key):
    ann = add_staff(station)["ann"]
    save_report(written(station.storage.inbox / "ecg", exam(heart=INFARCT), key), "Normal ECG", "Dr Ann")
    (taken,) = take_in(station)
    analyse_all(station)
    assert entry_of(station, taken.exam).status == "unread"
    assert entry_of(station, taken.exam).is_signed_here is False
    assert len(station.alarms.unacknowledged()) == 1

    signed = ann.exams.save(taken.exam, Amendment(report("Normal ECG")))
    assert [each.disowned for each in signed.record.reports] == [Disowned.OUTSIDE, None]
    assert entry_of(station, signed).status == "confirmed"
    assert entry_of(station, signed).is_signed_here is True


def test_an_annotation_or_a_preliminary_report_does_not_make_an_outside_signature_ours(station):
    tess = add_staff(station)["tess"]
    (opened,) = archive(station, record_of(reports=(OUTSIDE,)))
    note = AnnotationChanges(added=(Annotation("Note", 0, author="Tess Tech"),))
    annotated = tess.exams.save(opened, Amendment(annotations=note))
    assert annotated.status == "unread"
    reported = tess.exams.save(annotated, Amendment(report(status=ReportStatus.PRELIMINARY)))
    assert reported.status == "preliminary"
    assert entry_of(station, reported).is_signed_here is False


def test_signatures_are_told_apart_from_the_archive_alone(station, tmp_path):
    outside, ours = archive(
        station, record_of(reports=(OUTSIDE,)), record_of({"II": [5]}, reports=(OUTSIDE,))
    )
    station.exam_writer.save(ours, Amendment(report()))
    shutil.copytree(station.storage.archive, tmp_path / "new" / "archive")
    fresh = Station(tmp_path / "new")
    fresh.reindexer.reindex_all()
    assert entry_of(fresh, outside).is_signed_here is False
    assert entry_of(fresh, ours).is_signed_here is True


@shared.needs_shared
def test_in_real_files_with_statements_the_report_that_is_added_here_counts(station):
    for index, listed in enumerate(shared.manifest()):
        source = shared.FORMATS / listed["path"]
        if listed["expected"] and listed["format"] in ("scp", "muse", "philips", "aecg", "dicom"):
            shutil.copy(source, station.storage.inbox / f"{index}{source.suffix}")
    take_in(station)
    with_statements = [entry for entry in station.catalogue.all() if entry.diagnosis]
    assert len(with_statements) > 5
    for entry in with_statements:
        signed = station.exam_writer.save(station.exams.open(entry.path), Amendment(report()))
        assert signed.status == "confirmed", entry.path


@shared.needs_shared
def test_an_overread_in_a_carts_file_stays_an_outside_report_in_the_copy(station):
    overread = b"<TestDemographics><Status>CONFIRMED</Status><OverreaderLastName>Else</OverreaderLastName>"
    document = (shared.FORMATS / "muse" / "mac_250hz.xml").read_bytes()
    (station.storage.inbox / "ecg.xml").write_bytes(document.replace(b"<TestDemographics>", overread))
    (taken,) = take_in(station)
    station.importer.prepare_copy(taken.exam)
    assert entry_of(station, taken.exam).is_signed_here is False
    signed = station.exam_writer.save(taken.exam, Amendment(report()))
    assert [each.author for each in signed.record.reports if each.is_signed] == ["Dr A"]


def test_a_loose_file_is_confirmed_only_by_a_signature_in_this_clinics_log(station, tmp_path):
    path = written(tmp_path / "ecg.scp", record_of())
    station.exam_writer.save(station.exams.open(path), Amendment(report()))
    assert station.exams.open(path).status == "confirmed"
    assert Station(tmp_path / "other clinic").exams.open(path).status == "unread"
    save_report(path, "Forged", "Anyone")
    assert station.exams.open(path).record.signed_report.text == "Sinus rhythm"


def test_a_merged_incident_is_signed_here_and_an_outside_report_in_it_is_not(station):
    ann = add_staff(station)["ann"]
    early, late = archive(station, exam(details={"reports": (OUTSIDE,)}), exam(days=1 / 24, seed=2))
    ann.exams.save(late, Amendment(report()))
    entries = [entry_of(station, part) for part in (early, late)]
    ann.incidents.group(entries, "Fall")
    merged = ann.incidents.merge(entries, "Syncope", "")
    assert entry_of(station, merged).is_signed_here is True
    assert [each.author for each in merged.record.reports if each.is_signed] == ["Dr Ann", "Dr Ann"]


# Moving an exam


@pytest.fixture
def staff(station):
    return add_staff(station)


@pytest.fixture
def other_patient(station):
    (opened,) = archive(station, record_of(patient=OTHER_PATIENT))
    return entry_of(station, opened)


@pytest.mark.both_databases
def test_a_move_needs_a_reason_and_a_new_signature(station, staff, other_patient, tmp_path):
    (opened,) = archive(station, exam(heart=INFARCT))
    confirmed = staff["ann"].exams.save(opened, Amendment(report("Acute inferior infarct")))
    analyse_all(station)
    with pytest.raises(FilingError, match="needs a reason"):
        staff["admin"].patients.reassign(confirmed, other_patient, " ")

    moved = staff["admin"].patients.reassign(confirmed, other_patient, "Wrong label")
    assert moved.status == "unread"
    assert entry_of(station, moved).is_signed_here is None
    (alarm,) = station.alarms.unacknowledged()
    assert alarm.patient_key == other_patient.patient_key
    exported = conversion.convert(moved.record, "escp", tmp_path / "out.scp")
    assert [each.status for each in rhms.read(exported.path).reports] == ["unconfirmed"]
    (details,) = [entry.parsed_details for entry in audit_entries(station, AuditAction.FILING)]
    assert details["reason"] == "Wrong label"
    assert details["from_patient"]["name"] == "Zoë Case"
    assert details["to_patient"]["name"] == "Other Case"

    signed_again = staff["ann"].exams.save(moved, Amendment(report("Acute inferior infarct")))
    assert signed_again.status == "confirmed"
    assert staff["admin"].patients.undo_reassignment(signed_again, "It was right").status == "unread"
    assert station.verifier.verify().problems == []


def test_grouping_a_moved_exam_leaves_its_signatures_as_they_are(station, staff, other_patient):
    (opened,) = archive(station, record_of())
    confirmed = staff["ann"].exams.save(opened, Amendment(report()))
    moved = staff["ann"].patients.reassign(confirmed, other_patient, "Wrong label")
    assert staff["ann"].patients.set_incident(moved, "Fall").status == "unread"
    signed_again = staff["ann"].exams.save(moved, Amendment(report()))
    assert staff["ann"].patients.set_incident(signed_again, None).status == "confirmed"


def test_a_moved_exam_that_was_marked_as_read_is_to_be_read_again(station, staff, other_patient):
    (opened,) = archive(station, record_of(access=Access.READ_ONLY))
    moved = staff["ann"].patients.reassign(staff["ann"].exams.mark_read(opened, ""), other_patient, "Wrong")
    assert moved.status == "unread"
    assert staff["ann"].exams.mark_read(moved, "").status == "read"


def test_a_signature_and_a_move_at_the_same_moment_do_not_both_succeed(station, staff, other_patient):
    first, second = archive(station, record_of(), record_of({"II": [5]}))
    staff["admin"].patients.reassign(first, other_patient, "Wrong label")
    with pytest.raises(WriteError, match="moved this exam"):
        staff["ann"].exams.save(first, Amendment(report()))
    staff["ann"].exams.save(second, Amendment(report()))
    with pytest.raises(FilingError, match="just signed"):
        staff["admin"].patients.reassign(second, other_patient, "Wrong label")


# A critical exam until a physician has read it


@pytest.fixture
def critical(station, staff):
    (opened,) = archive(station, exam(heart=INFARCT))
    analyse_all(station)
    return opened


def test_only_a_physicians_signature_lets_corrections_end_a_critical_classification(station, staff):
    (opened,) = archive(station, short_record_with_pause())
    analyse_all(station)
    corrected = staff["tess"].exams.save(
        opened, Amendment(annotations=AnnotationChanges(added=(PAUSE_AS_NOISE,)))
    )
    assert entry_of(station, opened).triage.classification == "critical"
    staff["ann"].exams.save(corrected, Amendment(report()))
    assert entry_of(station, opened).triage.classification != "critical"


def test_annotations_that_come_with_a_file_silence_no_alarm(station):
    archive(station, replace(short_record_with_pause(), annotations=(PAUSE_AS_NOISE,)))
    analyse_all(station)
    assert len(station.alarms.unacknowledged()) == 1


@pytest.mark.both_databases
def test_a_critical_alarm_that_a_technician_acknowledged_returns_until_a_physician_answers(
    station, staff, critical, monkeypatch
):
    clock = ManualClock(station, monkeypatch)
    for _ in range(2):
        staff["tess"].alarms.acknowledge(*station.alarms.unacknowledged())
        clock.advance(299)
        station.escalation.escalate()
        assert station.alarms.unacknowledged() == []
        clock.advance(2)
        station.escalation.escalate()
        (alarm,) = station.alarms.unacknowledged()
        assert alarm.physician in ("ann", "bob")
        assert alarm.causes[0].reason.endswith("(unconfirmed), not yet read by a physician")

    staff["ann"].alarms.acknowledge(alarm)
    clock.advance(3600)
    station.escalation.escalate()
    assert station.alarms.unacknowledged() == []


def test_it_does_not_return_once_the_exam_is_confirmed(station, staff, critical, monkeypatch):
    clock = ManualClock(station, monkeypatch)
    staff["tess"].alarms.acknowledge(*station.alarms.unacknowledged())
    staff["ann"].exams.save(critical, Amendment(report("Acute inferior infarct")))
    clock.advance(3600)
    station.escalation.escalate()
    assert station.alarms.unacknowledged() == []


def test_an_acknowledgement_is_taken_back_with_its_silence_by_the_one_who_gave_it(station, staff, critical):
    (alarm,) = station.alarms.unacknowledged()
    staff["ann"].alarms.acknowledge(alarm, silence=True)
    with pytest.raises(AlarmError, match="Someone else"):
        staff["bob"].alarms.take_back_acknowledgement(alarm)
    staff["ann"].alarms.take_back_acknowledgement(alarm)
    (reopened,) = station.alarms.unacknowledged()
    assert reopened.causes == alarm.causes
    assert station.register.silenced_causes.all() == []


def test_a_moved_infarct_alarms_for_its_true_patient_though_it_was_acknowledged(
    station, staff, other_patient
):
    (opened,) = archive(station, exam(heart=INFARCT))
    analyse_all(station)
    staff["ann"].alarms.acknowledge(*station.alarms.unacknowledged())
    moved = staff["ann"].patients.reassign(opened, other_patient, "Wrong label")
    (alarm,) = station.alarms.unacknowledged()
    assert alarm.patient_key == other_patient.patient_key

    staff["ann"].patients.undo_reassignment(moved, "It was right")
    (alarm,) = station.alarms.unacknowledged()
    assert [cause.count for cause in alarm.causes] == [1]


def test_a_correction_that_brings_out_an_infarct_raises_its_alarm(station, staff):
    record = exam(heart=INFARCT)
    reversal = Reversal.RIGHT_ARM_AND_LEG
    (opened,) = archive(station, replace(record, signal=corrected_signal(record.signal, reversal)))
    analyse_all(station)
    assert station.alarms.unacknowledged() == []
    mark = Annotation(REVERSAL_LABELS[reversal], 0, author="Tess Tech")
    staff["tess"].exams.save(opened, Amendment(annotations=AnnotationChanges(added=(mark,))))
    (alarm,) = station.alarms.unacknowledged()
    assert alarm.causes[0].reason.startswith("ST elevation in II, III, aVF")


def test_an_exam_that_the_first_release_moved_after_signing_says_so_until_it_is_signed_again(station, staff):
    opened, target = archive(station, record_of(), record_of(patient=OTHER_PATIENT))
    confirmed = staff["ann"].exams.save(opened, Amendment(report()))
    moved = move_as_released(station, staff["admin"], confirmed, target)
    assert moved.status == "confirmed"
    assert moved.record.warnings[0].startswith("Its report was signed for another patient")
    assert len(staff["ann"].exams.save(moved, Amendment(report("Again"))).record.warnings) == 1
