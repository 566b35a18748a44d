"""Keeps what the intake knows about files outside the archive, in the catalogue's database."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote_to_bytes

from rhms.formats.source import FileStamp
from rhms.storage import durable
from rhms.storage.db.database import Database, Row


class TrackedFiles:
    """Tracks four kinds of file by their paths.

    A copied file lies in a watched folder and has been dealt with. An awaited file has not come yet, and
    would belong to an archived exam. A partial file was archived, but may have been a copy that had stalled.
    A recalled file was rejected, and an earlier release put it back to join others by its name.
    """

    def __init__(self, database: Database[Any]) -> None:
        self._database = database

    def copied_files(self) -> dict[Path, FileStamp]:
        """Return the files of watched folders that have been dealt with, as they were then."""
        rows = self._database.execute("select * from copied_files")
        return {_decode_path(row["path"]): FileStamp(row["size"], row["modified_ns"]) for row in rows}

    def is_copied(self, path: Path, stamp: FileStamp) -> bool:
        return bool(self._copied_rows(path, stamp))

    def mark_copied(self, path: Path, stamp: FileStamp, exam_id: str | None) -> None:
        """Record that a file has been dealt with. `exam_id` is the exam that a linked file went into."""
        row = {
            "path": _encode_path(path),
            "size": stamp.size,
            "modified_ns": stamp.modified_ns,
            "exam_id": exam_id,
        }
        self._database.upsert("copied_files", row)

    def exam_copied_from(self, linked_file: Path) -> str | None:
        """Return the ID of the exam that has this file's samples, if the file has not changed since."""
        rows = self._copied_rows(linked_file, FileStamp.of(linked_file.stat()))
        return rows[0]["exam_id"] if rows else None

    def mark_awaited(self, path: str, exam_id: str) -> None:
        """Record which exam a file would belong to, if it came."""
        self._database.upsert("awaited_files", {"path": _encode_path(path), "exam_id": exam_id})

    def exam_awaiting(self, path: str) -> str | None:
        query = "select exam_id from awaited_files where path = ?"
        exam_id: str | None = self._database.query_value(query, [_encode_path(path)])
        return exam_id

    def mark_partial(self, path: Path, exam_id: str) -> None:
        """Record which exam a fuller copy of this file would replace, if one came."""
        self.mark_awaited(_fuller_copy_key(path), exam_id)

    def partial_exam_from(self, path: Path) -> str | None:
        return self.exam_awaiting(_fuller_copy_key(path))

    def was_dealt_with_before(self, path: Path) -> bool:
        """Return whether this is a copied or a recalled file, and so not one that has just come."""
        if self.is_copied(path, FileStamp.of(path.stat())):
            return True
        query = "select sha256 from recalled_files where path = ?"
        recalled_sha256: str | None = self._database.query_value(query, [_encode_path(path)])
        return recalled_sha256 is not None and recalled_sha256 == durable.sha256(path)

    def _copied_rows(self, path: Path, stamp: FileStamp) -> list[Row]:
        query = "select exam_id from copied_files where path = ? and size = ? and modified_ns = ?"
        return self._database.execute(query, [_encode_path(path), stamp.size, stamp.modified_ns])


def _fuller_copy_key(path: Path) -> str:
    """Name the fuller copy of a file among the awaited files. No real path starts like this."""
    return f"fuller copy of {path}"


def _encode_path(path: Path | str) -> str:
    """Return a path as ASCII, since a file's name need not be valid Unicode."""
    return quote(os.fsencode(path))


def _decode_path(text: str) -> Path:
    return Path(os.fsdecode(unquote_to_bytes(text)))
