"""Draws a small picture of many beats superimposed, which shows a template's shape and how much it varies."""

import math

import numpy as np
from pyqtgraph.functions import arrayToQPolygonF
from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QImage, QPainter, QPen

from rhms.paper.painter.canvas import tint
from rhms.record import Floats, Record, Signal

THUMBNAIL_SIZE = QSize(112, 62)

_BEFORE_BEAT_S = 0.3
_AFTER_BEAT_S = 0.5
_HEIGHT_UV = 4000.0
_BASELINE_FRACTION = 0.55
"""The baseline is this far down the picture."""
_MAX_BEATS = 30
_MIN_OPACITY = 0.25


def draw_thumbnail(record: Record, lead: str, beats_s: Floats, colour: str, pixel_ratio: float) -> QImage:
    """Return an even sample of the beats, superimposed at one fixed scale. Any thread may call this."""
    image = QImage(THUMBNAIL_SIZE * pixel_ratio, QImage.Format.Format_ARGB32_Premultiplied)
    image.setDevicePixelRatio(pixel_ratio)
    image.fill(Qt.GlobalColor.transparent)
    if not len(beats_s):
        return image
    sample_indices = np.unique(np.linspace(0, len(beats_s) - 1, _MAX_BEATS).astype(int))
    opacity = max(_MIN_OPACITY, 1 / math.sqrt(len(sample_indices)))
    with QPainter(image) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(tint(colour, opacity), 0))
        for beat_s in beats_s[sample_indices].tolist():
            _draw_beat(painter, record.signal, lead, beat_s)
    return image


def _draw_beat(painter: QPainter, signal: Signal, lead: str, beat_s: float) -> None:
    for stretch in signal.stretches(beat_s - _BEFORE_BEAT_S, beat_s + _AFTER_BEAT_S):
        samples_uv = signal.samples_uv(lead, stretch.start, stretch.stop)
        valid_indices = np.flatnonzero(~np.isnan(samples_uv))
        if not len(valid_indices):
            continue
        valid_uv = samples_uv[valid_indices]
        times_s = stretch.start_s + valid_indices / signal.rate_hz
        across = (times_s - beat_s + _BEFORE_BEAT_S) / (_BEFORE_BEAT_S + _AFTER_BEAT_S)
        down = _BASELINE_FRACTION - (valid_uv - np.median(valid_uv)) / _HEIGHT_UV
        down = down.clip(-1, 2)  # A line reaches no more than one picture's height beyond the picture.
        line = arrayToQPolygonF(across * THUMBNAIL_SIZE.width(), down * THUMBNAIL_SIZE.height())
        painter.drawPolyline(line)
