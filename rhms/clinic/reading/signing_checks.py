"""Finds what a physician should look at again before confirming a report.

Each concern is one sentence that names what disagrees. An ordinary normal ECG has none.
"When signing asks" in docs/reading.md lists them.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

from rhms.analysis.holter.episodes import EpisodeKind
from rhms.analysis.interpretation import Classification, Interpretation, Severity
from rhms.analysis.interpretation.codes import StatementCode
from rhms.clinic.exams.model import Exam
from rhms.clinic.patients.identity import Identity
from rhms.clinic.reading import inserted_text
from rhms.clinic.reading.inserted_text import OfferedTexts
from rhms.clinic.reading.measuring import Quantity
from rhms.clinic.reading.normal_wording import says_normal
from rhms.clinic.reading.report_state import ReportState
from rhms.clinic.reading.reviewed_exam import ReviewedExam
from rhms.i18n import tr
from rhms.storage.entries import IdentityProblem

_MAX_QUOTED_CHARACTERS = 80


def concerns(
    state: ReportState, author: str, offered: OfferedTexts, normal_statement: str | None
) -> list[str]:
    """Return the concerns about the report that `author` is about to confirm, the gravest first."""
    exam = state.exam
    reviewed = state.reviewed
    if exam is None or reviewed is None:
        return []
    uncorrected = _without_corrections(reviewed)
    found = list(_about_patient(exam))
    if not state.is_analysed:
        found.append(tr("RHMS has not finished analysing this recording."))
    if says_normal(state.text, normal_statement):
        found += _against_normal(reviewed, uncorrected)
    else:
        found += _about_taken_over_text(state, reviewed, author)
    if len(state.text.strip()) == 1:
        found.append(tr("The report says only “{0}”.").format(state.text.strip()))
    found += _about_grave_episodes(reviewed)
    found += _about_inserted_text(state, offered, uncorrected)
    found += _about_measurements(state, reviewed)
    return found


def _without_corrections(reviewed: ReviewedExam) -> ReviewedExam:
    if reviewed.findings is reviewed.detected:
        return reviewed
    return ReviewedExam(reviewed.record, (), reviewed.detected)


def _about_patient(exam: Exam) -> Iterator[str]:
    if exam.is_identity_resolved:
        return
    problem = exam.identity_problem
    if exam.archived is None and not Identity.of_patient(exam.record.patient).is_sufficient:
        problem = IdentityProblem.UNIDENTIFIED
    if problem is IdentityProblem.UNIDENTIFIED:
        yield tr("This exam has no patient: its file does not say whose it is.")
    elif problem is IdentityProblem.CONFLICT:
        yield tr("This exam has an identity conflict with another patient, which nobody has resolved.")


def _against_normal(reviewed: ReviewedExam, uncorrected: ReviewedExam) -> Iterator[str]:
    interpretation = reviewed.interpretation
    if interpretation and interpretation.is_abnormal:
        texts = _texts_of(interpretation, Severity.CRITICAL, Severity.ABNORMAL) or [interpretation.reason]
        if interpretation.classification is Classification.CRITICAL:
            sentence = tr("The report says normal, but RHMS finds this ECG critical: {0}.")
        else:
            sentence = tr("The report says normal, but RHMS finds this ECG abnormal: {0}.")
        yield sentence.format("; ".join(texts))
    elif texts := _texts_of(uncorrected.interpretation, Severity.CRITICAL):
        sentence = tr("The report says normal, but before the corrections RHMS found this ECG critical: {0}.")
        yield sentence.format("; ".join(texts))
    elif interpretation:
        for statement in interpretation.statements:
            if statement.code is StatementCode.RHYTHM_NOT_DETERMINED:
                sentence = tr("The report says normal, but RHMS cannot tell the rhythm: {0}.")
                yield sentence.format(statement.evidence)


def _about_taken_over_text(state: ReportState, reviewed: ReviewedExam, author: str) -> Iterator[str]:
    """A technician's note is in the editor from the start, so one key would make it the report."""
    saved = state.saved_report
    if saved is None or state.is_confirmed or saved.author == author.strip():
        return
    if state.text.split() != saved.text.split():
        return
    critical_texts = _texts_of(reviewed.interpretation, Severity.CRITICAL)
    if unmentioned := [text for text in critical_texts if text not in state.text]:
        sentence = tr("The text is still that of {0}, and RHMS finds this ECG critical: {1}.")
        yield sentence.format(saved.author, "; ".join(unmentioned))


def _texts_of(interpretation: Interpretation | None, *severities: Severity) -> list[str]:
    statements = interpretation.statements if interpretation else ()
    return [statement.text for statement in statements if statement.severity in severities]


def _about_grave_episodes(reviewed: ReviewedExam) -> Iterator[str]:
    """A rejected episode is no longer listed, so an unreviewed one is one that has not been accepted."""
    if not reviewed.is_holter:
        return
    grave_kinds = {
        EpisodeKind.POSSIBLE_VF: tr("possible VF"),
        EpisodeKind.PAUSE: tr("pauses"),
        EpisodeKind.VENTRICULAR_RUN: tr("ventricular runs"),
    }
    unreviewed_counts = Counter(
        episode.kind
        for episode in reviewed.holter_episodes
        if episode.kind in grave_kinds and not reviewed.is_episode_accepted(episode)
    )
    counts = [
        f"{name} {unreviewed_counts[kind]:,}" for kind, name in grave_kinds.items() if unreviewed_counts[kind]
    ]
    if counts:
        yield tr("Nobody has accepted or rejected these episodes: {0}.").format(", ".join(counts))


def _about_inserted_text(
    state: ReportState, offered: OfferedTexts, uncorrected: ReviewedExam
) -> Iterator[str]:
    changed_totals = inserted_text.changed_totals(state.text, offered)
    if changed_totals:
        figures = [tr("{0} is {2}, not {1}").format(*total) for total in changed_totals]
        yield tr("The summary in the text is out of date: {0}.").format("; ".join(figures))

    inserted_lines = chain.from_iterable(state.draft.inserted_lines.values())
    once_offered = [*inserted_lines, *uncorrected.findings_text.splitlines()]
    for line in inserted_text.outdated_lines(state.text, once_offered, offered):
        if not inserted_text.changed_totals(line, offered):
            yield tr("The text says “{0}”, which has changed since it was inserted.").format(_shortened(line))


def _shortened(line: str) -> str:
    line = line.removesuffix(".")
    return line if len(line) <= _MAX_QUOTED_CHARACTERS else f"{line[:_MAX_QUOTED_CHARACTERS]}…"


def _about_measurements(state: ReportState, reviewed: ReviewedExam) -> Iterator[str]:
    rate_text = state.figure_text(Quantity.RATE)
    if rate_text and state.suggested_rate_bpm is not None:
        sentence = tr("The report's rate is {0} bpm, but RHMS measures {1} bpm.")
        yield sentence.format(rate_text, state.suggested_rate_bpm)
    if reviewed.interpretation is None or state.measured is None:
        return
    doubts = _texts_of(reviewed.interpretation, Severity.DOUBTFUL)
    # Only a QTc is ever unreliable, and the reader's own QT takes its place.
    if Quantity.QT not in state.measured.reader:
        statements = reviewed.interpretation.statements
        doubts += [statement.evidence for statement in statements if statement.is_unreliable]
    if doubts:
        yield tr("The measurements are in doubt: {0}.").format("; ".join(doubts))
