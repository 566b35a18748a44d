"""Backups: dated folders that each hold all but the catalogue, and share the files that have not changed."""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rhms.formats.source import Stamp
from rhms.record import times
from rhms.storage import durable
from rhms.storage import home as homes
from rhms.storage.archive import Archive, ArchivedExam
from rhms.storage.audit import AuditLog
from rhms.storage.db.database import Database
from rhms.storage.db.sqlite import Sqlite
from rhms.storage.durable import StorageError
from rhms.storage.home import Home

VERSION = 1

Progress = Callable[[int], None]
"""Is told how many files are done."""

_ABOUT, _MANIFEST, _FILES, _PREFIX = homes.BACKUP, "manifest.jsonl", "files", "rhms-backup-"
_MAX_ROUNDS = 50


def make(
    home: Home,
    register: Database[Any],
    into: Path,
    progress: Progress = lambda _: None,
) -> Path:
    """While the clinic works on. Returns the new folder, which appears only once it is whole."""
    into = into.expanduser().resolve()
    if into.is_relative_to(home.root) or any(map(into.is_relative_to, home.watched_folders())):
        raise StorageError(into, "a backup belongs outside the home folder and the watched folders")
    durable.make_folder(into)
    if (last := latest(into)) and durable.read_json(last / _ABOUT, VERSION).get("home") != home.id:
        raise StorageError(into, f"it has the backups of another storage unit than {home.root}")
    durable.sweep(into, older_than_s=86_400)
    staging = into / durable.temporary_name()
    try:
        copier = _Copier(home.root, staging / _FILES, latest(into), progress)
        _copy_home(home, register, copier)
        home.check_present()
        copier.write_manifest(staging / _MANIFEST)
        about = {
            "home": home.id,
            "made": times.iso(now := times.now()),
            "manifest_sha256": durable.sha256(staging / _MANIFEST),
        }
        durable.write_json(staging / _ABOUT, VERSION, about)
        folder = staging.rename(durable.unused_path(into / f"{_PREFIX}{now:%Y-%m-%d-%H%M%S}"))
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    durable.sync_folder(into)
    return folder


def latest(folder: Path) -> Path | None:
    return max(
        (about.parent for about in folder.glob(f"{_PREFIX}*/{_ABOUT}")),
        key=lambda path: path.name,
        default=None,
    )


def restore(backup: Path, root: Path, progress: Progress = lambda _: None) -> list[str]:
    """From a backup, or the latest in a folder of them. Returns the files that are damaged in it."""
    backup = backup.expanduser()
    source = backup if (backup / _ABOUT).exists() else latest(backup)
    if source is None:
        raise StorageError(backup, "there is no backup here")
    if root.exists() and any(root.iterdir()):
        raise StorageError(root, "it is not empty. Restore into a new folder, so that nothing is overwritten")
    manifest, damaged = _manifest(source), []
    # Its settings come last: until then it is no home folder.
    for count, name in enumerate(sorted(manifest, key=lambda name: name == homes.SETTINGS), 1):
        kept = source / _FILES / name
        if not kept.exists() or durable.copy(kept, root / name) != manifest[name]["sha256"]:
            damaged.append(name)
        progress(count)
    return damaged


