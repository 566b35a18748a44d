"""Tests that an anonymous export names nobody, and that an export harms no other file."""

import dataclasses
from datetime import date, timedelta

import pytest

import rhms
from rhms import formats
from rhms.clinic.exporting import conversion
from rhms.clinic.exporting.anonymity import ANONYMOUS_START, anonymous_record
from rhms.clinic.exporting.export import FolderExporter
from rhms.record import (
    Activity,
    Age,
    Alarm,
    Allergy,
    AllergyKind,
    Annotation,
    Bandwidth,
    Circumstances,
    Device,
    Measurement,
    Patient,
    Position,
    Sex,
    Vital,
    VitalKind,
    changes,
)
from tests.support.records import NOON, record_of, report
from tests.support.shared import needs_shared, readable_files

NAME = "Quixley"


def with_name_everywhere(dataclass_type, **others):
    fields = dataclasses.fields(dataclass_type)
    texts = {field.name: NAME for field in fields if field.type == str | None}
    lists = {field.name: (NAME,) for field in fields if field.type == tuple[str, ...]}
    assert texts or lists
    return dataclass_type(**texts, **lists, **others)


NAMED = record_of(
    {"II": [5, 10, 15, 20], NAME: [0, 5, 0, 5]},
    patient=with_name_everywhere(
        Patient, birth_date=date(1921, 7, 9), sex=Sex.FEMALE, allergies=(Allergy(AllergyKind.FOOD, NAME),)
    ),
    device=with_name_everywhere(Device),
    circumstances=with_name_everywhere(Circumstances),
    bandwidth=with_name_everywhere(Bandwidth),
    positions=(Position(NOON, 37.5, 23.25),),
    activities=(Activity(NAME),),
    alarms=(Alarm(NAME, NOON),),
    vitals=(Vital(VitalKind.SPO2, NOON + timedelta(seconds=30), 97),),
    annotations=(
        Annotation(NAME, 0, None, NAME, NAME, NAME, editor=NAME),
        Annotation("Beat V", 0.002, author=NAME),
    ),
    measurements=(Measurement(NAME, 1, "ms"), Measurement("QT", 2, NAME), Measurement("QT", 400, "ms")),
    reports=(report(NAME, NAME),),
    copy_of=NAME,
)


@pytest.mark.parametrize("key", formats.WRITABLE_FORMATS)
def test_no_byte_of_any_format_names_the_patient(tmp_path, key):
    named = tmp_path / "named"
    named.mkdir()
    nameless = tmp_path / "nameless"
    nameless.mkdir()
    FolderExporter(key, named).write(NAMED)
    FolderExporter(key, nameless, anonymize=True).write(NAMED, NAME)

    def mentions(folder):
        data = b"".join(path.name.encode() + path.read_bytes() for path in folder.iterdir()).lower()
        identifiers = (b"quixley", b"19210709", b"1921-07", b"20240305", b"2024-03")
        return [identifier for identifier in identifiers if identifier in data]

    assert mentions(named)
    assert mentions(nameless) == []


def test_what_is_clinical_stays(tmp_path):
    record = rhms.read(conversion.convert(anonymous_record(NAMED), "escp", tmp_path / "a.scp").path)
    assert record.patient == Patient(stated_age=Age(90, "years"), sex=Sex.FEMALE)
    assert record.lead_names == ["II", "Channel 2"]
    assert list(record.samples_uv("II")) == [5, 10, 15, 20]
    assert record.acquired == ANONYMOUS_START
    assert record.vitals[0].time == ANONYMOUS_START + timedelta(seconds=30)
    assert [annotation.label for annotation in record.annotations] == ["Annotation", "Beat V"]
    assert [annotation.lead for annotation in record.annotations] == ["Channel 2", None]
    assert record.measurements == (Measurement("QT", 400, "ms"),)
    assert record.alarm is True
    assert record.positions == ()
    assert record.reports == ()


@pytest.mark.parametrize(
    "label", [*changes.RHYTHM_LABELS, *changes.WAVE_LABELS, "Rejected QRS", "N", "ST at J+60 ms"]
)
def test_a_label_of_known_words_stays(label):
    assert anonymous_record(record_of(annotations=(Annotation(label, 0),))).annotations[0].label == label


@pytest.mark.parametrize(
    "label", ["Li", "J. S.", "J K 58", "AF 12345", "3/4/50", "王", "S m i t h", "AF, call Ann"]
)
def test_any_other_label_goes(label):
    assert (
        anonymous_record(record_of(annotations=(Annotation(label, 0),))).annotations[0].label == "Annotation"
    )


@needs_shared
def test_real_files_lose_their_identifiers_and_private_sections(tmp_path):
    for path in readable_files():
        record = rhms.read(path)
        exported_path = FolderExporter("escp", tmp_path, anonymize=True).write(record).path
        patient = record.patient
        identifiers = (patient.id, patient.family_name, patient.given_name, record.device.serial_number)
        long_identifiers = [text for text in identifiers if text and len(text) > 5]
        assert [text for text in long_identifiers if text.encode() in exported_path.read_bytes()] == []
        exported = rhms.read(exported_path)
        assert exported.unread_parts == ()
        assert exported.positions == ()
        assert exported.patient.birth_date is None


def test_exports_into_one_folder_never_replace_each_other(tmp_path):
    names = [FolderExporter("wfdb", tmp_path).write(record_of({"II": [n, n]})).path.name for n in (1, 2)]
    assert names == ["zoe_case_P-1_2024-03-05_120000.hea", "zoe_case_P-1_2024-03-05_120000-2.hea"]
    assert [rhms.read(tmp_path / name).samples_uv("II")[0] for name in names] == [1, 2]


def test_an_export_that_is_stopped_leaves_nothing(tmp_path):
    calls = []

    def interrupt_second_call(_):
        calls.append(None)
        if len(calls) > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        FolderExporter("wfdb", tmp_path).write(
            record_of({"I": [1, 2], "II": [1, 2]}), progress=interrupt_second_call
        )
    assert list(tmp_path.iterdir()) == []
