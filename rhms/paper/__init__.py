"""Lays out ECG paper in millimetres, with one geometry for screen and print. Only `painter` imports Qt."""
