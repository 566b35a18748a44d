"""Scores both methods on the MIT-BIH records in the shared folder.

pip install ".[benchmark]" && python -m tests.benchmarks.accuracy
"""

import tarfile

import numpy as np
import platformdirs
import wfdb
from wfdb.processing import compare_annotations

from rhms.analysis import Method, analyse
from tests.support.records import signal_of
from tests.support.shared import SHARED

BEATS = set("NLRBAaJSVrFejnE/fQ?")
MATCH_S = 0.15


def unpacked(name):
    folder = platformdirs.user_cache_path("rhms-benchmarks") / name
    if not folder.exists():
        with tarfile.open(SHARED / "data" / "annotated" / f"{name}.tar.xz") as archive:
            archive.extractall(folder, filter="data")
    return folder


def spans_of(labels, length):
    """For each sample: whether the reference says AF, and whether it says ventricular flutter."""
    is_af, is_flutter = np.zeros(length, bool), np.zeros(length, bool)
    for sample, symbol, note in zip(labels.sample, labels.symbol, labels.aux_note, strict=True):
        if note.startswith("("):
            is_af[sample:] = note.startswith("(AFIB")
        if symbol in "[]":
            is_flutter[sample:] = symbol == "["
    return is_af, is_flutter


def count(path, method, lead_count):
    """True, false and missed beats, then the same for samples of AF."""
    record, labels = wfdb.rdrecord(path), wfdb.rdann(path, "atr")
    is_af, is_flutter = spans_of(labels, record.sig_len)
    leads = {str(index): 1000 * values for index, values in enumerate(record.p_signal.T[:lead_count])}
    findings = analyse(signal_of(leads, record.fs), method=method)
    found = np.rint(findings.beats_s * record.fs).astype(int).clip(0, record.sig_len - 1)
    true = labels.sample[[symbol in BEATS for symbol in labels.symbol]]
    match = compare_annotations(
        true[~is_flutter[true]], found[~is_flutter[found]], round(MATCH_S * record.fs)
    )
    called = np.zeros(record.sig_len, bool)
    for start_s, end_s in findings.af_episodes_s:
        called[round(start_s * record.fs) : round(end_s * record.fs)] = True
    return (
        match.tp,
        match.fp,
        match.fn,
        (called & is_af).sum(),
        (called & ~is_af).sum(),
        (~called & is_af).sum(),
    )


def main():
    paths = sorted(str(path.with_suffix("")) for path in unpacked("mitdb").rglob("*.hea"))
    print(f"{len(paths)} records\n| method | leads | QRS Se | QRS PPV | QRS F1 | AF time Se | AF time PPV |")
    for method in Method:
        for lead_count, name in ((1, "first"), (2, "both")):
            tp, fp, fn, af_tp, af_fp, af_fn = np.sum(
                [count(path, method, lead_count) for path in paths], axis=0
            )
            qrs = (tp / (tp + fn), tp / (tp + fp), 2 * tp / (2 * tp + fp + fn))
            af = (af_tp / (af_tp + af_fn), af_tp / (af_tp + af_fp))
            print("", method, name, *(f"{v:.2%}" for v in qrs), *(f"{v:.0%}" for v in af), "", sep=" | ")


if __name__ == "__main__":
    main()
