"""A study that the storage unit has joined from its pieces. Only `storage.studies` writes one.

    study.json         which samples are there; replaced as a whole, so it says what counts of the others
    pieces.jsonl       a line for each piece: what it added, and its vitals, alarms and so on
    <lead>-<part>.f32  microvolts, each at its own place in time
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
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rhms.formats import Amendment, sms
from rhms.formats.base import Format, FormatError, checked_rate, cut_short
from rhms.formats.ecgaware import reader as ecgaware_reader
from rhms.formats.ecgaware.session import SENDERS_ALARM
from rhms.formats.json_items import MALFORMED, Json, dump, load, text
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
from rhms.record.errors import describe
from rhms.record.samples import Patchwork, Samples

VERSION = 1
STATE, LOG = "study.json", "pieces.jsonl"
PART_SAMPLES = 1 << 20
CONTEXT: dict[str, type] = {
    "vitals": Vital,
    "positions": Position,
    "activities": Activity,
    "alarms": Alarm,
    "annotations": Annotation,
}
Run = tuple[int, int]
"""A start and a stop, in samples from the first piece's time of recording. They may be negative."""

REMOVED = "Removed annotation"
_KIND = "RHMS joined study"
# Senders round their times, so a shorter hole is a few invalid samples and no gap.
SLACK_S = 0.02


def united(runs: Iterable[Sequence[int]], across: int = 0) -> list[Run]:
    result: list[Run] = []
    for start, stop in sorted((int(start), int(stop)) for start, stop in runs):
        if result and start <= result[-1][1] + across:
            start, earlier_stop = result.pop()
            stop = max(stop, earlier_stop)
        result.append((start, stop))
    return result


