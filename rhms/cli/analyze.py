"""`rhms analyze`."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterable

from rhms.analysis import VERSION, Findings, Interpretation, Method, analyse
from rhms.analysis.interpretation import PatientContext
from rhms.analysis.spans import Span
from rhms.cli.files import Files
from rhms.cli.output import Json, for_each_file, fraction, labelled

_MOST_SPANS = 8
_VERDICTS = {
    "critical": "Critical",
    "abnormal": "Abnormal",
    "unclassed": "Not classed",
    "normal": "Probably normal",
}


def run(arguments: Namespace) -> int:
    files = Files(arguments)

    def examine(file: str) -> Json:
        record = files.view(file)
        with fraction("analysed") as progress:
            findings = analyse(
                record.signal, lead=arguments.lead, method=Method(arguments.method), progress=progress
            )
        return as_json(findings, Interpretation.of(findings, PatientContext.of(record)))

    return for_each_file(arguments.files, arguments.json, examine, _describe)


def as_json(findings: Findings, reading: Interpretation) -> Json:
    def rounded(value: float | None, digits: int | None = None) -> float | None:
        return None if value is None else round(value, digits)

    def pairs(spans: Iterable[Span]) -> list[list[float]]:
        return [[round(start, 3), round(end, 3)] for start, end in spans]

    measures = reading.measures
    return {
        "beats_s": findings.beats_s.round(4).tolist(),
        "beat_labels": "".join(findings.labels.tolist()),
        "beat_families": findings.families.tolist(),
        "af_episodes_s": pairs(findings.af_episodes_s),
        "af_burden": rounded(findings.af_burden, 4),
        "unreadable_s": pairs(findings.unreadable_s),
        "heart_rate_bpm": rounded(measures.heart_rate_bpm),
        "pr_ms": measures.pr_ms,
        "qrs_ms": measures.qrs_ms,
        "qt_ms": measures.qt_ms,
        "qtc_fridericia_ms": measures.qtc_ms(),
        "p_axis_deg": measures.p_axis_deg,
        "qrs_axis_deg": measures.qrs_axis_deg,
        "t_axis_deg": measures.t_axis_deg,
        "st_uv": {lead: [round(value) for value in level] for lead, level in measures.st.items()},
        "abnormal": reading.is_abnormal,
        "abnormal_score": rounded(reading.score, 3),
        "verdict": reading.verdict,
        "verdict_reason": reading.reason,
        "criteria": [
            {"name": each.name, "met": each.is_met, "evidence": each.evidence} for each in reading.criteria
        ],
        "findings": [each.text for each in reading.statements],
        "evidence": [
            {"text": each.evidence, "severity": each.severity, "time_s": rounded(each.time_s, 3)}
            for each in reading.statements
        ],
        "analyser_version": VERSION,
    }


def _describe(result: Json) -> str:
    def amounts(**units: str) -> str:
        return ", ".join(words.format(result[key]) for key, words in units.items() if result[key] is not None)

    def spans(key: str) -> str:
        more = len(result[key]) - _MOST_SPANS
        return ", ".join(
            f"{start:.0f}-{end:.0f} s" for start, end in result[key][:_MOST_SPANS]
        ) + f" and {more} more" * (more > 0)

    counts = Counter[str](result["beat_labels"])
    classes = ", ".join(f"{counts[label]} {label}" for label in "NSVFQ" if label in counts)
    states = {True: "Met", False: "Not met", None: "Not assessed"}
    return labelled(
        f"{result['file']} (unconfirmed: decision support, not a diagnosis)",
        [
            (
                "Verdict",
                f"{_VERDICTS[result['verdict']]}: {result['verdict_reason']}",
            ),
            *(
                ("Finding", f"{text} ({why['text']})")
                for text, why in zip(result["findings"], result["evidence"], strict=True)
            ),
            ("Beats", f"{len(result['beats_s'])}" + f": {classes}" * bool(classes)),
            ("Heart rate", amounts(heart_rate_bpm="{} /min")),
            (
                "Intervals",
                amounts(
                    pr_ms="PR {} ms",
                    qrs_ms="QRS {} ms",
                    qt_ms="QT {} ms",
                    qtc_fridericia_ms="QTc {} ms (Fridericia)",
                ),
            ),
            ("Axes", amounts(p_axis_deg="P {}°", qrs_axis_deg="QRS {}°", t_axis_deg="T {}°")),
            (
                "ST at J, mV",
                ", ".join(f"{lead} {level[0] / 1000:+z.2f}" for lead, level in result["st_uv"].items()),
            ),
            ("AF", spans("af_episodes_s")),
            ("Unreadable", spans("unreadable_s")),
            *((states[each["met"]], f"{each['name']} ({each['evidence']})") for each in result["criteria"]),
        ],
    )
