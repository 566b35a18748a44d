"""Reads the public annotated databases with the wfdb package, and divides them into folds by patient."""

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

_SYMBOLS_BY_AAMI_CLASS = {"N": "NLRBej", "S": "AaJSn", "V": "VrE", "F": "F", "Q": "/fQ?"}
_AAMI_CLASS_BY_SYMBOL = {
    symbol: label for label, symbols in _SYMBOLS_BY_AAMI_CLASS.items() for symbol in symbols
}
_DATABASES_WITHOUT_SIGNALS = ("afdb", "ltafdb", "nsrdb")
# cinc2014 names no patients. These records look alike, so each group counts as one patient.
_CINC2014_PATIENTS = (
    "1016 1023 1073",
    "1020 1032 1036 1069",
    "1242 1858",
    "1354 2277",
    "1565 1954",
    "1807 2602 2733",
)

# ludb marks the onset, the peak and the end of each wave in each lead. These are the columns of a table of
# such waves.
_ONSET, _PEAK, _END = range(3)
_MIN_MARKED_LEADS = 6
_SAME_BEAT_S = 0.15
_MAX_P_TO_QRS_S = 0.4
_MAX_QRS_TO_T_S = 0.6


@dataclass
class Case:
    """Holds one record of a database, with the reference labels that the database gives."""

    name: str
    rate_hz: float
    fold: int = 0
    leads: dict = field(default_factory=dict)
    """Each lead has its samples in microvolts."""
    beats_s: np.ndarray = None
    labels: np.ndarray = None
    af_s: list = field(default_factory=list)
    rhythm_from_s: float = 0.0
    """This is the time of the first rhythm label. Record 64 of ltafdb has none for its first 19 hours."""
    flutter_s: list = field(default_factory=list)
    """In these spans of ventricular flutter, beats are not scored."""
    waves_s: np.ndarray = None
    """Each beat has its P onset, P end, QRS onset, QRS end and T end over all leads, or NaN if unmarked."""
    tags: frozenset = frozenset()

    def signal(self, lead_count=None):
        """Return the signal of all the leads, or of the first few."""
        leads = list(self.leads.items())[:lead_count]
        return signal_of(dict(leads), self.rate_hz)

    @property
    def duration_s(self):
        if not self.leads:
            return self.beats_s[-1]
        first_lead = next(iter(self.leads.values()))
        return len(first_lead) / self.rate_hz


def record_names(database):
    return sorted(path.stem for path in _unpacked_folder(database).glob("*.hea"))


@cache
def load_cases(database):
    """Return all the cases, each with its fold. Decoding takes minutes, so they are cached in a file."""
    cache_file = CACHE / f"{database}.cases"
    if not cache_file.exists():
        all_cases = [load_case(database, name) for name in record_names(database)]
        _assign_folds(database, all_cases)
        cache_file.write_bytes(pickle.dumps(all_cases))
    return pickle.loads(cache_file.read_bytes())


def load_case(database, name):
    """Read one record, with its labels."""
    path = str(_unpacked_folder(database) / name)
    header = wfdb.rdheader(path)
    result = Case(name, header.fs)
    if database not in _DATABASES_WITHOUT_SIGNALS:
        for lead, values_mv in zip(header.sig_name, wfdb.rdrecord(path).p_signal.T, strict=True):
            unique_name = unused_name(standard_name(lead), result.leads)
            result.leads[unique_name] = (1000 * values_mv).astype(np.float32)

    if database == "ludb":
        result.tags = frozenset(line.strip(" .") for line in header.comments)
        result.beats_s, result.waves_s = _read_ludb_waves(path, header)
    elif database == "ptbxl":
        result.tags = _ptbxl_tags(name)
    elif database == "cinc2017":
        result.tags = frozenset({_label_table("cinc2017")[name]["label"]})
    else:
        _add_beats_and_rhythms(result, path, "qrs" if database == "afdb" else "atr")
    return result


def patient_of(database, name):
    if database == "ptbxl":
        return _ptbxl_row(name)["patient_id"]
    if database == "cinc2014-hard":
        for group in _CINC2014_PATIENTS:
            if name in group.split():
                return group
    return name


def is_within(times_s, spans_s):
    """Return whether each time lies in one of the spans, which must be in order and not overlap."""
    return np.searchsorted(np.ravel(spans_s), times_s, "right") % 2 == 1


def _unpacked_folder(database):
    CACHE.mkdir(parents=True, exist_ok=True)
    with FileLock(CACHE / f"{database}.lock"):
        if not (CACHE / f"{database}.unpacked").exists():
            with tarfile.open(SHARED / "data" / "annotated" / f"{database}.tar.xz") as archive:
                archive.extractall(CACHE, filter="data")
            (CACHE / f"{database}.unpacked").touch()
    return CACHE / database


