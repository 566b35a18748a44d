"""ECG paper in millimetres: one geometry for every surface. Only `painter` imports Qt."""
