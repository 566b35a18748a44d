"""Plays clinics' days with many faults, and prints what struck and what was checked.

python -m tests.benchmarks.faults [--faults 1000] [--first-seed 1000]
"""

import argparse
import tempfile
import traceback
from collections import Counter
from pathlib import Path

from rhms.storage.folder import StorageFolder
from tests.support import postgres
from tests.support.clinic_day import ClinicDay

_FAULTS_IN_A_DAY = 50


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    faults = Counter()
    totals = Counter()
    seed = arguments.first_seed
    with postgres.running() as server:
        while faults.total() < arguments.faults:
            with tempfile.TemporaryDirectory() as folder:
                root = Path(folder, "home").resolve()
                if seed % 2:
                    StorageFolder(root).update_settings(database=server.new_database())
                day = ClinicDay(root, seed)
                try:
                    day.play(_FAULTS_IN_A_DAY)
                    day.check()
                except Exception:
                    print(f"The day of seed {seed} FAILED.\n{traceback.format_exc()}", flush=True)
                    totals["failed days"] += 1
            faults += day.faults
            totals["days"] += 1
            totals["exams"] += len(day.sent_exams)
            totals["reports"] += sum(bool(sent.report_text) for sent in day.sent_exams)
            totals["alarms"] += sum(len(sent.alarm_sources) for sent in day.sent_exams)
            totals["merges"] += len(day.merged_pairs)
            totals["backups"] += day.backup_count
            seed += 1
    print(f"{faults.total()} faults: {dict(faults)}")
    print(dict(totals))
    return 1 if totals["failed days"] else 0


if __name__ == "__main__":
    raise SystemExit(main())
