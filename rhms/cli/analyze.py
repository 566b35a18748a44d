"""`rhms analyze`."""

from argparse import Namespace

from rhms import formats
from rhms.analysis import Findings, Method, analyse
from rhms.cli.output import Json, for_each_file, labelled

_NOT_ASSESSED = (
    "pr_ms",
    "qrs_ms",
    "qt_ms",
    "qtc_fridericia_ms",
    "qrs_axis_deg",
    "abnormal",
    "abnormal_score",
)


def run(arguments: Namespace) -> int:
    def examine(file: str) -> Json:
        signal = formats.read(file).signal
        return as_json(analyse(signal, lead=arguments.lead, method=Method(arguments.method)))

    return for_each_file(arguments.files, arguments.json, examine, _describe)


def as_json(findings: Findings) -> Json:
    rate = findings.heart_rate_bpm
    return {
        "beats_s": findings.beats_s.round(4).tolist(),
        "beat_labels": "Q" * len(findings.beats_s),  # AAMI's class for a beat that is not classified.
        "af_episodes_s": [[round(start, 3), round(end, 3)] for start, end in findings.af_episodes_s],
        "unreadable_s": [[round(start, 3), round(end, 3)] for start, end in findings.unreadable_s],
        "heart_rate_bpm": None if rate is None else round(rate),
        **dict.fromkeys(_NOT_ASSESSED),
        "findings": findings.statements,
    }


def _describe(result: Json) -> str:
    rate = result["heart_rate_bpm"]
    return labelled(
        f"{result['file']} (unconfirmed: decision support, not a diagnosis)",
        [
            ("Beats", str(len(result["beats_s"]))),
            ("Heart rate", rate and f"{rate} /min"),
            ("Possible AF", ", ".join(f"{start:.0f}-{end:.0f} s" for start, end in result["af_episodes_s"])),
            ("Unreadable", ", ".join(f"{start:.0f}-{end:.0f} s" for start, end in result["unreadable_s"])),
            *(("Finding", finding) for finding in result["findings"]),
        ],
    )
