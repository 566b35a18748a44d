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

RUNS = 21
CONVERSIONS = 7


def best_ms(*jobs, runs=RUNS):
    times = [[] for _ in jobs]
    for _ in range(runs):
        for job, own in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            own.append(1000 * (time.perf_counter() - start))
    return [min(own) for own in times]


def samples(record):
    return [record.samples_uv(lead) for lead in record.signal.stored]


def natively(path):
    return samples(formats.read(path))


def as_described(path):
    return formats.read_as_described(path, formats.Description.load(resource_path("bed/mit-bih-212.xml")))


def by_ecgdatakit(path):
    with warnings.catch_warnings(action="ignore"):
        return [lead.samples for lead in FileParser().parse(path).leads]


def bed(folder):
    # Without its annotation file, which only the native reader would read.
    for name in ("100.hea", "100.dat"):
        shutil.copy(FORMATS / "wfdb" / name, folder)
    path = folder / "100.hea"
    described, native = best_ms(lambda: samples(as_described(path)), partial(natively, path))
    (converted,) = best_ms(
        lambda: record_files.write(as_described(path), "aecg", folder / "100.xml"), runs=CONVERSIONS
    )
    print("| MIT-BIH record 100 | Best | Aim |\n|---|---|---|")
    print(f"| native WFDB reader | {native:.1f} ms | |")
    print(
        f"| BED, with loading the document | {described:.1f} ms, {described / native:.2f} times | 1.2 times |"
    )
    print(f"| BED to aECG, synced and read back | {converted:.0f} ms | 1 s |")


def rivals():
    print("\n| File | RHMS | ecgdatakit | Ratio (aim: at most 1) |\n|---|---|---|---|")
    for path in sorted([*FORMATS.glob("scp/*.scp"), *FORMATS.glob("aecg/*.xml")]):
        jobs = {"RHMS": partial(natively, path), "ecgdatakit": partial(by_ecgdatakit, path)}
        if failed := [name for name, job in jobs.items() if not gives_samples(job)]:
            print(f"| {path.name} | | | not read by {' or '.join(failed)} |")
            continue
        ours, theirs = best_ms(*jobs.values())
        print(f"| {path.name} | {ours:.1f} ms | {theirs:.1f} ms | {ours / theirs:.2f} |")


def gives_samples(job):
    try:
        return any(len(lead) for lead in job())
    except Exception:  # Some of the files are malformed, and ecgdatakit has no one error for that.
        return False


def main():
    with tempfile.TemporaryDirectory() as folder:
        bed(Path(folder))
    rivals()


if __name__ == "__main__":
    main()
