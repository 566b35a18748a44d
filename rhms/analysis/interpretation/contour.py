"""Statements on the median beat: its intervals, its axis and its ST segments. The limits are for adults."""

from collections.abc import Iterator, Mapping

from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.interpretation.terms import (
    LONG_PR_MS,
    SHORT_QTC_MS,
    WIDE_QRS_MS,
    Evidence,
    PatientContext,
    Severity,
    Statement,
    signed,
)
from rhms.analysis.morphology.measures import ST_DELAY_MS
from rhms.record import Sex

_VERY_SHORT_PR_MS, _VERY_LONG_PR_MS = 110, 220
_CLEARLY_WIDE_MS = 130
_VERY_LONG_QTC_MS, _CRITICAL_QTC_MS = 480, 500
_NEIGHBOURS = (
    ("I", "aVL"),
    ("II", "aVF"),
    ("III", "aVF"),
    *((f"V{number}", f"V{number + 1}") for number in range(1, 9)),
)
_DEPRESSION_UV, _MARKED_UV = -50, 200
_ALONE_UV = 200
_DISCORDANT = 0.25


def statements(case: Evidence, *, is_reversed: bool) -> Iterator[Statement]:
    is_adult = not case.subject.is_child
    if is_adult and not case.is_paced:
        yield from _conduction(case)
    yield from _qtc(case)
    if is_adult and not (is_reversed or case.is_paced):
        yield from _axis(case.measures.qrs_axis_deg)
    if is_adult:
        yield from _st(case)


def _conduction(case: Evidence) -> Iterator[Statement]:
    pr_ms, qrs_ms = case.measures.pr_ms, case.measures.qrs_ms
    if pr_ms and pr_ms > LONG_PR_MS:
        severity = Severity.ABNORMAL if pr_ms > _VERY_LONG_PR_MS else Severity.BORDERLINE
        yield Statement(
            StatementCode.LONG_PR, "Long PR interval", f"PR {pr_ms} ms; the limit is {LONG_PR_MS}", severity
        )
    if pr_ms and pr_ms < _VERY_SHORT_PR_MS:
        yield Statement(
            StatementCode.SHORT_PR,
            "Short PR interval",
            f"PR {pr_ms} ms; the limit is {_VERY_SHORT_PR_MS}",
            Severity.BORDERLINE,
        )
    if qrs_ms and qrs_ms >= WIDE_QRS_MS:
        severity = Severity.ABNORMAL if qrs_ms >= _CLEARLY_WIDE_MS else Severity.BORDERLINE
        yield Statement(
            StatementCode.WIDE_QRS, "Wide QRS", f"QRS {qrs_ms} ms; it is wide from {WIDE_QRS_MS}", severity
        )


def _qtc(case: Evidence) -> Iterator[Statement]:
    if (qtc_ms := case.measures.qtc_ms()) is None:
        return
    limit_ms, is_sure = case.subject.long_qtc_ms, len(case.findings.usable_leads) > 1
    evidence = f"QTc {qtc_ms} ms (Fridericia)" + ", from one lead, which is unreliable" * (not is_sure)
    if qtc_ms >= _CRITICAL_QTC_MS and not case.is_wide:  # At any age.
        severity = Severity.CRITICAL if is_sure else Severity.ABNORMAL
        yield Statement(
            StatementCode.VERY_LONG_QTC,
            "Very long QTc",
            f"{evidence}; very long from {_CRITICAL_QTC_MS}",
            severity,
        )
    elif case.subject.is_child:
        return
    elif qtc_ms > limit_ms:
        evidence += f"; the limit is {limit_ms}" + ", but the wide QRS adds to it" * case.is_wide
        severity = Severity.ABNORMAL if is_sure and qtc_ms >= _VERY_LONG_QTC_MS else Severity.BORDERLINE
        yield Statement(StatementCode.LONG_QTC, "Long QTc", evidence, severity)
    elif qtc_ms < SHORT_QTC_MS:
        yield Statement(
            StatementCode.SHORT_QTC,
            "Short QTc",
            f"{evidence}; the limit is {SHORT_QTC_MS}",
            Severity.BORDERLINE,
        )


