"""Writes an aECG document that is valid against HL7's schema of December 2003."""

import re
import uuid
from datetime import datetime
from itertools import groupby
from typing import BinaryIO

from lxml import etree

from rhms.formats.aecg import codes
from rhms.formats.aecg.annotations_writer import write_annotations, write_measurements, write_report
from rhms.formats.aecg.elements import (
    add_act_code,
    add_effective_time,
    add_lead_code,
    add_mdc_code,
    add_path,
    new_root,
)
from rhms.formats.base import FormatError
from rhms.formats.quantise import Quantiser
from rhms.formats.values import format_compact_time, format_decimal
from rhms.formats.xml_text import MAX_BYTES, MAX_GIB, Element
from rhms.record import Annotation, Bandwidth, Device, MedianBeat, Patient, Record, Signal, Stretch

_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE | re.ASCII)
_ESTIMATED_BYTES_PER_SAMPLE = 3
_MAX_INCREMENT_CHARACTERS = 19


def write(record: Record, out: BinaryIO) -> None:
    signal = record.signal
    if _ESTIMATED_BYTES_PER_SAMPLE * signal.sample_count * len(signal.stored) > MAX_BYTES:
        raise FormatError(f"as aECG it would be larger than the {MAX_GIB} GiB that RHMS reads")
    circumstances = record.circumstances
    study_id = circumstances.study_id or ""
    end_time = record.clock_time(signal.end_s)

    root = new_root()
    add_path(root, "id", root=study_id if _UUID.fullmatch(study_id) else str(uuid.uuid4()))
    add_path(root, "code", code=codes.CPT_ELECTROCARDIOGRAM, codeSystem=codes.CPT_SYSTEM)
    if circumstances.comments:
        add_path(root, "text", "\n".join(circumstances.comments))
    add_effective_time(root, record.acquired, end_time)
    assignment = add_path(root, "componentOf/timepointEvent/componentOf/subjectAssignment")
    _write_patient(add_path(assignment, "subject/trialSubject"), record.patient)
    _write_site(add_path(assignment, "componentOf/clinicalTrial"), circumstances.site)

    series = add_path(root, "component/series")
    add_act_code(series, "RHYTHM")
    add_effective_time(series, record.acquired, end_time)
    _write_device(add_path(series, "author/seriesAuthor"), record.device)
    _write_filters(series, record.bandwidth)
    _write_signal(series, signal, record.acquired)
    write_measurements(series, record.measurements)
    write_annotations(series, record.annotations)
    for report in record.reports:
        write_report(series, report)
    if record.median_beat:
        _write_median_beat(add_path(series, "derivation/derivedSeries"), record.median_beat, record.acquired)
    etree.ElementTree(root).write(out, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def _write_patient(subject: Element, patient: Patient) -> None:
    add_path(subject, "id", extension=patient.id, nullFlavor=None if patient.id else "UNK")
    person = add_path(subject, "subjectDemographicPerson")
    if patient.given_name and patient.family_name:
        family_names = filter(None, (patient.family_name, patient.second_family_name))
        name = add_path(person, "name")
        add_path(name, "given", patient.given_name)
        add_path(name, "family", " ".join(family_names))
    elif patient.name:
        add_path(person, "name", patient.name)
    if patient.sex:
        initial = patient.sex[0].upper()
        add_path(person, "administrativeGenderCode", code=initial, codeSystem=codes.HL7_GENDER_SYSTEM)
    if patient.birth_date:
        add_path(person, "birthTime", value=f"{patient.birth_date:%Y%m%d}")


def _write_site(trial: Element, site: str | None) -> None:
    """Write the site. aECG keeps it in a clinical trial, whose ID is "not applicable" here."""
    add_path(trial, "id", nullFlavor="NA")
    if site:
        trial_site = add_path(trial, "location/trialSite")
        add_path(trial_site, "id", nullFlavor="NA")
        add_path(trial_site, "location/name", site)


def _write_device(author: Element, device: Device) -> None:
    element = add_path(author, "manufacturedSeriesDevice")
    if device.serial_number:
        add_path(element, "id", extension=device.serial_number)
    if device.model:
        add_path(element, "manufacturerModelName", device.model)
    if device.software:
        add_path(element, "softwareName", device.software)
    if device.manufacturer:
        add_path(author, "manufacturerOrganization/name", device.manufacturer)


def _write_filters(series: Element, bandwidth: Bandwidth) -> None:
    cutoffs_hz = {
        codes.LOW_PASS_FILTER: bandwidth.low_pass_hz,
        codes.HIGH_PASS_FILTER: bandwidth.high_pass_hz,
    }
    for filter_code, cutoff_hz in cutoffs_hz.items():
        if cutoff_hz:
            variable = add_path(series, "controlVariable/controlVariable")
            add_mdc_code(variable, filter_code)
            setting = add_path(variable, "component/controlVariable")
            add_mdc_code(setting, codes.CUTOFF_FREQUENCY)
            add_path(setting, "value", xsi_type="PQ", value=format_decimal(cutoff_hz), unit="Hz")


def _write_signal(series: Element, signal: Signal, acquired: datetime | None) -> None:
    """Write a sequence set for each stretch, with the leads that are valid throughout it."""
    quantiser = Quantiser.fit(signal)
    stretches_and_leads: list[tuple[Stretch, list[str]]] = []
    # Only neighbours share a set, so that the leads keep their order.
    for stretches, neighbours in groupby(
        signal.stored, key=lambda lead: list(quantiser.valid_stretches(lead))
    ):
        leads = list(neighbours)
        stretches_and_leads += [(stretch, leads) for stretch in stretches]
    if not stretches_and_leads:
        raise FormatError("it has no valid sample, and aECG leaves invalid ones out")
    for stretch, leads in stretches_and_leads:
        sequence_set = add_path(series, "component/sequenceSet")
        _write_times(add_path(sequence_set, "component/sequence"), stretch.start_s, signal.rate_hz, acquired)
        for lead in leads:
            _write_samples(add_path(sequence_set, "component/sequence"), quantiser, lead, stretch)


def _write_times(sequence: Element, start_s: float, rate_hz: float, acquired: datetime | None) -> None:
    if acquired is not None and start_s == 0:
        add_act_code(sequence, "TIME_ABSOLUTE")
        value = add_path(sequence, "value", xsi_type="GLIST_TS")
        add_path(value, "head", value=format_compact_time(acquired))
    else:
        add_act_code(sequence, "TIME_RELATIVE")
        value = add_path(sequence, "value", xsi_type="GLIST_PQ")
        add_path(value, "head", value=format_decimal(start_s), unit="s")
    increment_text = f"{1 / rate_hz:.18f}"[:_MAX_INCREMENT_CHARACTERS].rstrip("0")
    add_path(value, "increment", value=increment_text, unit="s")


def _write_samples(sequence: Element, quantiser: Quantiser, lead: str, stretch: Stretch) -> None:
    add_lead_code(sequence, lead)
    value = add_path(sequence, "value", xsi_type="SLIST_PQ")
    add_path(value, "origin", value="0", unit="uV")
    add_path(value, "scale", value=format_decimal(quantiser.step_nv / 1000), unit="uV")
    # Printing a whole list at once is quicker than printing each number.
    printed_lists = (str(counts.tolist()) for counts in quantiser.counts(lead, stretch.start, stretch.stop))
    add_path(value, "digits").text = " ".join(text.strip("[]").replace(",", "") for text in printed_lists)


def _write_median_beat(series: Element, beat: MedianBeat, acquired: datetime | None) -> None:
    add_act_code(series, "REPRESENTATIVE_BEAT")
    add_effective_time(series, acquired, None)
    _write_signal(series, beat.signal, None)
    boundaries = beat.boundaries
    times_ms = {
        "P onset": boundaries.p_onset_ms,
        "P end": boundaries.p_end_ms,
        "QRS onset": boundaries.qrs_onset_ms,
        "QRS end": boundaries.qrs_end_ms,
        "T end": boundaries.t_end_ms,
    }
    annotations = [
        Annotation(label, time_ms / 1000) for label, time_ms in times_ms.items() if time_ms is not None
    ]
    write_annotations(series, annotations)
