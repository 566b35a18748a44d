"""Reads a study that the storage service has joined from its pieces. Only `storage.studies` writes one.

Its folder holds these files:

    study.json         says which samples are there. It is replaced as a whole, so it alone decides
                       how much of the other files counts.
    pieces.jsonl       has a line for each piece: the samples that it added, its vitals, its alarms and so on.
    <lead>-<part>.f32  holds microvolts, each at its own place in time.

The patient, the reports and the annotations are those of the piece that came first.
"""

import hashlib
import json
import math
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from rhms.formats import Amendment, sms
from rhms.formats.base import Format, FormatError, checked_rate, cut_short_error
from rhms.formats.ecgaware import reader as ecgaware_reader
from rhms.formats.ecgaware.session import SENDER_ALARM_CAUSE
from rhms.formats.json_items import MALFORMED_JSON_ERRORS, Json, checked_text, dump, load
from rhms.formats.scp import reader as scp_reader
from rhms.formats.source import Source
from rhms.record import (
    Activity,
    Alarm,
    Annotation,
    AnnotationChanges,
    Block,
    Floats,
    Position,
    ReadError,
    ReadFailure,
    Record,
    Report,
    ReportStatus,
    Signal,
    Vital,
)
from rhms.record.errors import describe_os_error
from rhms.record.samples import CompositeSamples, Samples

VERSION = 1
STATE_FILE = "study.json"
LOG_FILE = "pieces.jsonl"
# Senders round their times, so a shorter hole is a few invalid samples and no gap.
TIME_TOLERANCE_S = 0.02

T = TypeVar("T")
SampleRun = tuple[int, int]
"""A run is a start and a stop, in samples from the first piece's time of recording. They may be negative."""

_KIND = "RHMS joined study"
_FIRST_SEGMENT_PATH = re.compile(r"\.\./record/[^/\\]+")
_SAMPLES_PER_FILE = 1 << 20
_SAMPLE_BYTES = 4
_SMS_HEAD_BYTES = 1 << 14

# A later piece's annotation is not in the first piece's file, so it cannot be removed from there. That file
# gets a removal marker instead: an annotation with this label, whose comment is the other's fingerprint.
_REMOVAL_MARKER_LABEL = "Removed annotation"
_FINGERPRINT_DIGITS = 16


def merge_runs(runs: Iterable[Sequence[int]], max_gap: int = 0) -> list[SampleRun]:
    """Return the runs in order, merging those that overlap or lie at most `max_gap` samples apart."""
    merged_runs: list[SampleRun] = []
    for start, stop in sorted((int(start), int(stop)) for start, stop in runs):
        if merged_runs:
            previous_start, previous_stop = merged_runs[-1]
            if start <= previous_stop + max_gap:
                merged_runs[-1] = (previous_start, max(stop, previous_stop))
                continue
        merged_runs.append((start, stop))
    return merged_runs


