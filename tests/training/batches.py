"""Gives the trainers a record as the analysis sees it just before its beats are classified."""

import numpy as np

from rhms.analysis.beats import detection, ventricular
from rhms.analysis.beats.batches import read_batch, split_into_batches
from rhms.analysis.rhythm import rr_timing
from tests.support.folds import models_of

MIN_BEATS = 3


def beat_batches(signal, fold):
    """Yield each batch of beats, with its dominant beat and its beats' timing features."""
    leads = list(signal.stored)
    models = models_of(fold)
    detected = detection.detect_beats(
        signal, leads, detection.DetectionMethod.DEFAULT, models, lambda _: None
    )
    if len(detected.beats_s) < MIN_BEATS:
        return
    rr_s = rr_timing.intervals_s(detected.beats_s, detected.readable_s)
    none_known_ventricular = np.zeros(len(rr_s), bool)
    timing = rr_timing.judge_timing(detected.beats_s, detected.readable_s, none_known_ventricular, models)
    timing_features = ventricular.timing_features(rr_s, timing)
    for beats in split_into_batches(signal, detected.beats_s):
        batch = read_batch(signal, leads, detected, beats)
        dominant = ventricular.find_dominant_beat(batch, rr_s[beats], timing.ectopic[beats])
        yield batch, dominant, timing_features[beats]
