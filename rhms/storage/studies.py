"""Joins the pieces of a study as they arrive. Adding one costs the same however many there are.

Each piece is kept as it came, in `pieces/`. `joined/` holds nothing that they do not, and is made anew
from them if it is deleted.
"""

import hashlib
import json
import os
import time
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rhms import formats
from rhms.formats import joined
from rhms.formats.joined import JoinedStudyState, Run
from rhms.formats.json_items import Json, dump
from rhms.formats.quantise import chunks_uv
from rhms.record import Floats, Record, Signal
from rhms.record.samples import true_runs
from rhms.storage import durable, exam_records
from rhms.storage.archive import ArchivedExam, IncomingFiles

VERSION = 1
_ABOUT = ".piece.json"
_SAME_UV = 0.5


@dataclass(frozen=True)
class Fit:
    """How a piece's samples lie against those that a study has."""

    added: dict[str, list[Run]]
    differs_at_s: float | None
    differs_for_s: float
    """In the lead that differs most."""


class Study:
    """To be used with its exam locked."""

    def __init__(self, exam: ArchivedExam) -> None:
        self._exam, self._folder = exam, exam.joined_path.parent
        self.head = exam_records.with_copy(exam, exam_records.original(exam))

    @property
    def state(self) -> JoinedStudyState:
        with formats.as_write_error(self._exam.joined_path):
            return JoinedStudyState.decode(self._exam.joined_path.read_bytes())

    def outline(self) -> Record:
        return joined.outline(self.state, self._folder, self.head)

    def offset_s(self, piece: Record) -> float:
        return self.head.record_time_s(piece.acquired) or 0.0

    def piece_path(self, parcel: IncomingFiles) -> Path:
        return self._exam.pieces_path / parcel.exam_id[:2] / parcel.exam_id

    def keep(self, parcel: IncomingFiles) -> None:
        """Its folder appears whole or not at all."""
        folder, staging = self.piece_path(parcel), self._exam.folder / durable.temporary_name()
        names = parcel.copy_into(staging)
        durable.write_json(staging / _ABOUT, VERSION, {"sha256": names, "received": time.time()})
        durable.make_folder(folder.parent)
        durable.patiently(lambda: staging.rename(folder))
        durable.sync_folder(folder.parent)

    def mend(self, parcel: IncomingFiles) -> None:
        """A repeat is only dropped once its bytes are seen to be here."""
        folder = self.piece_path(parcel)
        for (name, digest), kept in zip(parcel.digests.items(), _about(folder)["sha256"], strict=True):
            if not (folder / kept).exists() or durable.sha256(folder / kept) != digest:
                parcel.copy(name, folder / kept)
        self.begin()

    def begin(self) -> None:
        """Lays out the first piece, and all that are kept, unless that has been done."""
        if self._exam.is_joined:
            return
        durable.make_folder(self._folder)
        state = JoinedStudyState(f"../record/{self._exam.file_name}", self.head.sampling_rate_hz)
        # Its annotations stay in its own file, where they can be changed.
        self._lay(state, self._exam.exam_id, replace(self.head, annotations=()))
        for folder in sorted(self._kept(), key=lambda folder: _about(folder)["received"]):
            self._lay(state, folder.name, self.read_piece(folder))
        self._commit(state)

    def join(self, folder: Path, piece: Record) -> None:
        """Doing it again, after a crash, changes nothing."""
        self.begin()
        if (state := self.state).last_piece != folder.name:
            self._lay(state, folder.name, piece)
            self._commit(state)

    @staticmethod
    def read_piece(folder: Path) -> Record:
        return exam_records.decoded(folder / next(iter(_about(folder)["sha256"])))

    def fit(self, piece: Record) -> Fit:
        """Without a change to the archive."""
        known = self.outline().signal if self._exam.is_joined else self.head.signal
        return self._fit(piece, known)

    def has_news(self, piece: Record) -> bool:
        """Of annotations. It reads the whole log."""
        known = {(m.label, m.comment, round(m.time_s, 1)) for m in exam_records.read(self._exam).annotations}
        marks = (mark.shifted(self.offset_s(piece)) for mark in piece.annotations)
        return any((m.label, m.comment, round(m.time_s, 1)) not in known for m in marks)

    def faults(self, expected: Collection[str]) -> Iterator[str]:
        """`expected` are the IDs of the pieces that were received."""
        state, kept = self.state, {folder.name: folder for folder in self._kept()}
        lines = state.log(self._folder)
        yield from (
            f"piece {key} is missing."
            for key in sorted({*expected, *(e["id"] for e in lines[1:])} - kept.keys())
        )
        for key, folder in kept.items():
            if any(durable.sha256(folder / name) != each for name, each in _about(folder)["sha256"].items()):
                yield f"piece {key} is not as it was received."
        is_whole = kept.keys() <= {line["id"] for line in lines}
        if not (is_whole and all(self._checksum(state, line["added"]) == line["crc32"] for line in lines)):
            yield "joined/ does not agree with the pieces. Delete it, and it is made anew from them."

    def _kept(self) -> list[Path]:
        return [path for path in self._exam.pieces_path.glob("*/*") if path.is_dir()]

    def _runs(self, piece: Record, lead: str) -> Iterator[tuple[Run, Floats]]:
        """Its valid samples, in slices, at their places in the study."""
        signal, offset_s = piece.signal, self.offset_s(piece)
        for block in signal.stretches():
            shift = round((offset_s + block.start_s) * signal.rate_hz) - block.start
            for first, values in chunks_uv(signal, lead, block.start, block.stop):
                for start, stop in true_runs(~np.isnan(values)):
                    yield (shift + first + start, shift + first + stop), values[start:stop]

    def _fit(self, piece: Record, known: Signal | None) -> Fit:
        added: dict[str, list[Run]] = {}
        differs_at_s, rate_hz, differing = None, piece.sampling_rate_hz, Counter[str]()
        for lead in piece.signal.stored:
            for (start, stop), values in self._runs(piece, lead):
                had = np.full(len(values), np.nan)
                for part in (
                    known.stretches((start - 0.5) / rate_hz, (stop - 0.5) / rate_hz)
                    if known and lead in known.stored
                    else ()
                ):
                    assert known
                    at = max(round(part.start_s * rate_hz) - start, 0)
                    had[at : at + part.stop - part.start] = known.samples_uv(lead, part.start, part.stop)[
                        : len(had) - at
                    ]
                added.setdefault(lead, []).extend((start + a, start + b) for a, b in true_runs(np.isnan(had)))
                if len(other := np.flatnonzero(np.abs(had - values) > _SAME_UV)) > joined.SLACK_S * rate_hz:
                    differs_at_s = (start + int(other[0])) / rate_hz
                    differing[lead] += len(other)
        differs_for_s = max(differing.values(), default=0) / rate_hz
        return Fit({lead: runs for lead, runs in added.items() if runs}, differs_at_s, differs_for_s)

    def _lay(self, state: JoinedStudyState, key: str, piece: Record) -> None:
        """Writes only where `state` says that nothing is, so a crash spoils nothing."""
        fit = self._fit(piece, joined.outline(state, self._folder, self.head).signal if state.runs else None)
        for lead, added in fit.added.items():
            state.runs[lead] = joined.united([*state.runs.get(lead, ()), *added])
            state.steps_uv[lead] = sorted(
                {*state.steps_uv.get(lead, ()), *piece.signal.stored[lead].steps_uv}
            )
            for (start, stop), values in self._runs(piece, lead):
                for run in (each for each in added if start <= each[0] < stop):
                    for path, offset, (first, last) in state.places(self._folder, lead, run):
                        _write_at(path, offset, values[first - start : last - start].astype("<f4").tobytes())
        line: Json = {"id": key, "added": fit.added, "crc32": self._checksum(state, fit.added)}
        context = self._context(piece, fit)
        digest = hashlib.sha256(json.dumps(context).encode()).hexdigest()[:16]
        line |= {"recorded_s": state.recorded_s} | (context if digest != state.last_context else {})
        _write_at(self._folder / joined.LOG, state.log_bytes, data := json.dumps(line).encode() + b"\n")
        state.log_bytes, state.pieces = state.log_bytes + len(data), state.pieces + 1
        state.last_piece, state.last_context, state.alarm = key, digest, state.alarm or piece.alarm

    def _context(self, piece: Record, fit: Fit) -> Json:
        """What has no time of its own is taken to be of the piece's start."""
        starts, offset_s = piece.clock_time(piece.signal.start_s), self.offset_s(piece)
        context: Json = {"annotations": dump(mark.shifted(offset_s) for mark in piece.annotations)}
        for name in ("vitals", "positions", "activities", "alarms"):
            context[name] = dump(replace(each, time=each.time or starts) for each in getattr(piece, name))
        context["warnings"] = list(piece.warnings)
        if (at_s := fit.differs_at_s) is not None:
            clock = self.head.clock_time(at_s)
            at = f"{clock:%H:%M:%S}" if clock else f"{at_s:g} s"
            context["warnings"].append(
                f"Two pieces have different traces from {at}; the first to come is shown."
            )
        return {name: items for name, items in context.items() if items}

    def _checksum(self, state: JoinedStudyState, added: dict[str, list[Run]]) -> int:
        value = 0
        for lead, runs in added.items():
            for run in runs:
                value = zlib.crc32(state.stored_uv(self._folder, lead, run).tobytes(), value)
        return value

    def _commit(self, state: JoinedStudyState) -> None:
        with durable.replacing(self._exam.joined_path) as out:
            out.write(state.encode())


def _about(folder: Path) -> Json:
    return durable.read_json(folder / _ABOUT, VERSION)


def _write_at(path: Path, offset: int, data: bytes) -> None:
    with path.open("r+b" if path.exists() else "xb") as file:
        file.seek(offset)
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
