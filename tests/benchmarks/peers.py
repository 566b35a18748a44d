"""Runs other open libraries, each with its default settings, on a case's first lead or lead II."""

import warnings

import neurokit2
import numpy as np
import sleepecg
from wfdb.processing import xqrs_detect


def first_lead_mv(case):
    lead_uv = next(iter(case.leads.values()))
    return np.nan_to_num(lead_uv).astype(float) / 1000


def detect_with_sleepecg(case):
    return sleepecg.detect_heartbeats(first_lead_mv(case), case.rate_hz) / case.rate_hz


def detect_with_neurokit2(case):
    cleaned = neurokit2.ecg_clean(first_lead_mv(case), case.rate_hz)
    return neurokit2.ecg_findpeaks(cleaned, case.rate_hz)["ECG_R_Peaks"] / case.rate_hz


def detect_with_xqrs(case):
    return np.asarray(xqrs_detect(first_lead_mv(case), case.rate_hz, verbose=False)) / case.rate_hz


DETECTORS = {
    "sleepecg": detect_with_sleepecg,
    "neurokit2": detect_with_neurokit2,
    "wfdb XQRS": detect_with_xqrs,
}


def neurokit2_intervals_ms(case):
    """Return PR, QRS and QT in lead II, each the median over beats."""
    with warnings.catch_warnings(action="ignore"):
        cleaned = neurokit2.ecg_clean(case.leads["II"] / 1000, case.rate_hz)
        try:
            _, waves = neurokit2.ecg_delineate(cleaned, sampling_rate=case.rate_hz)
        except (ValueError, IndexError, ZeroDivisionError):
            return None, None, None

        def times_ms(boundary):
            return 1000 * np.array(waves[f"ECG_{boundary}"], float) / case.rate_hz

        pr_ms = times_ms("R_Onsets") - times_ms("P_Onsets")
        qrs_ms = times_ms("R_Offsets") - times_ms("R_Onsets")
        qt_ms = times_ms("T_Offsets") - times_ms("R_Onsets")
        return np.nanmedian(pr_ms), np.nanmedian(qrs_ms), np.nanmedian(qt_ms)
