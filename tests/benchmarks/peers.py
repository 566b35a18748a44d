"""Other open libraries, each with its default settings, on a case's first lead or lead II."""

import warnings

import neurokit2
import numpy as np
import sleepecg
from wfdb.processing import xqrs_detect


def first_lead_mv(case):
    return np.nan_to_num(next(iter(case.leads.values()))).astype(float) / 1000


def by_sleepecg(case):
    return sleepecg.detect_heartbeats(first_lead_mv(case), case.rate_hz) / case.rate_hz


def by_neurokit2(case):
    cleaned = neurokit2.ecg_clean(first_lead_mv(case), case.rate_hz)
    return neurokit2.ecg_findpeaks(cleaned, case.rate_hz)["ECG_R_Peaks"] / case.rate_hz


def by_xqrs(case):
    return np.asarray(xqrs_detect(first_lead_mv(case), case.rate_hz, verbose=False)) / case.rate_hz


DETECTORS = {"sleepecg": by_sleepecg, "neurokit2": by_neurokit2, "wfdb XQRS": by_xqrs}


def neurokit2_intervals_ms(case):
    """PR, QRS and QT in lead II, each the median over beats."""
    with warnings.catch_warnings(action="ignore"):
        cleaned = neurokit2.ecg_clean(case.leads["II"] / 1000, case.rate_hz)
        try:
            _, waves = neurokit2.ecg_delineate(cleaned, sampling_rate=case.rate_hz)
        except (ValueError, IndexError, ZeroDivisionError):
            return None, None, None
        names = ("P_Onsets", "R_Onsets", "R_Offsets", "T_Offsets")
        p_onset, onset, end, t_end = (
            1000 * np.array(waves[f"ECG_{name}"], float) / case.rate_hz for name in names
        )
        return [np.nanmedian(each) for each in (onset - p_onset, end - onset, t_end - onset)]
