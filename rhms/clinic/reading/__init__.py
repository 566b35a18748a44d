"""Holds the rules for reading an exam: measuring, annotating, comparing and reporting."""