def _axis(axis_deg: int | None) -> Iterator[Statement]:
    if axis_deg is not None and not -30 <= axis_deg <= 90:
        if axis_deg > 0:
            code, side = StatementCode.RIGHT_AXIS_DEVIATION, "Right axis deviation"
        elif axis_deg >= -90:
            code, side = StatementCode.LEFT_AXIS_DEVIATION, "Left axis deviation"
        else:
            code, side = StatementCode.EXTREME_AXIS, "Extreme axis"
        yield Statement(
            code, side, f"QRS axis {signed(axis_deg)}°; normal is −30° to +90°", Severity.BORDERLINE
        )


def _elevation_uv(lead: str, subject: PatientContext) -> int:
    """The limits of the Fourth Universal Definition of Myocardial Infarction."""
    if lead not in ("V2", "V3"):
        return 100
    if subject.sex is Sex.FEMALE:
        return 150
    return 250 if (subject.age_years or 99) < 40 else 200


def _st(case: Evidence) -> Iterator[Statement]:
    levels = {lead: level for lead, level in case.measures.st.items() if lead != "aVR"}
    pairs = [pair for pair in _NEIGHBOURS if levels.keys() >= set(pair)]
    # The lesser of the two levels, so that neither the QRS nor the T wave passes for ST.
    rises, falls = ({lead: pick(level) for lead, level in levels.items()} for pick in (min, max))
    if case.is_wide and case.form:
        # A wide QRS moves its own ST segment away from itself, by up to a quarter of its size.
        qrs = slice(case.findings.boundaries.qrs_onset_ms, case.findings.boundaries.qrs_end_ms)
        rises = {
            lead: uv * (uv > -_DISCORDANT * case.form.leads[lead][qrs].min()) for lead, uv in rises.items()
        }
        falls = dict.fromkeys(falls, 0.0)
        evidence = "Depression is not judged, nor elevation under a quarter of the S wave"
        yield Statement(
            StatementCode.ST_JUDGED_IN_PART, "Wide QRS: ST judged only in part", evidence, Severity.NOTE
        )
    if not pairs:
        note = "; with no neighbouring lead to confirm it"
        for code, values, sign in (
            (StatementCode.ST_ELEVATION, rises, 1),
            (StatementCode.ST_DEPRESSION, falls, -1),
        ):
            if found := {lead: uv for lead, uv in values.items() if sign * uv >= _ALONE_UV}:
                yield _deviation(code, found, Severity.ABNORMAL, note)
        return

    def in_pairs(values: Mapping[str, float], is_beyond: Mapping[str, bool]) -> dict[str, float]:
        leads = {lead for pair in pairs if all(is_beyond[each] for each in pair) for lead in pair}
        return {lead: uv for lead, uv in values.items() if lead in leads}

    raised = in_pairs(rises, {lead: uv >= _elevation_uv(lead, case.subject) for lead, uv in rises.items()})
    lowered = in_pairs(falls, {lead: uv <= _DEPRESSION_UV for lead, uv in falls.items()})
    if raised:
        is_marked = in_pairs(
            rises, {lead: uv >= _elevation_uv(lead, case.subject) + 100 for lead, uv in rises.items()}
        )
        # Depression opposite a tall V1 to V3 is as often strain; opposite the other leads it means injury.
        is_mirrored = raised.keys() - {"V1", "V2", "V3"} and min(map(max, levels.values())) <= _DEPRESSION_UV
        yield _deviation(
            StatementCode.ST_ELEVATION,
            raised,
            Severity.CRITICAL if is_marked or is_mirrored else Severity.ABNORMAL,
        )
    if lowered:
        is_deep = min(lowered.values()) <= -_MARKED_UV / 2
        yield _deviation(
            StatementCode.ST_DEPRESSION, lowered, Severity.ABNORMAL if is_deep else Severity.BORDERLINE
        )


def _deviation(
    code: StatementCode, levels_uv: Mapping[str, float], severity: Severity, note: str = ""
) -> Statement:
    lead = max(levels_uv, key=lambda each: abs(levels_uv[each]))
    level = signed(levels_uv[lead] / 1000, 2)
    evidence = f"{level} mV in {lead}, from the J point to {ST_DELAY_MS} ms after it{note}"
    text = "ST elevation" if code is StatementCode.ST_ELEVATION else "ST depression"
    return Statement(code, f"{text} in {', '.join(levels_uv)}", evidence, severity)
