"""Watching over patients: their care, their alarms, and who is told."""
