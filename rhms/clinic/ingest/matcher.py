"""Finds out which rejected files can be read together, by laying them side by side in a temporary folder."""

import math
import os
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath

from rhms.clinic.exams.bed_library import BedLibrary
from rhms.clinic.exams.matches import LinkedPart, Match
from rhms.clinic.ingest.link_check import names_of_own_files
from rhms.clinic.ingest.source_folders import read_inbox_file
from rhms.record import ReadError, ReadFailure, Record, times
from rhms.record.errors import describe_os_error
from rhms.storage import durable
from rhms.storage.archive import ArchivedExam
from rhms.storage.arrival import MAX_GAP_S
from rhms.storage.entries import CatalogueEntry
from rhms.storage.rejected import Rejection


class Matcher:
    """Tries headers with the files whose names they ask for. It changes none of them."""

    def __init__(
        self, temporary_root: Path, bed_library: BedLibrary, alarm_reasons: Callable[[Record], list[str]]
    ) -> None:
        self._alarm_reasons = alarm_reasons
        self._temporary_root = temporary_root
        self._bed_library = bed_library

    def matches_of_header(self, header: Rejection, files: Sequence[Rejection]) -> list[Match]:
        """Return a match for each of the files that the header can be read with."""
        link = _missing_link(self._try_reading(header, {}))
        if link is None:
            return []
        matches = [self._complete(header, link, file, files) for file in files_linked_as(link, header, files)]
        return [match for match in matches if match]

    def match_with_exam(self, archived: ArchivedExam, entry: CatalogueEntry, file: Rejection) -> Match | None:
        """Return a match if the archived record awaits a file of this name, and can be read with it."""
        link = file_name(file)
        own_paths = {name: archived.received_path_of(name) for name in archived.digests}
        if link.casefold() in map(str.casefold, own_paths):
            return None
        with self.side_by_side(own_paths) as folder:
            record_before = self.read(folder / archived.file_name)
            _link_or_copy(file.path, folder / link)
            record = self.read(folder / archived.file_name)
        if link not in record.annotation_files or record.warnings != record_before.warnings:
            return None
        came_together = any(file.arrival.is_together_with(arrival) for arrival in archived.arrivals)
        part = LinkedPart(link, file, is_verified=link in record.verified_files, came_together=came_together)
        return Match(
            header=None,
            exam_id=archived.exam_id,
            header_name=archived.file_name,
            header_arrived_at=archived.received_at,
            parts=(part,),
            patient_name=entry.patient_name,
            patient_id=entry.patient_id,
            acquired=entry.acquired,
        )

    def with_alarm_reasons(self, match: Match) -> Match:
        """Return the match with the reasons for which its record would raise an alarm. This analyses it."""
        if match.header is None:
            return match
        with self.assembled(match.header, {part.link: part.file for part in match.parts}) as path:
            return replace(match, alarm_reasons=tuple(self._alarm_reasons(self.read(path))))

    @contextmanager
    def assembled(self, header: Rejection, files_by_link: Mapping[str, Rejection]) -> Iterator[Path]:
        """Give the path of the header in a temporary folder, where the files lie as it expects them."""
        paths = {link: file.path for link, file in files_by_link.items()}
        with self.side_by_side({file_name(header): header.path} | paths) as folder:
            yield folder / file_name(header)

    def read(self, path: Path) -> Record:
        return read_inbox_file(path, self._bed_library.load())

    def _complete(
        self, header: Rejection, first_link: str, first_file: Rejection, files: Sequence[Rejection]
    ) -> Match | None:
        """Add whatever else the header asks for. Among files of one name, take the one nearest in time."""
        files_by_link = {first_link: first_file}
        while True:
            reading = self._try_reading(header, files_by_link)
            if isinstance(reading, Record):
                return _match(header, files_by_link, reading)
            link = _missing_link(reading)
            if link is None or link in files_by_link:
                return None
            candidates = files_linked_as(link, header, files)
            if not candidates:
                return None
            files_by_link[link] = min(candidates, key=lambda file: _seconds_apart(file, first_file))

    def _try_reading(self, header: Rejection, files_by_link: Mapping[str, Rejection]) -> Record | ReadError:
        try:
            with self.assembled(header, files_by_link) as path:
                return self.read(path)
        except ReadError as error:
            return error
        except OSError as error:
            return ReadError(header.path, describe_os_error(error), ReadFailure.INACCESSIBLE)

    @contextmanager
    def side_by_side(self, paths_by_name: Mapping[str, Path]) -> Iterator[Path]:
        """Give a temporary folder that holds these files under these names."""
        folder = self._temporary_root / durable.temporary_name()
        folder.mkdir()
        try:
            for name, path in paths_by_name.items():
                _link_or_copy(path, folder / name)
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def file_name(file: Rejection) -> str:
    """Return the name that a rejected file came with, without its folders."""
    return durable.portable_name(PurePosixPath(file.name).name)


def files_linked_as(link: str, header: Rejection, files: Sequence[Rejection]) -> list[Rejection]:
    """Return the files that came under the name by which the header links to one."""
    linked_name = (PurePosixPath(header.name).parent / _as_posix(link)).as_posix().casefold()
    return [file for file in files if file.name.casefold() == linked_name and file.path != header.path]


def _as_posix(link: str) -> str:
    return PurePosixPath(link.replace("\\", "/")).as_posix()


def _missing_link(reading: Record | ReadError) -> str | None:
    if isinstance(reading, ReadError) and reading.missing_file:
        return _as_posix(reading.missing_file)
    return None


def _match(header: Rejection, files_by_link: Mapping[str, Rejection], record: Record) -> Match:
    arrivals = {link: file.arrival for link, file in files_by_link.items()}
    own_links = names_of_own_files(header.arrival, arrivals, record.verified_files)
    parts = [
        LinkedPart(link, file, is_verified=link in record.verified_files, came_together=link in own_links)
        for link, file in files_by_link.items()
    ]
    return Match(
        header=header,
        exam_id=None,
        header_name=header.name,
        header_arrived_at=header.arrival.time,
        parts=tuple(parts),
        patient_name=record.patient.name,
        patient_id=record.patient.id,
        acquired=record.acquired,
    )


def _seconds_apart(first: Rejection, second: Rejection) -> float:
    if first.arrival.is_together_with(second.arrival):
        return 0.0
    if first.arrival.time is None or second.arrival.time is None:
        return math.inf
    return MAX_GAP_S + abs(times.seconds_between(first.arrival.time, second.arrival.time))


def _link_or_copy(source: Path, target: Path) -> None:
    """Give a file a second name. That is instant even for a Holter, but not every disk can do it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source.resolve(), target)
    except FileExistsError:
        raise
    except OSError:
        shutil.copyfile(source, target)