def _assign_folds(database, all_cases):
    """Deal the patients out to the folds in turn."""
    fold_by_patient = {}
    for loaded_case in all_cases:
        patient = patient_of(database, loaded_case.name)
        if patient not in fold_by_patient:
            fold_by_patient[patient] = len(fold_by_patient) % FOLDS
        loaded_case.fold = fold_by_patient[patient]


@cache
def _label_table(database):
    """Return the rows of the database's labels.csv, by their first column."""
    with (_unpacked_folder(database) / "labels.csv").open(encoding="utf-8", newline="") as file:
        reader = csv.DictReader(file)
        return {row[reader.fieldnames[0]]: row for row in reader}


def _ptbxl_row(name):
    ecg_id = int(name[:5])  # A record's name starts with its ID, padded to five digits.
    return _label_table("ptbxl")[str(ecg_id)]


def _ptbxl_tags(name):
    row = _ptbxl_row(name)
    tags = set()
    for column in ("super_class", "sub_class", "rhythm", "form"):
        tags.update(ast.literal_eval(row[column] or "[]"))
    return frozenset(tags)


def _add_beats_and_rhythms(result, path, beats_extension):
    marks = wfdb.rdann(path, "atr")
    beats = marks if beats_extension == "atr" else wfdb.rdann(path, beats_extension)
    is_beat = [symbol in _AAMI_CLASS_BY_SYMBOL for symbol in beats.symbol]
    result.beats_s = beats.sample[is_beat] / result.rate_hz
    result.labels = np.array([_AAMI_CLASS_BY_SYMBOL[symbol] for symbol in np.array(beats.symbol)[is_beat]])

    # A note such as "(AFIB" starts a rhythm, which lasts until the next such note.
    times_s = marks.sample / result.rate_hz
    notes = zip(times_s, marks.aux_note, strict=True)
    rhythms = [(start_s, note) for start_s, note in notes if note.startswith("(")]
    starts_s = [start_s for start_s, _ in rhythms]
    ends_s = [*starts_s[1:], result.duration_s]
    result.rhythm_from_s = starts_s[0] if starts_s else 0.0
    for (start_s, note), end_s in zip(rhythms, ends_s, strict=False):
        if note.startswith("(AFIB") and end_s > start_s:
            result.af_s.append((start_s, end_s))

    # Square brackets enclose ventricular flutter.
    is_flutter_edge = [symbol in "[]" for symbol in marks.symbol]
    result.flutter_s = times_s[is_flutter_edge].reshape(-1, 2).tolist()


def _read_ludb_waves(path, header):
    """Return the times of the beats, and the five boundaries of each over all leads."""
    p_waves, complexes, t_waves = _read_ludb_marks(path, header)
    complexes = complexes[complexes[:, _PEAK].argsort()]
    firsts_of_beats = np.flatnonzero(np.diff(complexes[:, _PEAK]) > _SAME_BEAT_S) + 1
    beats = [leads for leads in np.split(complexes, firsts_of_beats) if len(leads) >= _MIN_MARKED_LEADS]
    beats_s = np.array([np.median(leads[:, _PEAK]) for leads in beats])
    next_beats_s = np.r_[beats_s[1:], np.inf]

    rows = []
    for beat_s, next_beat_s, leads in zip(beats_s, next_beats_s, beats, strict=False):
        p_onset_s, p_end_s = _onset_and_end_s(p_waves, beat_s - _MAX_P_TO_QRS_S, beat_s)
        qrs_onset_s, qrs_end_s = _onset_and_end_s(leads, -np.inf, np.inf)
        _, t_end_s = _onset_and_end_s(t_waves, beat_s, min(beat_s + _MAX_QRS_TO_T_S, next_beat_s))
        rows.append((p_onset_s, p_end_s, qrs_onset_s, qrs_end_s, t_end_s))
    return beats_s, np.reshape(rows, (-1, 5))


def _read_ludb_marks(path, header):
    """Return a table each of the P waves, the QRS complexes and the T waves of all leads."""
    waves_by_symbol = {"p": [], "N": [], "t": []}
    for lead in header.sig_name:
        marks = wfdb.rdann(path, lead)
        times_s = marks.sample / header.fs
        for index in range(len(marks.symbol) - 2):
            before, symbol, after = marks.symbol[index : index + 3]
            if symbol in waves_by_symbol and before == "(" and after == ")":
                waves_by_symbol[symbol].append(times_s[index : index + 3])
    return [np.reshape(waves, (-1, 3)) for waves in waves_by_symbol.values()]


def _onset_and_end_s(waves, from_s, to_s):
    """Return the earlier quartile of the onsets and the later one of the ends, of the waves in a span."""
    in_span = waves[(waves[:, _PEAK] > from_s) & (waves[:, _PEAK] < to_s)]
    if len(in_span) < _MIN_MARKED_LEADS:
        return np.nan, np.nan
    return np.percentile(in_span[:, _ONSET], 25), np.percentile(in_span[:, _END], 75)
