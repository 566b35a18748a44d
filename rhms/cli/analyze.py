"""`rhms analyze` prints the beats, the measurements and the findings of ECG files."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from rhms.analysis import VERSION, DetectionMethod, Findings, Interpretation, analyse
from rhms.analysis.interpretation import Classification, PatientContext
from rhms.analysis.spans import Span
from rhms.cli.input_files import InputFiles
from rhms.cli.output import Json, LabelledRow, format_rows, print_for_each_file, progress_bar

_MAX_SPANS_SHOWN = 8
_UV_PER_MV = 1000
_CLASSIFICATION_NAMES = {
    Classification.CRITICAL: "Critical",
    Classification.ABNORMAL: "Abnormal",
    Classification.UNCLASSIFIED: "Unclassified",
    Classification.NORMAL: "Probably normal",
}
_BEAT_NAMES = {"N": "normal", "S": "PAC", "V": "PVC", "F": "fusion", "Q": "paced"}
_CRITERION_LABELS = {True: "Met", False: "Not met", None: "Not assessed"}

# These say how to show the measurement that the JSON result has under each key.
_HEART_RATE_FORMATS = {"heart_rate_bpm": "{} bpm"}
_INTERVAL_FORMATS = {
    "pr_ms": "PR {} ms",
    "qrs_ms": "QRS {} ms",
    "qt_ms": "QT {} ms",
    "qtc_fridericia_ms": "QTc {} ms (Fridericia)",
}
_AXIS_FORMATS = {"p_axis_deg": "P {}°", "qrs_axis_deg": "QRS {}°", "t_axis_deg": "T {}°"}


def run(arguments: Namespace) -> int:
    files = InputFiles(arguments)
    method = DetectionMethod(arguments.method)

    def examine(file: str) -> Json:
        record = files.read_for_viewing(file)
        with progress_bar("analysed") as progress:
            findings = analyse(record.signal, lead=arguments.lead, method=method, progress=progress)
        result = as_json(findings, Interpretation.of(findings, PatientContext.of(record)))
        if arguments.json:
            _spell_rates_per_minute(result)
        return result

    return print_for_each_file(arguments.files, arguments.json, examine, _describe)


def as_json(findings: Findings, interpretation: Interpretation) -> Json:
    """Return what `--json` prints. Its keys are public, and are listed in docs/interface.md."""
    measures = interpretation.measures
    return {
        "beats_s": findings.beats_s.round(4).tolist(),
        "beat_labels": "".join(findings.labels.tolist()),
        "beat_families": findings.template_numbers.tolist(),
        "af_episodes_s": _spans_as_json(findings.af_episodes_s),
        "af_burden": _round_if_known(findings.af_burden, 4),
        "unreadable_s": _spans_as_json(findings.unreadable_s),
        "heart_rate_bpm": _round_if_known(measures.heart_rate_bpm),
        "pr_ms": measures.pr_ms,
        "qrs_ms": measures.qrs_ms,
        "qt_ms": measures.qt_ms,
        "qtc_fridericia_ms": measures.qtc_ms(),
        "p_axis_deg": measures.p_axis_deg,
        "qrs_axis_deg": measures.qrs_axis_deg,
        "t_axis_deg": measures.t_axis_deg,
        "st_uv": {
            lead: [round(level.at_j_uv), round(level.after_j_uv)] for lead, level in measures.st.items()
        },
        "abnormal": interpretation.is_abnormal,
        "abnormal_score": _round_if_known(interpretation.score, 3),
        "verdict": interpretation.classification,
        "verdict_reason": interpretation.reason,
        "criteria": [
            {"name": criterion.name, "met": criterion.is_met, "evidence": criterion.evidence}
            for criterion in interpretation.criteria
        ],
        "findings": [statement.text for statement in interpretation.statements],
        "evidence": [
            {
                "text": statement.evidence,
                "severity": statement.severity,
                "time_s": _round_if_known(statement.time_s, 3),
            }
            for statement in interpretation.statements
        ],
        "analyser_version": VERSION,
    }


def _spell_rates_per_minute(result: Json) -> None:
    """Write the unit of a rate in the evidence as `/min`, which is how programs find it in all our JSON."""
    for evidence in result["evidence"]:
        evidence["text"] = evidence["text"].replace(" bpm", " /min")
    for criterion in result["criteria"]:
        criterion["evidence"] = criterion["evidence"].replace(" bpm", " /min")


def _round_if_known(value: float | None, digits: int | None = None) -> float | None:
    return None if value is None else round(value, digits)


def _spans_as_json(spans: Iterable[Span]) -> list[list[float]]:
    return [[round(start_s, 3), round(end_s, 3)] for start_s, end_s in spans]


def _describe(result: Json) -> str:
    classification = _CLASSIFICATION_NAMES[result["verdict"]]
    rows: list[LabelledRow] = [("Classification", f"{classification}: {result['verdict_reason']}")]
    for finding, evidence in zip(result["findings"], result["evidence"], strict=True):
        rows.append(("Finding", f"{finding} ({evidence['text']})"))
    rows += [
        ("Beats", _describe_beats(result["beat_labels"])),
        ("Heart rate", _describe_measurements(result, _HEART_RATE_FORMATS)),
        ("Intervals", _describe_measurements(result, _INTERVAL_FORMATS)),
        ("Axes", _describe_measurements(result, _AXIS_FORMATS)),
        ("ST at J, mV", _describe_st_levels(result["st_uv"])),
        ("AF", _describe_spans(result["af_episodes_s"])),
        ("Unreadable", _describe_spans(result["unreadable_s"])),
    ]
    for criterion in result["criteria"]:
        rows.append((_CRITERION_LABELS[criterion["met"]], f"{criterion['name']} ({criterion['evidence']})"))
    return format_rows(f"{result['file']} (unconfirmed: decision support, not a diagnosis)", rows)


def _describe_beats(labels: str) -> str:
    """Return the number of beats in all, and of each class. Each letter of `labels` is one beat."""
    if not labels:
        return "0"
    counts = Counter(labels)
    classes = [f"{counts[label]} {name}" for label, name in _BEAT_NAMES.items() if label in counts]
    return f"{len(labels)}: {', '.join(classes)}"


def _describe_measurements(result: Json, formats: Mapping[str, str]) -> str:
    known_keys = [key for key in formats if result[key] is not None]
    return ", ".join(formats[key].format(result[key]) for key in known_keys)


def _describe_st_levels(st_uv: Mapping[str, Sequence[int]]) -> str:
    return ", ".join(f"{lead} {at_j_uv / _UV_PER_MV:+z.2f}" for lead, (at_j_uv, _) in st_uv.items())


def _describe_spans(spans: Sequence[Sequence[float]]) -> str:
    text = ", ".join(f"{start_s:.0f}-{end_s:.0f} s" for start_s, end_s in spans[:_MAX_SPANS_SHOWN])
    hidden_count = len(spans) - _MAX_SPANS_SHOWN
    if hidden_count > 0:
        text += f" and {hidden_count} more"
    return text
