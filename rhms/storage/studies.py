"""Joins the segments of a study as they arrive. Adding one costs the same however many there are.

Each segment is kept as it came, in `pieces/`. `joined/` holds nothing that they do not, and is made anew
from them if it is deleted. The JSON keys of a segment's receipt and of the study's log are a stored format.
"""

import hashlib
import json
import time
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rhms import formats
from rhms.formats import joined
from rhms.formats.joined import JoinedStudyState, SampleRun
from rhms.formats.json_items import Json, dump
from rhms.formats.quantise import chunks_uv
from rhms.record import Activity, Alarm, Annotation, Floats, Position, Record, Signal, Vital
from rhms.record.samples import true_runs
from rhms.storage import durable, exam_records
from rhms.storage.archive import ArchivedExam
from rhms.storage.incoming import IncomingFiles

VERSION = 1

SEGMENT_RECEIPT_FILE = ".piece.json"
# Segments are spread over subfolders by this many letters of their IDs.
_SUBFOLDER_LETTERS = 2
# Two samples that differ by no more than this are the same.
_SAMPLE_TOLERANCE_UV = 0.5
_CONTEXT_DIGEST_LENGTH = 16


@dataclass(frozen=True)
class SegmentFit:
    """Says how a segment's samples compare with those that a study already has."""

    added: dict[str, list[SampleRun]]
    """This gives, by lead, the runs of samples that the study lacks."""
    differs_at_s: float | None
    differs_for_s: float
    """The two traces differ for this long, in the lead that differs most."""