def _copy_home(home: Home, register: Database[Any], copier: "_Copier") -> None:
    """In the order that files move through it, so that one on its way is found in one place or the next."""
    log, target = AuditLog(register, home.audit_head), copier.target
    seen = log.last().number
    durable.make_folder(target)
    for path in (
        home.inbox,
        home.rejected,
        home.archive,
        home.drafts,
        home.outbox,
        home.bed,
        home.statements,
        home.policy,
    ):
        copier.copy(path)
    # Whatever has changed meanwhile is copied again, until the records and the audit log are of one moment.
    for _ in range(_MAX_ROUNDS):
        (target / home.register.name).unlink(missing_ok=True)
        snapshot = Sqlite(register.schema, target / home.register.name)
        snapshot.copy_table(register, "audit")  # It only grows, so only its end holds writers up.
        with register.transaction():
            snapshot.copy_from(register)
        kept_log = AuditLog(snapshot, target / home.audit_head.name)
        keys = {entry.exam_id for entry in kept_log.all(seen) if entry.facts.keys() & {"sha256", "piece"}}
        seen = kept_log.last().number
        fresh = (
            {folder.name: folder for folder in Archive(home.archive).folders() if folder.name in keys}
            if keys
            else {}
        )
        for folder in (
            *fresh.values(),
            home.archive / "patients",
            home.archive / "heart-rates",
            home.journal,
        ):
            copier.copy(folder)
        if not any(
            "sha256" in entry.facts and copier.has_exam(str(entry.exam_id)) for entry in log.all(seen)
        ):
            break
    else:
        raise StorageError(home.root, "its records kept changing; try again at a quieter time")
    kept_log.write_head(kept_log.last())
    settings = durable.read_json(home.root / homes.SETTINGS, homes.VERSION)
    durable.write_json(target / homes.SETTINGS, homes.VERSION, settings | {"database": None})


class _Copier:
    def __init__(self, root: Path, target: Path, previous: Path | None, progress: Progress) -> None:
        self._root, self.target, self._previous, self._progress = root, target, previous, progress
        self._lines: dict[str, dict[str, Any]] = {}
        self._folders: set[str] = set()
        self._known: dict[str, dict[str, Any]] = {}
        with suppress(StorageError, OSError):
            self._known = _manifest(previous) if previous else {}

    def has_exam(self, exam_id: str) -> bool:
        return exam_id in self._folders

    def copy(self, top: Path) -> None:
        """A study's `joined/` is left out: it grows while it is copied, and is made anew from the pieces."""
        for path in _files(top):
            if path.parent.name == "joined" and ArchivedExam.holding(path):
                continue
            name = path.relative_to(self._root).as_posix()
            self._folders.add(path.parent.name)
            with suppress(FileNotFoundError):  # It has moved on.
                stamp = list(Stamp.of(path.stat()))
                if self._lines.get(name, {}).get("stamp") != stamp:
                    digest = self._linked(name, stamp) or durable.copy(path, self.target / name)
                    self._lines[name] = {"name": name, "stamp": stamp, "sha256": digest}
            self._progress(len(self._lines))

    def write_manifest(self, path: Path) -> None:
        with durable.replacing(path) as out:
            for file in _files(self.target):
                name = file.relative_to(self.target).as_posix()
                line = self._lines.get(name) or {"name": name, "stamp": None, "sha256": durable.sha256(file)}
                out.write(json.dumps(line).encode() + b"\n")

    def _linked(self, name: str, stamp: list[int]) -> str | None:
        """The last backup's copy is shared if the file is unchanged, that copy is sound, and the disk can."""
        known = self._known.get(name)
        if self._previous and known and known["stamp"] == stamp:
            with suppress(OSError):
                if (digest := durable.sha256(kept := self._previous / _FILES / name)) == known["sha256"]:
                    durable.make_folder((self.target / name).parent)
                    os.link(kept, self.target / name)
                    return digest
        return None


def _files(top: Path) -> Iterator[Path]:
    def fail(error: OSError) -> None:
        if not isinstance(error, FileNotFoundError | NotADirectoryError):
            raise error

    def is_temporary(name: str) -> bool:
        return name.startswith(".") and name.endswith(".tmp")

    if top.is_file():
        yield top
    for folder, subfolders, names in os.walk(top, onerror=fail):
        subfolders[:] = [name for name in subfolders if not is_temporary(name)]
        yield from (
            path for name in names if not is_temporary(name) and (path := Path(folder, name)).is_file()
        )


def _manifest(backup: Path) -> dict[str, dict[str, Any]]:
    path = backup / _MANIFEST
    if durable.sha256(path) != durable.read_json(backup / _ABOUT, VERSION).get("manifest_sha256"):
        raise StorageError(path, "the backup's list of files is damaged")
    lines = {line["name"]: line for line in map(json.loads, path.read_bytes().splitlines())}
    if any(Path(name).anchor or ".." in Path(name).parts for name in lines):
        raise StorageError(path, "the backup names files outside its own folder")
    return lines