@dataclass
class JoinedStudyState:
    """Holds the contents of `study.json`: which samples a study has, and how much of its log counts."""

    first_segment_path: str
    """This is the path of the first piece, from the study's folder."""
    rate_hz: float
    runs: dict[str, list[SampleRun]] = field(default_factory=dict)
    """Each lead has its valid samples here. The order of the leads gives their files their numbers."""
    steps_uv: dict[str, list[float]] = field(default_factory=dict)
    segment_count: int = 0
    log_bytes: int = 0
    last_segment_id: str = ""
    last_context_digest: str = ""
    """This is a digest of the last piece's vitals, alarms and so on, so that a repeat is not logged again."""
    has_alarm: bool = False

    @classmethod
    def decode(cls, data: bytes) -> "JoinedStudyState":
        try:
            content = json.loads(data)
            if content.pop("version") > VERSION:
                raise FormatError("it was written by a newer version of RHMS", ReadFailure.UNSUPPORTED)
            del content["kind"]
            state = cls(
                first_segment_path=content.pop("head"),
                rate_hz=content.pop("rate_hz"),
                runs={checked_text(lead): merge_runs(runs) for lead, runs in content.pop("runs").items()},
                steps_uv=content.pop("steps_uv", {}),
                segment_count=content.pop("pieces", 0),
                log_bytes=content.pop("log_bytes", 0),
                last_segment_id=content.pop("last_piece", ""),
                last_context_digest=content.pop("last_context", ""),
                has_alarm=content.pop("alarm", False),
            )
            if content:
                raise ValueError("unknown keys")
            checked_rate(state.rate_hz)
            if not any(state.runs.values()):
                raise ValueError("no samples")
            if not _FIRST_SEGMENT_PATH.fullmatch(state.first_segment_path):
                raise ValueError("a first piece outside the exam's folder")
        except (KeyError, *MALFORMED_JSON_ERRORS) as error:
            raise FormatError("its list of samples is damaged") from error
        return state

    def encode(self) -> bytes:
        content = {
            "kind": _KIND,  # It comes first, since the file is recognised by it.
            "version": VERSION,
            "head": self.first_segment_path,
            "rate_hz": self.rate_hz,
            "runs": self.runs,
            "steps_uv": self.steps_uv,
            "pieces": self.segment_count,
            "log_bytes": self.log_bytes,
            "last_piece": self.last_segment_id,
            "last_context": self.last_context_digest,
            "alarm": self.has_alarm,
        }
        return json.dumps(content).encode()

    @property
    def blocks(self) -> list[SampleRun]:
        """The stretches in which any lead has samples."""
        all_runs = (run for runs in self.runs.values() for run in runs)
        return merge_runs(all_runs, max_gap=round(TIME_TOLERANCE_S * self.rate_hz))

    @property
    def recorded_s(self) -> float:
        return sum(stop - start for start, stop in self.blocks) / self.rate_hz

    def file_locations(
        self, folder: Path, lead: str, run: SampleRun
    ) -> Iterator[tuple[Path, int, SampleRun]]:
        """Yield the files that hold these samples, each with the byte offset in it and its share of them."""
        start, stop = run
        lead_number = list(self.runs).index(lead)
        first_part = start // _SAMPLES_PER_FILE
        last_part = (stop - 1) // _SAMPLES_PER_FILE
        for part in range(first_part, last_part + 1):
            file_start = part * _SAMPLES_PER_FILE
            share_start = max(start, file_start)
            share_stop = min(stop, file_start + _SAMPLES_PER_FILE)
            offset = _SAMPLE_BYTES * (share_start - file_start)
            yield folder / f"{lead_number}-{part}.f32", offset, (share_start, share_stop)

    def read_run_uv(self, folder: Path, lead: str, run: SampleRun) -> NDArray[np.float32]:
        """Read a run of one lead from its files."""
        parts = [np.empty(0, "<f4")]
        for path, offset, (start, stop) in self.file_locations(folder, lead, run):
            length = _SAMPLE_BYTES * (stop - start)
            try:
                with path.open("rb") as file:
                    file.seek(offset)
                    data = file.read(length)
            except OSError as error:
                raise ReadError(path, describe_os_error(error), ReadFailure.INACCESSIBLE) from error
            if len(data) < length:
                raise ReadError(path, "the file is cut short")
            parts.append(np.frombuffer(data, "<f4"))
        return np.concatenate(parts)

    def read_log(self, folder: Path) -> list[Json]:
        """Read the lines of `pieces.jsonl` that this state counts."""
        with (folder / LOG_FILE).open("rb") as file:
            data = file.read(self.log_bytes)
        if len(data) < self.log_bytes:
            raise cut_short_error(self.log_bytes, len(data))
        as_json_array = b"[" + data.rstrip().replace(b"\n", b",") + b"]"
        return list(json.loads(as_json_array))


