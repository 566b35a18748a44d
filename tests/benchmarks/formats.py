"""Times BED against the native WFDB reader, and our SCP-ECG and aECG readers against ecgdatakit.

    pip install ".[benchmark]" && python -m tests.benchmarks.formats

Each time is the best of runs that take turns with their rival's, since other work on the machine only adds
to it. A read includes every sample of every stored lead.
"""

import shutil
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

from ecgdatakit import FileParser

from rhms import formats
from rhms.resources import resource_path
from rhms.storage import record_files
from tests.support.shared import FORMATS

READ_RUNS = 21
CONVERSION_RUNS = 7


def best_times_ms(*jobs, runs=READ_RUNS):
    """Run the jobs in turn, over and over, and return the shortest time of each."""
    times_by_job = [[] for _ in jobs]
    for _ in range(runs):
        for job, times_ms in zip(jobs, times_by_job, strict=True):
            start = time.perf_counter()
            job()
            times_ms.append(1000 * (time.perf_counter() - start))
    return [min(times_ms) for times_ms in times_by_job]


def all_samples(record):
    return [record.samples_uv(lead) for lead in record.signal.stored]


def read_samples_natively(path):
    return all_samples(formats.read(path))


def read_with_bed(path):
    description = formats.BedDescription.load(resource_path("bed/mit-bih-212.xml"))
    return formats.read_as_described(path, description)


def read_samples_with_ecgdatakit(path):
    with warnings.catch_warnings(action="ignore"):
        return [lead.samples for lead in FileParser().parse(path).leads]


def compare_bed_with_native_reader(folder):
    # The annotation file is left behind, since only the native reader would read it.
    for name in ("100.hea", "100.dat"):
        shutil.copy(FORMATS / "wfdb" / name, folder)
    path = folder / "100.hea"

    def read_samples_with_bed():
        return all_samples(read_with_bed(path))

    def convert_to_aecg():
        return record_files.write(read_with_bed(path), "aecg", folder / "100.xml")

    bed_ms, native_ms = best_times_ms(read_samples_with_bed, partial(read_samples_natively, path))
    (conversion_ms,) = best_times_ms(convert_to_aecg, runs=CONVERSION_RUNS)
    ratio = bed_ms / native_ms
    print("| MIT-BIH record 100 | Best | Aim |\n|---|---|---|")
    print(f"| native WFDB reader | {native_ms:.1f} ms | |")
    print(f"| BED, with loading the document | {bed_ms:.1f} ms, {ratio:.2f} times | 1.2 times |")
    print(f"| BED to aECG, synced and read back | {conversion_ms:.0f} ms | 1 s |")


def compare_with_ecgdatakit():
    print("\n| File | RHMS | ecgdatakit | Ratio (aim: at most 1) |\n|---|---|---|---|")
    for path in sorted([*FORMATS.glob("scp/*.scp"), *FORMATS.glob("aecg/*.xml")]):
        jobs = {
            "RHMS": partial(read_samples_natively, path),
            "ecgdatakit": partial(read_samples_with_ecgdatakit, path),
        }
        failed_readers = [name for name, job in jobs.items() if not gives_samples(job)]
        if failed_readers:
            print(f"| {path.name} | | | not read by {' or '.join(failed_readers)} |")
            continue
        our_ms, their_ms = best_times_ms(*jobs.values())
        print(f"| {path.name} | {our_ms:.1f} ms | {their_ms:.1f} ms | {our_ms / their_ms:.2f} |")


def gives_samples(job):
    try:
        return any(len(lead) > 0 for lead in job())
    except Exception:  # Some of the files are malformed, and ecgdatakit has no one error for that.
        return False


def main():
    with tempfile.TemporaryDirectory() as folder:
        compare_bed_with_native_reader(Path(folder))
    compare_with_ecgdatakit()


if __name__ == "__main__":
    main()
