"""The public annotated databases, read with the wfdb package, and their division into folds by patient."""

import ast
import csv
import pickle
import tarfile
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import platformdirs
import wfdb
from filelock import FileLock

from rhms.record.leads import standard_name, unused_name
from tests.support.records import signal_of
from tests.support.shared import SHARED

CACHE = platformdirs.user_cache_path("rhms-benchmarks")
FOLDS = 3
AAMI = {
    symbol: label
    for label, symbols in {"N": "NLRBej", "S": "AaJSn", "V": "VrE", "F": "F", "Q": "/fQ?"}.items()
    for symbol in symbols
}
# cinc2014 names no patients. These records look alike, so each group counts as one patient.
_ALIKE = ("1016 1023 1073", "1020 1032 1036 1069", "1242 1858", "1354 2277", "1565 1954", "1807 2602 2733")


@dataclass
class Case:
    name: str
    rate_hz: float
    fold: int = 0
    leads: dict = field(default_factory=dict)
    """Microvolts, by name."""
    beats_s: np.ndarray = None
    labels: np.ndarray = None
    af_s: list = field(default_factory=list)
    rhythm_from_s: float = 0.0
    """The time of the first rhythm label. Record 64 of ltafdb has none for its first 19 hours."""
    flutter_s: list = field(default_factory=list)
    """Ventricular flutter, in which beats are not scored."""
    waves_s: np.ndarray = None
    """For each beat: P onset, P end, QRS onset, QRS end and T end over all leads, NaN where unmarked."""
    tags: frozenset = frozenset()

    def signal(self, lead_count=None):
        return signal_of(dict(list(self.leads.items())[:lead_count]), self.rate_hz)

    @property
    def duration_s(self):
        return len(next(iter(self.leads.values()))) / self.rate_hz if self.leads else self.beats_s[-1]


def unpacked(name):
    CACHE.mkdir(parents=True, exist_ok=True)
    with FileLock(CACHE / f"{name}.lock"):
        if not (CACHE / f"{name}.unpacked").exists():
            with tarfile.open(SHARED / "data" / "annotated" / f"{name}.tar.xz") as archive:
                archive.extractall(CACHE, filter="data")
            (CACHE / f"{name}.unpacked").touch()
    return CACHE / name


def names(database):
    return sorted(path.stem for path in unpacked(database).glob("*.hea"))


@cache
def cases(database):
    """All of them, each with its fold. Decoding takes minutes, so it is kept."""
    kept = CACHE / f"{database}.cases"
    if not kept.exists():
        loaded, folds = [case(database, name) for name in names(database)], {}
        for each in loaded:
            each.fold = folds.setdefault(patient_of(database, each.name), len(folds) % FOLDS)
        kept.write_bytes(pickle.dumps(loaded))
    return pickle.loads(kept.read_bytes())


def case(database, name):
    path = str(unpacked(database) / name)
    header = wfdb.rdheader(path)
    result = Case(name, header.fs)
    if database not in ("afdb", "ltafdb", "nsrdb"):
        for lead, values in zip(header.sig_name, wfdb.rdrecord(path).p_signal.T, strict=True):
            result.leads[unused_name(standard_name(lead), result.leads)] = (1000 * values).astype(np.float32)
    if database == "ludb":
        result.tags = frozenset(line.strip(" .") for line in header.comments)
        result.beats_s, result.waves_s = _waves(path, header)
    elif database == "ptbxl":
        row = _table("ptbxl")[str(int(name[:5]))]
        result.tags = frozenset(
            tag
            for key in ("super_class", "sub_class", "rhythm", "form")
            for tag in ast.literal_eval(row[key] or "[]")
        )
    elif database == "cinc2017":
        result.tags = frozenset({_table("cinc2017")[name]["label"]})
    else:
        _add_beats(result, path, "qrs" if database == "afdb" else "atr")
    return result


def within(times_s, spans_s):
    return np.searchsorted(np.ravel(spans_s), times_s, "right") % 2 == 1


@cache
def _table(database):
    with (unpacked(database) / "labels.csv").open(encoding="utf-8", newline="") as file:
        return {next(iter(row.values())): row for row in csv.DictReader(file)}


def patient_of(database, name):
    if database == "ptbxl":
        return _table("ptbxl")[str(int(name[:5]))]["patient_id"]
    return next((group for group in _ALIKE if database == "cinc2014-hard" and name in group.split()), name)


def _add_beats(result, path, extension):
    marks = wfdb.rdann(path, "atr")
    beats = marks if extension == "atr" else wfdb.rdann(path, extension)
    result.beats_s = beats.sample[[symbol in AAMI for symbol in beats.symbol]] / result.rate_hz
    result.labels = np.array([AAMI[symbol] for symbol in beats.symbol if symbol in AAMI])
    times_s = marks.sample / result.rate_hz
    rhythms = [(t, note) for t, note in zip(times_s, marks.aux_note, strict=True) if note.startswith("(")]
    result.rhythm_from_s = rhythms[0][0] if rhythms else 0.0
    ends_s = [t for t, _ in rhythms[1:]] + [result.duration_s]
    result.af_s = [
        (t, end)
        for (t, note), end in zip(rhythms, ends_s, strict=False)
        if note.startswith("(AFIB") and end > t
    ]
    result.flutter_s = times_s[[symbol in "[]" for symbol in marks.symbol]].reshape(-1, 2).tolist()


def _waves(path, header):
    """A beat's onset is the earlier quartile of its leads' onsets, and its end the later quartile."""
    found = {"p": [], "N": [], "t": []}
    for lead in header.sig_name:
        marks = wfdb.rdann(path, lead)
        symbols, times_s = ["", *marks.symbol, ""], np.r_[0, marks.sample / header.fs, 0]
        for index, symbol in enumerate(symbols):
            if symbol in found and (symbols[index - 1], symbols[index + 1]) == ("(", ")"):
                found[symbol].append(times_s[index - 1 : index + 2])
    p, qrs, t = (np.reshape(found[symbol], (-1, 3)) for symbol in "pNt")
    qrs = qrs[qrs[:, 1].argsort()]
    groups = [
        group for group in np.split(qrs, np.flatnonzero(np.diff(qrs[:, 1]) > 0.15) + 1) if len(group) >= 6
    ]
    beats_s = np.array([np.median(group[:, 1]) for group in groups])

    def edges(waves, from_s, to_s):
        near = waves[(waves[:, 1] > from_s) & (waves[:, 1] < to_s)]
        return (
            (np.percentile(near[:, 0], 25), np.percentile(near[:, 2], 75))
            if len(near) >= 6
            else (np.nan,) * 2
        )

    rows = [
        (*edges(p, at - 0.4, at), *edges(group, -np.inf, np.inf), edges(t, at, min(at + 0.6, following))[1])
        for at, following, group in zip(beats_s, np.r_[beats_s[1:], np.inf], groups, strict=False)
    ]
    return beats_s, np.reshape(rows, (-1, 5))
