"""A record as the analysis sees it before its beats are classed."""

import numpy as np

from rhms.analysis.beats import detection, shapes, ventricular
from rhms.analysis.rhythm import rr_timing
from tests.support.folds import models_of


def passages(signal, fold):
    """Each passage with its usual beat, its beats' times and their timing features."""
    leads, models = list(signal.stored), models_of(fold)
    found = detection.scan(signal, leads, detection.Method.DEFAULT, models, lambda _: None)
    if len(found.beats_s) < 3:
        return
    rr_s = rr_timing.intervals_s(found.beats_s, found.readable_s)
    timing = rr_timing.timing(found.beats_s, found.readable_s, np.zeros(len(rr_s), bool), models)
    features = ventricular.timing_features(rr_s, timing)
    for beats in shapes.divided(signal, found.beats_s):
        passage = shapes.passage(signal, leads, found, beats)
        usual = ventricular.usual_beat(passage, rr_s[beats], timing.ectopic[beats], None)
        yield passage, usual, passage.beats_s, features[beats]
