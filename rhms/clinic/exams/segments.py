"""Holds the rules for a study that arrives in segments, as a Holter does while it is still recording."""

import hashlib
import json
from dataclasses import replace

from rhms.analysis import Interpretation, analyse
from rhms.analysis.incremental import MIN_NEW_SIGNAL_S
from rhms.analysis.interpretation import Classification, PatientContext
from rhms.record import Record, Signal
from rhms.storage.catalogue import ANALYSIS_DELAY_S
from rhms.storage.entries import CatalogueEntry, normalise_for_search, phone_key
from rhms.storage.studies import SegmentedStudy

_STUDY_KEY_LENGTH = 24
_MAX_OFFSET_S = 14 * 24 * 3600
_MAX_CONFLICTING_OVERLAP_S = 2.0

# A segment is analysed with this much around it, so that what straddles two segments is seen.
_CONTEXT_S = 8.0
_PAUSE_CONTEXT_S = 90.0

# A whole study is analysed again while it is short, when it has grown by a quarter, and when it goes quiet.
_SHORT_STUDY_S = 600.0
_GROWTH_FACTOR = 1.25
_AT_ONCE = 0.0


def study_key(record: Record, patient_key: str) -> str | None:
    """Return a digest of all that the segments of one study have to agree in, or None if it is no segment.

    The patient's name counts too: no sample may get onto another patient's trace.
    """
    ids = (record.circumstances.study_id, record.circumstances.record_id)
    can_come_in_segments = record.format == "ecgaware" or bool(record.sender)
    if not can_come_in_segments or not all(ids):
        return None
    facts = (
        ids,
        phone_key(record.sender) or patient_key,
        normalise_for_search(record.patient.name or ""),
        f"{record.sampling_rate_hz:.4f}",
        not record.acquired,
    )
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:_STUDY_KEY_LENGTH]


def continues(study: SegmentedStudy, segment: Record) -> bool:
    """Return whether a record with the study's key really belongs to it.

    Devices reuse IDs, and another trace must not be hidden behind this one.
    """
    if abs(study.offset_s(segment)) > _MAX_OFFSET_S or segment.reports:
        return False
    fit = study.compare(segment)
    if fit.added:
        return fit.differs_for_s <= _MAX_CONFLICTING_OVERLAP_S
    if fit.differs_at_s is not None:
        return False
    # Only new samples make a reported study unread again, so new annotations alone would go unseen in it.
    return not (study.first_segment.signed_report and study.has_new_annotations(segment))


def interpret_segment(study: Signal, start_s: float, end_s: float, patient: PatientContext) -> Interpretation:
    """Analyse one segment of a study, with a little of what lies around it."""
    findings = analyse(study.between(start_s - _CONTEXT_S, end_s + _CONTEXT_S))
    has_earlier_signal = study.start_s < start_s - _CONTEXT_S
    has_beat_before = (findings.beats_s < start_s).any()
    if has_earlier_signal and not has_beat_before:  # A pause may have begun in an earlier segment.
        findings = analyse(study.between(start_s - _PAUSE_CONTEXT_S, end_s + _CONTEXT_S))
    return Interpretation.of(findings, patient)


def entry_after_segment(
    entry: CatalogueEntry, previous: CatalogueEntry | None, segment: Interpretation | None, now: float
) -> CatalogueEntry:
    """Return the entry of a study that has grown. Its classification stays, unless the segment is worse."""
    if previous is None or previous.triage is None:
        return entry
    triage = previous.triage
    if segment and segment.is_abnormal and _is_more_urgent(segment.classification, triage.classification):
        triage = replace(triage, classification=segment.classification, headline=segment.headline)
    return schedule_analysis(replace(entry, triage=triage), now)


def schedule_analysis(entry: CatalogueEntry, now: float) -> CatalogueEntry:
    """Return the entry with the time at which the whole study is next to be analysed, if it has grown."""
    if entry.triage is None or entry.triage.analysed_s > entry.recorded_s - MIN_NEW_SIGNAL_S:
        return entry
    is_short = entry.recorded_s <= _SHORT_STUDY_S
    has_grown_much = entry.recorded_s >= _GROWTH_FACTOR * entry.triage.analysed_s
    if is_short or has_grown_much:
        return replace(entry, analysis_due_at=_AT_ONCE)
    return replace(entry, analysis_due_at=now + ANALYSIS_DELAY_S)


def _is_more_urgent(classification: Classification, other: Classification) -> bool:
    most_urgent_first = list(Classification)
    return most_urgent_first.index(classification) < most_urgent_first.index(other)
