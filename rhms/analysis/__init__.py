"""Arrays in, findings out. Nothing here is confirmed until a physician confirms it."""

from rhms.analysis.analyser import VERSION, analyse
from rhms.analysis.beats.detection import Method
from rhms.analysis.findings import Findings
from rhms.analysis.interpretation import Interpretation

__all__ = ["VERSION", "Findings", "Interpretation", "Method", "analyse"]