@dataclass(frozen=True, eq=False)
class _StoredRun:
    """The samples of one run of one lead, which are read from disk as they are asked for."""

    state: JoinedStudyState
    folder: Path
    lead: str
    run: SampleRun

    def __len__(self) -> int:
        start, stop = self.run
        return stop - start

    @property
    def steps_uv(self) -> frozenset[float]:
        return frozenset(self.state.steps_uv.get(self.lead, ()))

    def read(self, start: int, stop: int) -> Floats:
        if start == stop:
            return np.empty(0)
        origin, _ = self.run
        return self.state.read_run_uv(self.folder, self.lead, (origin + start, origin + stop)).astype(
            np.float64
        )


def read_without_log(state: JoinedStudyState, folder: Path, first_segment: Record) -> Record:
    """Return the study without what its log holds, so that it costs the same however long the study is."""
    signal = _joined_signal(state, folder)
    reports = []
    for report in first_segment.reports:
        has_grown_since = _covered_s(report, first_segment) < signal.recorded_s - TIME_TOLERANCE_S
        if has_grown_since and report.status is not ReportStatus.PRELIMINARY:
            report = replace(report, covers_all=False)
        reports.append(report)
    alarms = first_segment.alarms
    if state.has_alarm and not alarms:
        alarms = (Alarm(SENDER_ALARM_CAUSE),)
    return replace(
        first_segment,
        signal=signal,
        reports=tuple(reports),
        segment_count=state.segment_count,
        alarms=alarms,
        linked_files=(),
    )


def _joined_signal(state: JoinedStudyState, folder: Path) -> Signal:
    blocks = state.blocks
    block_starts = [start for start, _ in blocks]
    # A signal numbers its samples without the gaps between its blocks.
    *samples_before_block, sample_count = accumulate((stop - start for start, stop in blocks), initial=0)

    def index_and_samples(lead: str, run: SampleRun) -> tuple[int, Samples]:
        run_start, _ = run
        block = bisect_right(block_starts, run_start) - 1
        index = samples_before_block[block] + run_start - block_starts[block]
        return index, _StoredRun(state, folder, lead, run)

    leads = {}
    for lead, runs in state.runs.items():
        leads[lead] = CompositeSamples((index_and_samples(lead, run) for run in runs), sample_count)
    timed_blocks = tuple(Block(start / state.rate_hz, stop - start) for start, stop in blocks)
    return Signal(state.rate_hz, timed_blocks, leads)


