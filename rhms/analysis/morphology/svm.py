"""Normal or abnormal, by a support vector machine on the features of the median beat's waves."""

import numpy as np

from rhms.analysis.findings import Findings
from rhms.analysis.morphology import measures
from rhms.analysis.morphology.measures import Waveform
from rhms.analysis.network import Arrays, Models, probability
from rhms.record import Floats, WaveBoundaries
from rhms.record.leads import CHEST_LEADS, LIMB_LEADS, TWELVE_LEADS

LEAD_SETS = {"twelve": TWELVE_LEADS, "limb": LIMB_LEADS, "II": ("II",), "I": ("I",)}
"""There is a machine for each. A record gets the first whose leads it has."""

_LIKE = {"MLI": "I", "MLII": "II"}
_USUAL_PR_MS, _USUAL_ST_T_MS = 160, 300


def score(findings: Findings, models: Models) -> float | None:
    """The chance that the ECG is abnormal."""
    values = features(findings)
    name = next(
        (name for name, leads in LEAD_SETS.items() if all(f"{lead} R" in values for lead in leads)), None
    )
    return None if name is None else chance(values, models.arrays("normality"), name)


def chance(values: dict[str, float], arrays: Arrays, name: str) -> float:
    chosen = np.array([values[feature] for feature in arrays[f"{name}.features"].tolist()])
    scaled = ((chosen - arrays[f"{name}.centre"]) / arrays[f"{name}.scale"]).clip(-4, 4)
    kernel = np.exp(-((arrays[f"{name}.vectors"] - scaled) ** 2) @ arrays[f"{name}.gamma"])
    return float(probability(np.array([kernel @ arrays[f"{name}.weights"] + arrays[f"{name}.bias"]]))[0])


def features(findings: Findings) -> dict[str, float]:
    form, edges, rate_bpm = measures.waveform(findings), findings.boundaries, findings.heart_rate_bpm
    if form is None or rate_bpm is None or edges.qrs_onset_ms is None or edges.qrs_end_ms is None:
        return {}
    onset, end = edges.qrs_onset_ms, edges.qrs_end_ms
    t_end = edges.t_end_ms or end + round(_USUAL_ST_T_MS * (60 / max(rate_bpm, 50)) ** 0.4)
    pr_ms, rr_s = measures.intervals_ms(edges)[0], findings.rr_s[~np.isnan(findings.rr_s)]
    values = {
        "rate": np.log(rate_bpm),
        "irregularity": np.log(np.median(np.abs(np.diff(rr_s))) / np.median(rr_s) + 0.01),
        "AF": findings.af_burden or 0,
        "ventricular": np.sqrt(findings.count("V") / len(findings.labels)),
        "P": pr_ms is not None,
        "PR": pr_ms or _USUAL_PR_MS,
        "long PR": max((pr_ms or 0) - 190, 0) ** 0.5,
        "QRS": np.log(end - onset),
        "wide QRS": max(end - onset - 105, 0) ** 0.5,
        "QTc": (t_end - onset) * (rate_bpm / 60) ** (1 / 3),
    }
    for lead in form.leads.keys() & {
        *TWELVE_LEADS,
        *(each for each, like in _LIKE.items() if like not in form.leads),
    }:
        values |= {
            f"{_LIKE.get(lead, lead)} {name}": value
            for name, value in _of_lead(form, lead, edges, onset, end, t_end).items()
        }
    for group, leads in (("limb", LIMB_LEADS), ("twelve", TWELVE_LEADS)):
        if form.leads.keys() >= set(leads):
            values |= {
                f"{group} {name}": value
                for name, value in _of_all(form, leads, values, onset, end, t_end).items()
            }
    return {name: float(value) for name, value in values.items()}


def _squeezed(value_uv: float, unit_uv: float) -> float:
    return float(np.arcsinh(value_uv / unit_uv))


