"""Stores an exam's findings beside its record, as plain arrays with the analyser's version.

They hold nothing that a person has done, so a file that is stale or damaged is simply made anew.
The names of the arrays and the JSON keys here are a stored format.
"""

import hashlib
import itertools
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rhms import analysis
from rhms.analysis import Findings, spans
from rhms.analysis.signal.unreadable import UnreadableCause
from rhms.analysis.spans import Span
from rhms.record import Block, Floats, MedianBeat, Signal, WaveBoundaries
from rhms.record.samples import Microvolts
from rhms.storage import durable

VERSION = 1

# The file holds a digest of this much of the signal, from the middle of its longest block.
_PROBE_S = 4.0
# The probe's ends lie this far from a sample, so that rounding cannot move one in or out.
_PROBE_MARGIN_SAMPLES = 0.25
_DAMAGED_FILE_ERRORS = (
    OSError,
    EOFError,
    KeyError,
    TypeError,
    ValueError,
    NotImplementedError,
    zipfile.BadZipFile,
    zlib.error,
)


def save(path: Path, findings: Findings, signal: Signal) -> None:
    """Store the findings that were made from `signal`."""
    median = findings.untrimmed_median
    probe_s = _probe_span(signal)
    metadata = {
        **_provenance(signal, probe_s),
        "probe_s": probe_s,
        "blocks_s": signal.spans_s,
        "readable_s": findings.readable_s,
        "faults_s": findings.unreadable_by_cause_s,
        "af_episodes_s": findings.af_episodes_s,
        "fibrillation_s": findings.possible_vf_s,
        "leads": findings.leads,
        "wave_score": findings.svm_score,
        "median": _median_to_json(median) if median else None,
    }
    median_uv = [median.signal.samples_uv(lead) for lead in findings.leads] if median else []
    with durable.atomic_write(path) as out:
        np.savez(
            out,
            about=np.frombuffer(json.dumps(metadata).encode(), np.uint8),
            beats_s=findings.beats_s,
            labels=findings.labels.astype("S1"),
            families=findings.template_numbers.astype(np.int16),
            median_beats_s=findings.median_beats_s,
            templates=findings.template_windows,
            st_s=findings.st_times_s,
            st_uv=findings.st_uv,
            median_uv=np.array(median_uv),
        )


def load(path: Path, signal: Signal) -> Findings | None:
    """Return the stored findings, or None if they are missing, damaged or stale.

    They are current if this analyser made them, from this signal or from what a study had of it then.
    """
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            metadata = json.loads(arrays["about"].tobytes())
            if not _is_current(metadata, signal):
                return None
            return _read_findings(metadata, arrays, signal.rate_hz)
    except _DAMAGED_FILE_ERRORS:
        return None


def _is_current(metadata: dict[str, Any], signal: Signal) -> bool:
    expected = _provenance(signal, metadata["probe_s"])
    if any(metadata[key] != value for key, value in expected.items()):
        return False
    analysed_but_absent_s = spans.subtract(_as_spans(metadata["blocks_s"]), signal.spans_s)
    return not analysed_but_absent_s


def _read_findings(metadata: dict[str, Any], arrays: Mapping[str, Any], rate_hz: float) -> Findings:
    median = _read_median(metadata, arrays["median_uv"], rate_hz) if metadata["median"] else None
    return Findings(
        beats_s=arrays["beats_s"],
        labels=arrays["labels"].astype("U1"),
        template_numbers=arrays["families"].astype(np.intp),
        readable_s=_as_spans(metadata["readable_s"]),
        unreadable_by_cause_s={cause: _as_spans(metadata["faults_s"][cause]) for cause in UnreadableCause},
        af_episodes_s=_as_spans(metadata["af_episodes_s"]),
        possible_vf_s=_as_spans(metadata["fibrillation_s"]),
        leads=metadata["leads"],
        untrimmed_median=median,
        median_beats_s=arrays["median_beats_s"],
        svm_score=metadata["wave_score"],
        template_windows=arrays["templates"],
        st_times_s=arrays["st_s"],
        st_uv=arrays["st_uv"],
    )


def _probe_span(signal: Signal) -> Span:
    start_s, end_s = spans.longest(signal.spans_s)
    margin_s = _PROBE_MARGIN_SAMPLES / signal.rate_hz
    middle_s = (start_s + end_s) / 2 + margin_s
    return middle_s, min(middle_s + _PROBE_S, end_s - margin_s)


def _provenance(signal: Signal, probe_s: Span) -> dict[str, object]:
    """Return the versions, and a digest that keeps one patient's findings off another's trace."""
    digest = hashlib.sha256(repr(float(signal.rate_hz)).encode())
    for lead, stretch in itertools.product(signal.stored, signal.stretches(*probe_s)):
        probe_uv = np.nan_to_num(signal.samples_uv(lead, stretch.start, stretch.stop)).astype("<f4")
        digest.update(lead.encode(errors="replace") + probe_uv.tobytes())
    return {"version": VERSION, "analyser": analysis.VERSION, "signal": digest.hexdigest()}


def _as_spans(pairs: list[list[float]]) -> list[Span]:
    return [(start_s, end_s) for start_s, end_s in pairs]


def _median_to_json(median: MedianBeat) -> dict[str, object]:
    boundaries = median.boundaries
    return {
        "fiducial_s": median.fiducial_s,
        "boundaries": {
            "p_onset_ms": boundaries.p_onset_ms,
            "p_end_ms": boundaries.p_end_ms,
            "qrs_onset_ms": boundaries.qrs_onset_ms,
            "qrs_end_ms": boundaries.qrs_end_ms,
            "t_end_ms": boundaries.t_end_ms,
        },
    }


def _read_median(metadata: dict[str, Any], leads_uv: Floats, rate_hz: float) -> MedianBeat:
    leads = {lead: Microvolts(values) for lead, values in zip(metadata["leads"], leads_uv, strict=True)}
    signal = Signal(rate_hz, (Block(0.0, leads_uv.shape[1]),), leads)
    stored = metadata["median"]["boundaries"]
    boundaries = WaveBoundaries(
        p_onset_ms=stored["p_onset_ms"],
        p_end_ms=stored["p_end_ms"],
        qrs_onset_ms=stored["qrs_onset_ms"],
        qrs_end_ms=stored["qrs_end_ms"],
        t_end_ms=stored["t_end_ms"],
    )
    return MedianBeat(signal, metadata["median"]["fiducial_s"], boundaries)
