"""Real files, read in place from the folder that RHMS_SHARED names, or from ../shared."""

import json
import os
from pathlib import Path

from tests.support.requirements import skip_unless

SHARED = Path(os.environ.get("RHMS_SHARED") or Path(__file__).resolve().parents[3] / "shared")
INBOX = SHARED / "data" / "inbox"
FORMATS = SHARED / "data" / "formats"
ANNOTATED = SHARED / "data" / "annotated"

needs_shared = skip_unless(
    all(folder.is_dir() for folder in (INBOX, FORMATS, ANNOTATED)),
    "the folder of real ECG files is absent; RHMS_SHARED names it",
)


def inbox_expected():
    path = SHARED / "data" / "inbox-expected.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def manifest(format_name=None):
    path = FORMATS / "manifest.json"
    entries = json.loads(path.read_text(encoding="utf-8")) if path.exists() else []
    return [entry for entry in entries if format_name in (None, entry["format"])]


def readable_scp_entries():
    return [entry for entry in manifest("scp") if entry["expected"]]


def readable_files():
    return [
        *(INBOX / name for name in inbox_expected()),
        *(FORMATS / e["path"] for e in readable_scp_entries()),
    ]