class SegmentedStudy:
    """Represents an archived exam that further segments can be added to. Use it with the exam locked."""

    def __init__(self, exam: ArchivedExam) -> None:
        self._exam = exam
        self._joined_folder = exam.joined_path.parent
        self.first_segment = exam_records.with_saved_work(exam, exam_records.read_original(exam))
        """This is the first segment, whose file holds the study's reports."""

    @property
    def state(self) -> JoinedStudyState:
        with formats.as_write_error(self._exam.joined_path):
            return JoinedStudyState.decode(self._exam.joined_path.read_bytes())

    def outline(self) -> Record:
        """Return the joined signal with the first segment's details, without reading the study's log."""
        return joined.read_without_log(self.state, self._joined_folder, self.first_segment)

    def offset_s(self, segment: Record) -> float:
        """Return what has to be added to a segment's times to make them the study's."""
        return self.first_segment.record_time_s(segment.acquired) or 0.0

    def segment_folder(self, files: IncomingFiles) -> Path:
        """Return the folder in which a segment is kept."""
        return segment_folder(self._exam, files.exam_id)

    def store_segment(self, files: IncomingFiles) -> None:
        """Store a segment's files as they came. Its folder appears whole or not at all."""
        staging = self._exam.folder / durable.temporary_name()
        receipt = {"sha256": files.copy_into(staging), "received": time.time()}
        durable.write_json(staging / SEGMENT_RECEIPT_FILE, VERSION, receipt)
        durable.move(staging, self.segment_folder(files))

    def repair_from_duplicate(self, duplicate: IncomingFiles) -> None:
        """Replace a segment's missing or altered files from a duplicate, which may then be dropped."""
        folder = self.segment_folder(duplicate)
        stored_names = segment_digests(folder)
        for (name, digest), stored_name in zip(duplicate.digests.items(), stored_names, strict=True):
            stored = folder / stored_name
            if not stored.exists() or durable.sha256(stored) != digest:
                duplicate.copy(name, stored)
        self.ensure_joined()

    def ensure_joined(self) -> None:
        """Build `joined/` from the first segment and all the stored ones, unless it exists."""
        if self._exam.is_joined:
            return
        durable.make_folder(self._joined_folder)
        state = JoinedStudyState(f"../record/{self._exam.file_name}", self.first_segment.sampling_rate_hz)
        # The first segment's annotations stay in its own file, where they can be changed.
        self._append(state, self._exam.exam_id, replace(self.first_segment, annotations=()))
        for folder in sorted(
            segment_folders(self._exam), key=lambda folder: _read_receipt(folder)["received"]
        ):
            self._append(state, folder.name, self.read_segment(folder))
        self._commit(state)

    def join(self, folder: Path, segment: Record) -> None:
        """Add a stored segment to `joined/`. Doing it again, after a crash, changes nothing."""
        self.ensure_joined()
        state = self.state
        if state.last_segment_id != folder.name:
            self._append(state, folder.name, segment)
            self._commit(state)

    @staticmethod
    def read_segment(folder: Path) -> Record:
        main_file_name = next(iter(segment_digests(folder)))
        return exam_records.read_cached(folder / main_file_name)

    def compare(self, segment: Record) -> SegmentFit:
        """Compare a segment with the study, without changing the archive."""
        study_signal = self.outline().signal if self._exam.is_joined else self.first_segment.signal
        return self._compare(segment, study_signal)

    def has_new_annotations(self, segment: Record) -> bool:
        """Return whether a segment has an annotation that the study lacks. This reads the whole log."""
        existing = set(map(_annotation_key, exam_records.read(self._exam).annotations))
        offset_s = self.offset_s(segment)
        return any(
            _annotation_key(annotation.shifted(offset_s)) not in existing
            for annotation in segment.annotations
        )

    def find_problems(self) -> Iterator[str]:
        """Yield a sentence for each way in which `joined/` and the stored segments disagree."""
        state = self.state
        stored_ids = {folder.name for folder in segment_folders(self._exam)}
        log_lines = state.read_log(self._joined_folder)
        logged_ids = [line["id"] for line in log_lines]
        # The first line is of the first segment, which is the exam's own record.
        for segment_id in sorted(set(logged_ids[1:]) - stored_ids):
            yield f"segment {segment_id} is missing."
        has_unjoined_segment = not stored_ids <= set(logged_ids)
        if has_unjoined_segment or any(
            self._checksum(state, line["added"]) != line["crc32"] for line in log_lines
        ):
            yield "joined/ does not agree with the segments. Delete it, and it is made anew from them."

    def _valid_runs(self, segment: Record, lead: str) -> Iterator[tuple[SampleRun, Floats]]:
        """Yield a lead's valid samples in slices, each with its sample numbers in the study."""
        signal = segment.signal
        offset_s = self.offset_s(segment)
        for block in signal.stretches():
            shift = round((offset_s + block.start_s) * signal.rate_hz) - block.start
            for chunk_start, chunk_uv in chunks_uv(signal, lead, block.start, block.stop):
                start_in_study = shift + chunk_start
                for start, stop in true_runs(~np.isnan(chunk_uv)):
                    yield (start_in_study + start, start_in_study + stop), chunk_uv[start:stop]

    def _compare(self, segment: Record, study_signal: Signal | None) -> SegmentFit:
        rate_hz = segment.sampling_rate_hz
        added: dict[str, list[SampleRun]] = {}
        differs_at_s = None
        differing_counts = Counter[str]()
        for lead in segment.signal.stored:
            for (start, stop), values_uv in self._valid_runs(segment, lead):
                existing_uv = _existing_samples_uv(study_signal, lead, (start, stop), rate_hz)
                for gap_start, gap_stop in true_runs(np.isnan(existing_uv)):
                    added.setdefault(lead, []).append((start + gap_start, start + gap_stop))
                differing = np.flatnonzero(np.abs(existing_uv - values_uv) > _SAMPLE_TOLERANCE_UV)
                if len(differing) > joined.TIME_TOLERANCE_S * rate_hz:
                    differs_at_s = (start + int(differing[0])) / rate_hz
                    differing_counts[lead] += len(differing)
        differs_for_s = max(differing_counts.values(), default=0) / rate_hz
        return SegmentFit(added, differs_at_s, differs_for_s)

    def _append(self, state: JoinedStudyState, segment_id: str, segment: Record) -> None:
        """Write a segment's new samples and its line of the log, and bring `state` up to date.

        It writes only where `state` says that nothing is, so a crash before the commit spoils nothing.
        """
        study_signal = (
            joined.read_without_log(state, self._joined_folder, self.first_segment).signal
            if state.runs
            else None
        )
        fit = self._compare(segment, study_signal)
        for lead, added in fit.added.items():
            state.runs[lead] = joined.merge_runs([*state.runs.get(lead, ()), *added])
            steps_uv = {*state.steps_uv.get(lead, ()), *segment.signal.stored[lead].steps_uv}
            state.steps_uv[lead] = sorted(steps_uv)
            self._write_samples(state, segment, lead, added)
        self._write_log_line(state, segment_id, segment, fit)
        state.segment_count += 1
        state.last_segment_id = segment_id
        state.has_alarm = state.has_alarm or segment.alarm

    def _write_samples(
        self, state: JoinedStudyState, segment: Record, lead: str, added: list[SampleRun]
    ) -> None:
        for (start, stop), values_uv in self._valid_runs(segment, lead):
            for run_start, run_stop in added:
                if not start <= run_start < stop:
                    continue
                for path, offset, (first, last) in state.file_locations(
                    self._joined_folder, lead, (run_start, run_stop)
                ):
                    part_uv = values_uv[first - start : last - start]
                    _write_at(path, offset, part_uv.astype("<f4").tobytes())

    def _write_log_line(
        self, state: JoinedStudyState, segment_id: str, segment: Record, fit: SegmentFit
    ) -> None:
        line: Json = {
            "id": segment_id,
            "added": fit.added,
            "crc32": self._checksum(state, fit.added),
            "recorded_s": state.recorded_s,
        }
        context = self._context(segment, fit)
        context_digest = hashlib.sha256(json.dumps(context).encode()).hexdigest()[:_CONTEXT_DIGEST_LENGTH]
        if context_digest != state.last_context_digest:  # What only repeats the segment before is left out.
            line |= context
        data = json.dumps(line).encode() + b"\n"
        _write_at(self._joined_folder / joined.LOG_FILE, state.log_bytes, data)
        state.log_bytes += len(data)
        state.last_context_digest = context_digest

    def _context(self, segment: Record, fit: SegmentFit) -> Json:
        """Return what a segment holds besides samples. What has no time gets that of the segment's start."""
        start_time = segment.clock_time(segment.signal.start_s)
        offset_s = self.offset_s(segment)
        context: Json = {
            "annotations": dump(annotation.shifted(offset_s) for annotation in segment.annotations)
        }
        timed_items: dict[str, Sequence[Vital | Position | Activity | Alarm]] = {
            "vitals": segment.vitals,
            "positions": segment.positions,
            "activities": segment.activities,
            "alarms": segment.alarms,
        }
        for key, items in timed_items.items():
            context[key] = dump(replace(item, time=item.time or start_time) for item in items)
        context["warnings"] = list(segment.warnings)
        if fit.differs_at_s is not None:
            context["warnings"].append(self._conflict_warning(fit.differs_at_s))
        return {key: items for key, items in context.items() if items}

    def _conflict_warning(self, time_s: float) -> str:
        """Return the warning about segments that disagree. Its wording is stored in the study's log."""
        clock_time = self.first_segment.clock_time(time_s)
        when = f"{clock_time:%H:%M:%S}" if clock_time else f"{time_s:g} s"
        return f"Two pieces have different traces from {when}; the first to come is shown."

    def _checksum(self, state: JoinedStudyState, added: dict[str, list[SampleRun]]) -> int:
        crc = 0
        for lead, runs in added.items():
            for run in runs:
                crc = zlib.crc32(state.read_run_uv(self._joined_folder, lead, run).tobytes(), crc)
        return crc

    def _commit(self, state: JoinedStudyState) -> None:
        with durable.atomic_write(self._exam.joined_path) as out:
            out.write(state.encode())


