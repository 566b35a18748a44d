"""Replaces damaged files by their newest sound copies in backups.

A damaged file that may hold more than its copy, such as a later report, is kept beside it.
"""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from rhms.storage import durable
from rhms.storage.archive import RECEIVED_FOLDER, RECORD_FOLDER, Archive
from rhms.storage.backups.model import Backup
from rhms.storage.damage import Damage, DamageFinder
from rhms.storage.folder import ARCHIVE_FOLDER

# A record's bytes as they came are in the first of these until it is saved into, and then in the second.
_RECORD_FOLDERS = (RECORD_FOLDER, RECEIVED_FOLDER)
# A receipt has to be mended before the files that it lists, and an exam's before those of its segments.
_MAX_ROUNDS = 4


class SoundCopy(NamedTuple):
    """Names a file that can take a damaged one's place."""

    path: Path
    backup: Backup | None
    """This is None for the record as it arrived, which the exam's own folder holds."""
    is_latest_version: bool
    is_in_place: bool = False
    """This is true if the damaged file is this very version already."""

    @property
    def origin(self) -> str:
        return f"the backup {self.backup.folder}" if self.backup else "the file as it arrived"


class Mending(NamedTuple):
    """Holds one damaged file, and the copy that has been put in its place, if there was any."""

    damage: Damage
    copy: SoundCopy | None

    @property
    def is_complete(self) -> bool:
        return self.copy is not None and self.copy.is_latest_version

    @property
    def text(self) -> str:
        if self.copy is None:
            return f"{self.damage.text} No backup has a sound copy."
        if self.copy.is_latest_version:
            return f"{self.damage.text} A sound copy was taken from {self.copy.origin}."
        return (
            f"{self.damage.text} An earlier version was taken from {self.copy.origin},"
            " which lacks what has been saved since."
        )


class Mender:
    """Mends a storage folder, or a copy of one, from backups that are given in order of preference."""

    def __init__(
        self, root: Path, backups: Sequence[Backup], on_change: Callable[[Path], None] = lambda _: None
    ) -> None:
        self._root = root
        self._backups = backups
        self._on_change = on_change
        self._exam_folders_of = cache(_exam_folders_of)

    def mend_all(self, finder: DamageFinder, suspect_folders: Iterable[Path]) -> list[Mending]:
        """Bring back the exams that are gone, and mend those, the given ones and all that is in no exam."""
        folders = list(suspect_folders)
        mendings = []
        for exam_id in self.wanted_exam_ids(finder):
            mending, folder = self.bring_back_exam(exam_id)
            mendings.append(mending)
            if folder:
                folders.append(folder)
        for folder in folders:
            mendings += self.mend(partial(finder.in_exam, folder))
        return [*mendings, *self.mend(finder.in_merges), *self.mend(finder.in_heart_rates_and_settings)]

    def wanted_exam_ids(self, finder: DamageFinder) -> list[str]:
        """Return the missing exams, and those on record as lost that a backup turns out to have."""
        return sorted({*finder.missing_exam_ids(), *filter(self.find_exam, finder.lost_exam_ids())})

    def mend(self, find_damage: Callable[[], list[Damage]]) -> list[Mending]:
        """Mend all that `find_damage` reports, and what it goes on to report once that is mended."""
        mendings: dict[Path, Mending] = {}
        for _ in range(_MAX_ROUNDS):
            new_damage = [damage for damage in find_damage() if damage.path not in mendings]
            if not new_damage:
                break
            for damage in new_damage:
                copy = self.find_copy(damage)
                if copy and not copy.is_in_place:
                    self._put_in_place(copy, damage)
                mendings[damage.path] = Mending(damage, copy)
        return list(mendings.values())

    def find_copy(self, damage: Damage) -> SoundCopy | None:
        """Return the newest version of a damaged file that there is a sound copy of."""
        # Unlike `Path.is_file`, this test does not raise in a backup that the account may not read.
        candidates = [(path, backup) for path, backup in self._places_of(damage.path) if os.path.isfile(path)]  # noqa: PTH113
        for age, accepts in enumerate(damage.versions):
            for path, backup in candidates:
                if accepts(path):
                    return SoundCopy(
                        path, backup, is_latest_version=age == 0, is_in_place=accepts(damage.path)
                    )
        return None

    def find_exam(self, exam_id: str) -> SoundCopy | None:
        """Return the newest copy of an exam's whole folder. Its files are yet to be checked."""
        for backup in self._backups:
            if folder := self._exam_folders_of(backup).get(exam_id):
                return SoundCopy(folder, backup, is_latest_version=True)
        return None

    def bring_back_exam(self, exam_id: str) -> tuple[Mending, Path | None]:
        """Copy an exam that is gone from the archive, and return its folder too if that could be done."""
        archive = self._root / ARCHIVE_FOLDER
        copy = self.find_exam(exam_id)
        mending = Mending(Damage(archive / exam_id, missing_exam_text(exam_id)), copy)
        if copy is None or copy.backup is None:
            return mending, None
        staging = archive / durable.temporary_name()
        folder = self._root / copy.path.relative_to(copy.backup.files)
        try:
            for file in filter(Path.is_file, copy.path.rglob("*")):
                durable.copy(file, staging / file.relative_to(copy.path))
            durable.move(staging, folder)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        return mending, folder

    def _places_of(self, path: Path) -> Iterator[tuple[Path, Backup | None]]:
        name = path.relative_to(self._root)
        names = [name]
        if name.parent.name in _RECORD_FOLDERS:
            names = [name.parent.with_name(folder) / name.name for folder in _RECORD_FOLDERS]
        for backup in self._backups:
            yield from ((backup.files / each, backup) for each in names)
        yield from ((self._root / each, None) for each in names)

    def _put_in_place(self, copy: SoundCopy, damage: Damage) -> None:
        path = damage.path

        def set_aside(_: Path) -> None:
            if path.exists() and (damage.action or not copy.is_latest_version):
                # Its name is hidden, so that nothing takes it for a part of the record.
                durable.move(path, durable.unused_path(path.with_name(f".damaged-{path.name}")))

        durable.copy(copy.path, path, set_aside)
        self._on_change(path)


def _exam_folders_of(backup: Backup) -> dict[str, Path]:
    try:
        return {folder.name: folder for folder in Archive(backup.files / ARCHIVE_FOLDER).exam_folders()}
    except OSError:
        return {}


def missing_exam_text(exam_id: str) -> str:
    return f"Exam {exam_id} was received, and is not in the archive."