@dataclass
class JoinedStudyState:
    head: str
    """The first piece's path, from this file's folder."""
    rate_hz: float
    runs: dict[str, list[Run]] = field(default_factory=dict)
    steps_uv: dict[str, list[float]] = field(default_factory=dict)
    pieces: int = 0
    log_bytes: int = 0
    last_piece: str = ""
    last_context: str = ""
    """A digest: what a piece only repeats is not written again."""
    alarm: bool = False

    @classmethod
    def decode(cls, data: bytes) -> "JoinedStudyState":
        try:
            content = json.loads(data)
            if content.pop("version") > VERSION:
                raise FormatError("it was written by a newer version of RHMS", ReadFailure.UNSUPPORTED)
            del content["kind"]
            state = cls(**content)
            state.runs = {text(lead): united(runs) for lead, runs in state.runs.items()}
            checked_rate(state.rate_hz)
            if not (any(state.runs.values()) and re.fullmatch(r"\.\./record/[^/\\]+", state.head)):
                raise ValueError
        except (KeyError, *MALFORMED) as error:
            raise FormatError("its list of samples is damaged") from error
        return state

    def encode(self) -> bytes:
        return json.dumps({"kind": _KIND, "version": VERSION, **vars(self)}).encode()

    @property
    def blocks(self) -> list[Run]:
        return united((run for runs in self.runs.values() for run in runs), round(SLACK_S * self.rate_hz))

    @property
    def recorded_s(self) -> float:
        return sum(stop - start for start, stop in self.blocks) / self.rate_hz

    def places(self, folder: Path, lead: str, run: Run) -> Iterator[tuple[Path, int, Run]]:
        """The files that hold these samples, each with the offset in it and its share of them."""
        (start, stop), number = run, list(self.runs).index(lead)
        for part in range(start // PART_SAMPLES, (stop - 1) // PART_SAMPLES + 1):
            first, last = max(start, part * PART_SAMPLES), min(stop, (part + 1) * PART_SAMPLES)
            yield folder / f"{number}-{part}.f32", 4 * (first - part * PART_SAMPLES), (first, last)

    def stored_uv(self, folder: Path, lead: str, run: Run) -> NDArray[np.float32]:
        parts = [np.empty(0, "<f4")]
        for path, offset, (first, last) in self.places(folder, lead, run):
            try:
                with path.open("rb") as file:
                    file.seek(offset)
                    data = file.read(4 * (last - first))
            except OSError as error:
                raise ReadError(path, describe(error), ReadFailure.INACCESSIBLE) from error
            if len(data) < 4 * (last - first):
                raise ReadError(path, "the file is cut short")
            parts.append(np.frombuffer(data, "<f4"))
        return np.concatenate(parts)

    def log(self, folder: Path) -> list[Json]:
        with (folder / LOG).open("rb") as file:
            data = file.read(self.log_bytes)
        if len(data) < self.log_bytes:
            raise cut_short(self.log_bytes, len(data))
        return list(json.loads(b"[" + data.rstrip().replace(b"\n", b",") + b"]"))


@dataclass(frozen=True, eq=False)
class _Stored:
    state: JoinedStudyState
    folder: Path
    lead: str
    run: Run

    def __len__(self) -> int:
        return self.run[1] - self.run[0]

    @property
    def steps_uv(self) -> frozenset[float]:
        return frozenset(self.state.steps_uv.get(self.lead, ()))

    def read(self, start: int, stop: int) -> Floats:
        if start == stop:
            return np.empty(0)
        run = (self.run[0] + start, self.run[0] + stop)
        return self.state.stored_uv(self.folder, self.lead, run).astype(np.float64)


def outline(state: JoinedStudyState, folder: Path, head: Record) -> Record:
    """Without what the log holds, so that it costs the same however long the study is."""
    blocks, rate_hz = state.blocks, state.rate_hz
    firsts = [0, *accumulate(stop - start for start, stop in blocks)]

    def placed(lead: str, run: Run) -> tuple[int, Samples]:
        index = bisect_right(blocks, run[0], key=lambda block: block[0]) - 1
        return firsts[index] + run[0] - blocks[index][0], _Stored(state, folder, lead, run)

    signal = Signal(
        rate_hz,
        tuple(Block(start / rate_hz, stop - start) for start, stop in blocks),
        {
            lead: Patchwork((placed(lead, run) for run in runs), firsts[-1])
            for lead, runs in state.runs.items()
        },
    )
    reports = (
        replace(each, covers_all=False)
        if each.status is not ReportStatus.PRELIMINARY
        and _covered_s(each, head) < signal.recorded_s - SLACK_S
        else each
        for each in head.reports
    )
    return replace(
        head,
        signal=signal,
        reports=tuple(reports),
        pieces=state.pieces,
        alarms=head.alarms or (Alarm(SENDERS_ALARM),) * state.alarm,
        linked_files=(),
    )


def read(source: Source) -> Record:
    state, folder = JoinedStudyState.decode(source.read(0, source.size)), source.path.parent
    head = _head(folder / state.head)
    record, confirmed = outline(state, folder, head), [r for r in head.reports if r.is_confirmed]
    try:
        lines = state.log(folder)
        found: dict[str, Any] = {
            name: tuple(dict.fromkeys(load(kind, (each for line in lines for each in line.get(name, ())))))
            for name, kind in CONTEXT.items()
        }
        warnings = [text(each) for line in lines for each in line.get("warnings", ())]
        seen_s = _covered_s(confirmed[-1], head) if confirmed else math.inf
        late = (line["added"].values() for line in lines if line["recorded_s"] > seen_s + SLACK_S)
        unread = united(run for added in late for runs in added for run in runs)
    except (KeyError, *MALFORMED) as error:
        raise FormatError(f"its {LOG} is damaged") from error
    warnings += shortfall(record)
    # A later piece's annotation is not in the first one's file, so its removal is noted there instead.
    annotations: list[Any] = [*head.annotations, *found.pop("annotations")]
    removed = {mark.comment for mark in head.annotations if mark.label == REMOVED}
    kept = (m for m in annotations if m.label != REMOVED and not (removed and fingerprint(m) in removed))
    return replace(
        record,
        **found,
        annotations=tuple(sorted(kept, key=lambda mark: mark.time_s)),
        unread_s=tuple((start / state.rate_hz, stop / state.rate_hz) for start, stop in unread),
        warnings=tuple(dict.fromkeys([*head.warnings, *warnings])),
    )


def shortfall(record: Record) -> list[str]:
    is_short = (record.expected_pieces or 0) > record.pieces
    return [f"Only {record.pieces} of its {record.expected_pieces} messages have arrived."] * is_short


def _head(path: Path) -> Record:
    """A message cannot hold reports, so they are in the archive's copy of it."""
    source = Source(path)
    if not (sms.FORMAT.recognises and sms.FORMAT.recognises(source.read(0, 1 << 14))):
        return ecgaware_reader.read(source)
    head, copy = sms.read(source), path.parents[1] / "copy" / f"{path.stem}.scp"
    holder = scp_reader.read(Source(copy)) if copy.exists() else head
    return replace(head, reports=holder.reports, annotations=holder.annotations)


def fingerprint(mark: Annotation) -> str:
    return hashlib.sha256(json.dumps(dump([mark]), sort_keys=True).encode()).hexdigest()[:16]


def for_head(amendment: Amendment, shown: Record, head: Record) -> Amendment:
    """A save into the study, as one into its first piece."""
    report, marks, own = amendment.report, amendment.annotations, set(head.annotations)
    notes = {mark.comment: mark for mark in own if mark.label == REMOVED}
    hidden = [mark for mark in marks.removed if mark not in own and mark in shown.annotations]
    restored = [mark for mark in marks.added if fingerprint(mark) in notes]
    return Amendment(
        report and replace(report, covered_s=round(shown.signal.recorded_s, 3)),
        AnnotationChanges(
            (*(mark for mark in marks.removed if mark in own), *(notes[fingerprint(m)] for m in restored)),
            (
                *(mark for mark in marks.added if mark not in restored),
                *(Annotation(REMOVED, mark.time_s, comment=fingerprint(mark)) for mark in hidden),
            ),
        ),
    )


def _covered_s(report: Report, head: Record) -> float:
    return head.signal.recorded_s if report.covered_s is None else report.covered_s


FORMAT = Format(
    "joined", "a joined study", lambda head: head.startswith(b'{"kind": "%s"' % _KIND.encode()), read
)