def segment_folder(exam: ArchivedExam, segment_id: str) -> Path:
    return exam.segments_folder / segment_id[:_SUBFOLDER_LETTERS] / segment_id


def segment_folders(exam: ArchivedExam) -> list[Path]:
    return [path for path in exam.segments_folder.glob("*/*") if path.is_dir()]


def segment_digests(folder: Path) -> dict[str, str]:
    """Return the SHA-256 of each of a segment's files by its name, the main file first."""
    digests = _read_receipt(folder).get("sha256")
    if not digests or not isinstance(digests, dict):
        raise durable.StorageError(folder / SEGMENT_RECEIPT_FILE, "the file is damaged")
    return digests


def _existing_samples_uv(study_signal: Signal | None, lead: str, run: SampleRun, rate_hz: float) -> Floats:
    """Return the study's samples over a run of sample numbers, with NaN where it has none."""
    start, stop = run
    existing_uv = np.full(stop - start, np.nan)
    if study_signal is None or lead not in study_signal.stored:
        return existing_uv
    # The bounds lie half-way between samples, so that rounding cannot move one in or out.
    for stretch in study_signal.stretches((start - 0.5) / rate_hz, (stop - 0.5) / rate_hz):
        first = max(round(stretch.start_s * rate_hz) - start, 0)
        stretch_uv = study_signal.samples_uv(lead, stretch.start, stretch.stop)
        room = len(existing_uv) - first
        existing_uv[first : first + len(stretch_uv)] = stretch_uv[:room]
    return existing_uv


def _annotation_key(annotation: Annotation) -> tuple[str, str | None, float]:
    """Return what two segments' copies of one annotation share: the words, and the time to 0.1 s."""
    return annotation.label, annotation.comment, round(annotation.time_s, 1)


def _read_receipt(segment_folder: Path) -> Json:
    return durable.read_json(segment_folder / SEGMENT_RECEIPT_FILE, VERSION)


def _write_at(path: Path, offset: int, data: bytes) -> None:
    with path.open("r+b" if path.exists() else "xb") as file:
        file.seek(offset)
        file.write(data)
        durable.flush(file)
