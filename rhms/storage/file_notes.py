"""What the intake remembers about files outside the archive. It is kept in the catalogue's database."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote_to_bytes

from rhms.formats.source import Stamp
from rhms.storage.db.database import Database


class FileNotes:
    def __init__(self, database: Database[Any]) -> None:
        self._database = database

    def copied_files(self) -> dict[Path, Stamp]:
        """The files of watched folders that have been dealt with, as they were then."""
        return {
            Path(os.fsdecode(unquote_to_bytes(row["path"]))): Stamp(row["size"], row["modified_ns"])
            for row in self._database.rows("select * from copied_files")
        }

    def is_copied(self, path: Path, stamp: Stamp) -> bool:
        return bool(self._copied(path, stamp))

    def note_copied(self, path: Path, stamp: Stamp, exam_id: str | None) -> None:
        """`exam_id` is the exam whose samples a linked file became."""
        self._database.put("copied_files", {"path": _text(path), **stamp._asdict(), "exam_id": exam_id})

    def forget_copied(self, path: Path) -> None:
        self._database.rows("delete from copied_files where path = ?", [_text(path)])

    def exam_copied_from(self, linked_file: Path) -> str | None:
        """The exam that has this file's samples, if the file has not changed since."""
        return next(iter(self._copied(linked_file, Stamp.of(linked_file.stat()))), None)

    def note_awaited(self, path: str, exam_id: str) -> None:
        """Which exam a file would belong to, if it came."""
        self._database.put("awaited_files", {"path": _text(path), "exam_id": exam_id})

    def exam_awaiting(self, path: str) -> str | None:
        found: str | None = self._database.value(
            "select exam_id from awaited_files where path = ?", [_text(path)]
        )
        return found

    def note_recalled(self, path: Path, sha256: str) -> None:
        """A refused file that is brought back to join others. Another process may be the one to take it."""
        self._database.put("recalled_files", {"path": _text(path), "sha256": sha256})

    def was_recalled(self, path: Path, sha256: str) -> bool:
        return bool(
            self._database.value("select sha256 from recalled_files where path = ?", [_text(path)]) == sha256
        )

    def forget_recalled(self, path: Path) -> None:
        self._database.rows("delete from recalled_files where path = ?", [_text(path)])

    def _copied(self, path: Path, stamp: Stamp) -> list[str | None]:
        query = "select exam_id from copied_files where path = ? and size = ? and modified_ns = ?"
        return [row["exam_id"] for row in self._database.rows(query, [_text(path), *stamp])]


def _text(path: Path | str) -> str:
    """A file's name need not be valid Unicode."""
    return quote(os.fsencode(path))
