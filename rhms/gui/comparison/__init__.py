"""Exams of different dates together."""
