"""Makes the statements on ST elevation and depression in the median beat of an adult."""

from collections.abc import Iterator, Mapping

from rhms.analysis.interpretation.codes import StatementCode
from rhms.analysis.interpretation.formatting import format_signed
from rhms.analysis.interpretation.measured_ecg import MeasuredEcg, PatientContext
from rhms.analysis.interpretation.statement import Severity, Statement
from rhms.analysis.morphology.measures import ST_DELAY_MS, MedianWaveform
from rhms.record import Sex

LeadLevels = Mapping[str, float]
"""This holds an ST level in microvolts for each lead."""

_NEIGHBOURING_LEADS = (
    ("I", "aVL"),
    ("II", "aVF"),
    ("III", "aVF"),
    *((f"V{number}", f"V{number + 1}") for number in range(1, 9)),
)
_RIGHT_CHEST_LEADS = ("V1", "V2", "V3")

# These are the limits of the Fourth Universal Definition of Myocardial Infarction.
_ELEVATION_UV = 100
_V2_V3_ELEVATION_UV = 200
_V2_V3_ELEVATION_IN_WOMEN_UV = 150
_V2_V3_ELEVATION_IN_YOUNG_UV = 250
_YOUNG_YEARS = 40
_DEPRESSION_UV = -50

# Elevation is critical this far above its limit.
_CRITICAL_EXCESS_UV = 100
_ABNORMAL_DEPRESSION_UV = -100
# A lead with no neighbour has to deviate by this much, either way.
_UNCONFIRMED_DEVIATION_UV = 200
# A wide QRS moves its own ST segment away from itself, by up to this share of its size.
_MAX_DISCORDANCE_SHARE = 0.25


def statements(ecg: MeasuredEcg) -> Iterator[Statement]:
    if ecg.patient.is_child:
        return
    levels = {lead: level for lead, level in ecg.measures.st.items() if lead != "aVR"}
    # Of a lead's two levels the less deviant counts, so that neither the QRS nor the T wave passes for ST.
    lower_uv = {lead: min(level) for lead, level in levels.items()}
    upper_uv = {lead: max(level) for lead, level in levels.items()}

    elevations_uv: LeadLevels = lower_uv
    depressions_uv: LeadLevels = upper_uv
    if ecg.has_wide_qrs and ecg.median:
        elevations_uv = _beyond_discordance(lower_uv, ecg.median, ecg.qrs_samples)
        depressions_uv = {}
        evidence = "Depression is not judged, nor elevation under a quarter of the S wave"
        code = StatementCode.ST_JUDGED_IN_PART
        yield Statement(code, "Wide QRS: ST judged only in part", evidence, Severity.NOTE)

    if _with_neighbours(lower_uv):
        has_depression = any(level_uv <= _DEPRESSION_UV for level_uv in upper_uv.values())
        yield from _confirmed_elevation(elevations_uv, ecg.patient, has_depression=has_depression)
        yield from _confirmed_depression(depressions_uv)
    else:
        yield from _unconfirmed_deviations(elevations_uv, depressions_uv)


def _beyond_discordance(levels_uv: LeadLevels, median: MedianWaveform, qrs: slice) -> LeadLevels:
    """Return the levels of the leads whose elevation is more than their wide QRS explains."""
    result = {}
    for lead, level_uv in levels_uv.items():
        s_wave_uv = -median.leads[lead][qrs].min()
        if level_uv > _MAX_DISCORDANCE_SHARE * s_wave_uv:
            result[lead] = level_uv
    return result


def _with_neighbours(levels_uv: LeadLevels) -> LeadLevels:
    """Return the levels of those leads that have a neighbouring lead among the others."""
    leads: set[str] = set()
    for lead, neighbour in _NEIGHBOURING_LEADS:
        if lead in levels_uv and neighbour in levels_uv:
            leads |= {lead, neighbour}
    return {lead: level_uv for lead, level_uv in levels_uv.items() if lead in leads}


def _elevation_limit_uv(lead: str, patient: PatientContext) -> int:
    if lead not in ("V2", "V3"):
        return _ELEVATION_UV
    if patient.sex is Sex.FEMALE:
        return _V2_V3_ELEVATION_IN_WOMEN_UV
    if patient.age_years and patient.age_years < _YOUNG_YEARS:
        return _V2_V3_ELEVATION_IN_YOUNG_UV
    return _V2_V3_ELEVATION_UV


def _confirmed_elevation(
    levels_uv: LeadLevels, patient: PatientContext, *, has_depression: bool
) -> Iterator[Statement]:
    """State elevation in two neighbouring leads. `has_depression` says that some lead is depressed."""

    def elevated_by(excess_uv: int) -> LeadLevels:
        limits_uv = {lead: _elevation_limit_uv(lead, patient) + excess_uv for lead in levels_uv}
        return _with_neighbours({lead: uv for lead, uv in levels_uv.items() if uv >= limits_uv[lead]})

    elevated_uv = elevated_by(0)
    if not elevated_uv:
        return
    is_marked = bool(elevated_by(_CRITICAL_EXCESS_UV))
    # Depression opposite a tall V1 to V3 is as often strain; opposite the other leads it means injury.
    is_reciprocal = has_depression and any(lead not in _RIGHT_CHEST_LEADS for lead in elevated_uv)
    yield _elevation(elevated_uv, Severity.CRITICAL if is_marked or is_reciprocal else Severity.ABNORMAL)


def _confirmed_depression(levels_uv: LeadLevels) -> Iterator[Statement]:
    """State depression in two neighbouring leads."""
    depressed_uv = _with_neighbours({lead: uv for lead, uv in levels_uv.items() if uv <= _DEPRESSION_UV})
    if depressed_uv:
        is_deep = min(depressed_uv.values()) <= _ABNORMAL_DEPRESSION_UV
        yield _depression(depressed_uv, Severity.ABNORMAL if is_deep else Severity.BORDERLINE)


def _unconfirmed_deviations(elevations_uv: LeadLevels, depressions_uv: LeadLevels) -> Iterator[Statement]:
    """State large deviations in a recording that has no two neighbouring leads."""
    caveat = "; with no neighbouring lead to confirm it"
    elevated_uv = {lead: uv for lead, uv in elevations_uv.items() if uv >= _UNCONFIRMED_DEVIATION_UV}
    if elevated_uv:
        yield _elevation(elevated_uv, Severity.ABNORMAL, caveat)
    depressed_uv = {lead: uv for lead, uv in depressions_uv.items() if uv <= -_UNCONFIRMED_DEVIATION_UV}
    if depressed_uv:
        yield _depression(depressed_uv, Severity.ABNORMAL, caveat)


def _elevation(levels_uv: LeadLevels, severity: Severity, caveat: str = "") -> Statement:
    text = f"ST elevation in {', '.join(levels_uv)}"
    evidence = _largest_deviation(levels_uv) + caveat
    return Statement(StatementCode.ST_ELEVATION, text, evidence, severity, leads=tuple(levels_uv))


def _depression(levels_uv: LeadLevels, severity: Severity, caveat: str = "") -> Statement:
    text = f"ST depression in {', '.join(levels_uv)}"
    evidence = _largest_deviation(levels_uv) + caveat
    return Statement(StatementCode.ST_DEPRESSION, text, evidence, severity, leads=tuple(levels_uv))


def _largest_deviation(levels_uv: LeadLevels) -> str:
    lead = max(levels_uv, key=lambda lead: abs(levels_uv[lead]))
    level_mv = format_signed(levels_uv[lead] / 1000, 2)
    return f"{level_mv} mV in {lead}, from the J point to {ST_DELAY_MS} ms after it"