def _of_lead(
    form: Waveform, lead: str, edges: WaveBoundaries, onset: int, end: int, t_end: int
) -> dict[str, float]:
    values = form.leads[lead]
    qrs, st_t = values[onset : end + 1], values[end : t_end + 1]
    r_at, size = int(qrs.argmax()), np.ptp(qrs) + 50
    r_uv, q_uv, s_uv = max(qrs[r_at], 0), max(-qrs[: r_at + 1].min(), 0), max(-qrs[r_at:].min(), 0)
    t_wave = st_t[len(st_t) // 3 :]
    has_p = edges.p_onset_ms is not None and edges.p_end_ms is not None
    p_wave = form.wave(lead, edges.p_onset_ms or 0, edges.p_end_ms or 0) if has_p else np.zeros(1)
    return {
        "P top": _squeezed(p_wave.max(), 50),
        "P bottom": _squeezed(p_wave.min(), 50),
        "Q": _squeezed(q_uv, 100),
        "R": _squeezed(r_uv, 300),
        "S": _squeezed(s_uv, 300),
        "Q to R": q_uv / (q_uv + r_uv + 50),
        "R to S": r_uv / (r_uv + s_uv + q_uv + 50),
        "size": size,
        "R time": r_at,
        "early": _squeezed(qrs[:35].mean(), 40),
        "late": _squeezed(qrs[-35:].mean(), 40),
        "area": _squeezed(qrs.mean(), 100),
        "notching": np.abs(np.diff(qrs)).sum() / size,
        "steepness": np.abs(np.diff(qrs)).max() / size,
        "J": _squeezed(st_t[:20].mean(), 30),
        "ST": _squeezed(st_t[len(st_t) // 5 : len(st_t) // 3 + 1].mean(), 30),
        "T": _squeezed(t_wave.max() + t_wave.min() - t_wave[-1], 80),
        "T bottom": _squeezed(min(t_wave.min() - max(t_wave[-1], 0), 0), 40),
        "T rise": _squeezed(t_wave.max() - st_t[: len(st_t) // 3 + 1].mean(), 80),
        "T to QRS": _squeezed(t_wave.mean() / size, 0.05),
    }


def _of_all(
    form: Waveform, leads: tuple[str, ...], known: dict[str, float], onset: int, end: int, t_end: int
) -> dict[str, float]:
    def direction(names: tuple[str, ...], first: int, last: int) -> Floats:
        vector = np.array([form.leads[lead][first:last].mean() for lead in names])
        return np.asarray(vector / (np.linalg.norm(vector) + 1))

    def over(name: str, names: tuple[str, ...]) -> list[float]:
        return [known[f"{lead} {name}"] for lead in names if lead in leads]

    lateral, inferior, upright = ("I", "V5", "V6"), ("II", "III", "aVF"), ("I", "II", "V3", "V4", "V5", "V6")
    left, down = direction(("I", "aVF"), onset, end)
    values = {
        "axis left": left,
        "axis down": down,
        "left deviation": max(-direction(("I", "II"), onset, end)[1], 0),
        "QRS-T angle": direction(leads, onset, end) @ direction(leads, end, t_end),
        "lowest T": min(over("T", upright)),
        "lowest T to QRS": min(over("T to QRS", upright)),
        "lateral T": np.mean(over("T rise", lateral)),
        "lowest ST": min(over("ST", upright)),
        "inferior Q": np.median(over("Q to R", inferior)),
        "inferior early": np.mean(over("early", inferior)),
        "tallest R": max(over("R", leads)),
        "steepness": np.mean(over("steepness", leads)),
        "notching": np.mean(over("notching", leads)),
    }
    if set(CHEST_LEADS) <= set(leads):
        deepest, tallest = (np.sinh(max(over(*each))) for each in (("S", ("V1", "V2")), ("R", ("V5", "V6"))))
        values |= {
            "Sokolow": max(deepest + tallest - 9, 0) ** 0.5,
            "Cornell": np.sinh(known["aVL R"]) + np.sinh(known["V3 S"]),
            "anterior early": np.mean(over("early", ("V2", "V3"))),
            "least anterior early": min(over("early", ("V2", "V3", "V4"))),
            "anterior R": np.mean(over("R", ("V2", "V3", "V4"))),
        }
    return values