def read(source: Source) -> Record:
    """Return the whole study, given its `study.json`."""
    state = JoinedStudyState.decode(source.read(0, source.size))
    folder = source.path.parent
    first_segment = _read_first_segment(folder / state.first_segment_path)
    record = read_without_log(state, folder, first_segment)
    try:
        log = state.read_log(folder)
        vitals = _logged_items(log, "vitals", Vital)
        positions = _logged_items(log, "positions", Position)
        activities = _logged_items(log, "activities", Activity)
        alarms = _logged_items(log, "alarms", Alarm)
        logged_annotations = _logged_items(log, "annotations", Annotation)
        logged_warnings = [checked_text(warning) for line in log for warning in line.get("warnings", ())]
        unread_runs = _runs_added_since_confirmation(log, first_segment)
    except (KeyError, *MALFORMED_JSON_ERRORS) as error:
        raise FormatError(f"its {LOG_FILE} is damaged") from error
    warnings = [*first_segment.warnings, *logged_warnings, *missing_message_warnings(record)]
    return replace(
        record,
        vitals=vitals,
        positions=positions,
        activities=activities,
        alarms=alarms,
        annotations=_current_annotations(first_segment, logged_annotations),
        unreported_spans_s=tuple(
            (start / state.rate_hz, stop / state.rate_hz) for start, stop in unread_runs
        ),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _logged_items(log: list[Json], key: str, kind: type[T]) -> tuple[T, ...]:
    """Return what the log's lines hold under one key, in order and without repeats."""
    entries = (entry for line in log for entry in line.get(key, ()))
    return tuple(dict.fromkeys(load(kind, entries)))


def _runs_added_since_confirmation(log: list[Json], first_segment: Record) -> list[SampleRun]:
    confirmed_reports = [report for report in first_segment.reports if report.is_confirmed]
    covered_s = _covered_s(confirmed_reports[-1], first_segment) if confirmed_reports else math.inf
    runs = []
    for line in log:
        if line["recorded_s"] > covered_s + TIME_TOLERANCE_S:
            for runs_of_lead in line["added"].values():
                runs.extend(runs_of_lead)
    return merge_runs(runs)


def _current_annotations(
    first_segment: Record, logged_annotations: Sequence[Annotation]
) -> tuple[Annotation, ...]:
    """Return the annotations of all pieces by time, without the removal markers and what they remove."""
    markers = _removal_markers(first_segment)
    annotations = [
        annotation
        for annotation in (*first_segment.annotations, *logged_annotations)
        if annotation.label != _REMOVAL_MARKER_LABEL
    ]
    if markers:
        annotations = [annotation for annotation in annotations if _fingerprint(annotation) not in markers]
    return tuple(sorted(annotations, key=lambda annotation: annotation.time_s))


def missing_message_warnings(record: Record) -> list[str]:
    """Return a warning if some of the messages that make up the record have not arrived."""
    if record.expected_segment_count and record.segment_count < record.expected_segment_count:
        return [f"Only {record.segment_count} of its {record.expected_segment_count} messages have arrived."]
    return []


def _read_first_segment(path: Path) -> Record:
    source = Source(path)
    is_text_message = sms.FORMAT.recognises is not None and sms.FORMAT.recognises(
        source.read(0, _SMS_HEAD_BYTES)
    )
    if not is_text_message:
        return ecgaware_reader.read(source)
    message = sms.read(source)
    # A message cannot hold reports or annotations, so they are in the archive's copy of it.
    exam_folder = path.parents[1]
    copy_path = exam_folder / "copy" / f"{path.stem}.scp"
    if not copy_path.exists():
        return message
    copy = scp_reader.read(Source(copy_path))
    return replace(message, reports=copy.reports, annotations=copy.annotations)


def amendment_for_first_segment(amendment: Amendment, study: Record, first_segment: Record) -> Amendment:
    """Turn a save into the whole study into one into its first piece, whose file holds all that is saved."""
    first_segment_annotations = set(first_segment.annotations)
    markers = _removal_markers(first_segment)
    removed = []
    new_markers = []
    for annotation in amendment.annotations.removed:
        if annotation in first_segment_annotations:
            removed.append(annotation)
        elif annotation in study.annotations:
            new_markers.append(
                Annotation(_REMOVAL_MARKER_LABEL, annotation.time_s, comment=_fingerprint(annotation))
            )

    added = []
    for annotation in amendment.annotations.added:
        if marker := markers.get(_fingerprint(annotation)):
            removed.append(marker)  # Removing its marker brings a later piece's annotation back.
        else:
            added.append(annotation)

    report = amendment.report
    if report:
        report = replace(report, covered_s=round(study.signal.recorded_s, 3))
    return Amendment(report, AnnotationChanges(tuple(removed), (*added, *new_markers)))


def _removal_markers(first_segment: Record) -> dict[str | None, Annotation]:
    """Return each removal marker by the fingerprint of the annotation that it removes."""
    return {
        annotation.comment: annotation
        for annotation in first_segment.annotations
        if annotation.label == _REMOVAL_MARKER_LABEL
    }


def _fingerprint(annotation: Annotation) -> str:
    as_json = json.dumps(dump([annotation]), sort_keys=True)
    return hashlib.sha256(as_json.encode()).hexdigest()[:_FINGERPRINT_DIGITS]


def _covered_s(report: Report, first_segment: Record) -> float:
    """Return how much of the study a report is about. One that does not say is about the first piece."""
    return first_segment.signal.recorded_s if report.covered_s is None else report.covered_s


def _recognises(head: bytes) -> bool:
    return head.startswith(f'{{"kind": "{_KIND}"'.encode())


FORMAT = Format(key="joined", title="a joined study", recognises=_recognises, read=read)
