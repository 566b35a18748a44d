"""An exam's findings, kept beside its record as plain arrays with the analyser's version.

They hold nothing that a person has done, so a file that is stale or damaged is simply made anew.
"""

import hashlib
import itertools
import json
import zipfile
import zlib
from dataclasses import asdict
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

_PROBED_S = 4.0


def save(path: Path, findings: Findings, signal: Signal) -> None:
    beat, (start_s, end_s) = findings.whole_median, spans.longest(signal.spans_s)
    middle_s = (start_s + end_s) / 2 + 0.25 / signal.rate_hz
    probe_s = (middle_s, min(middle_s + _PROBED_S, end_s - 0.25 / signal.rate_hz))
    about = {
        **_provenance(signal, probe_s),
        "probe_s": probe_s,
        "blocks_s": signal.spans_s,
        "readable_s": findings.readable_s,
        "faults_s": findings.faults_s,
        "af_episodes_s": findings.af_episodes_s,
        "fibrillation_s": findings.fibrillation_s,
        "leads": findings.leads,
        "wave_score": findings.wave_score,
        "median": beat and {"fiducial_s": beat.fiducial_s, "boundaries": asdict(beat.boundaries)},
    }
    with durable.replacing(path) as out:
        np.savez(
            out,
            about=np.frombuffer(json.dumps(about).encode(), np.uint8),
            beats_s=findings.beats_s,
            labels=findings.labels.astype("S1"),
            families=findings.families.astype(np.int16),
            median_beats_s=findings.median_beats_s,
            templates=findings.templates,
            st_s=findings.st_s,
            st_uv=findings.st_uv,
            median_uv=np.array([beat.signal.samples_uv(lead) for lead in findings.leads] if beat else []),
        )


def load(path: Path, signal: Signal) -> Findings | None:
    """None unless this analyser made them, from this signal or from what a study had of it then."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            about = json.loads(arrays["about"].tobytes())
            if any(about[key] != value for key, value in _provenance(signal, about["probe_s"]).items()):
                return None
            if spans.without(_spans(about["blocks_s"]), signal.spans_s):
                return None
            return Findings(
                beats_s=arrays["beats_s"],
                labels=arrays["labels"].astype("U1"),
                families=arrays["families"].astype(np.intp),
                readable_s=_spans(about["readable_s"]),
                faults_s={fault: _spans(about["faults_s"][fault]) for fault in UnreadableCause},
                af_episodes_s=_spans(about["af_episodes_s"]),
                fibrillation_s=_spans(about["fibrillation_s"]),
                leads=about["leads"],
                whole_median=about["median"] and _median(about, arrays["median_uv"], signal.rate_hz),
                median_beats_s=arrays["median_beats_s"],
                wave_score=about["wave_score"],
                templates=arrays["templates"],
                st_s=arrays["st_s"],
                st_uv=arrays["st_uv"],
            )
    except (
        OSError,
        EOFError,
        KeyError,
        TypeError,
        ValueError,
        NotImplementedError,
        zipfile.BadZipFile,
        zlib.error,
    ):
        return None


def _provenance(signal: Signal, probe_s: Span) -> dict[str, object]:
    """The digest keeps one patient's findings off another's trace, should files be mixed up."""
    digest = hashlib.sha256(repr(float(signal.rate_hz)).encode())
    for lead, part in itertools.product(signal.stored, signal.stretches(*probe_s)):
        probe = np.nan_to_num(signal.samples_uv(lead, part.start, part.stop)).astype("<f4")
        digest.update(lead.encode(errors="replace") + probe.tobytes())
    return {"version": VERSION, "analyser": analysis.VERSION, "signal": digest.hexdigest()}


def _spans(pairs: list[list[float]]) -> list[Span]:
    return [(start_s, end_s) for start_s, end_s in pairs]


def _median(about: dict[str, Any], leads_uv: Floats, rate_hz: float) -> MedianBeat:
    stored = {lead: Microvolts(values) for lead, values in zip(about["leads"], leads_uv, strict=True)}
    signal = Signal(rate_hz, (Block(0.0, leads_uv.shape[1]),), stored)
    return MedianBeat(signal, about["median"]["fiducial_s"], WaveBoundaries(**about["median"]["boundaries"]))
