"""Turns an ECG signal into findings and statements. Nothing here is confirmed until a physician confirms it.

The analysis has six stages, each in a folder of its own:

1. `signal` resamples the leads, and finds the stretches that cannot be read.
2. `beats` detects the beats, classifies them, and groups them into templates.
3. `rhythm` finds PACs, atrial fibrillation (AF) and possible ventricular fibrillation (VF).
4. `morphology` builds and measures the median beat, follows the ST level, and scores the wave shapes.
5. `holter` lists the episodes of a Holter, and adds up its totals.
6. `interpretation` makes the statements, and classifies the ECG as normal or abnormal.

`analyse`, in `analyser.py`, runs the first four over a signal and returns `Findings`, which are stored beside
the record. `incremental.py` extends them while a study is still being recorded, and `corrections.py` applies
people's corrections to them. The last two stages read only the corrected findings, never the signal, and so
can run whenever an exam is opened or corrected.
"""

from rhms.analysis.analyser import VERSION, analyse
from rhms.analysis.beats.detection import DetectionMethod
from rhms.analysis.findings import Findings
from rhms.analysis.interpretation import Interpretation

__all__ = ["VERSION", "DetectionMethod", "Findings", "Interpretation", "analyse"]
