"""Arrays in, findings out. Nothing here is confirmed until a physician confirms it."""

from rhms.analysis.findings import Findings, Method, analyse

__all__ = ["Findings", "Method", "analyse"]
