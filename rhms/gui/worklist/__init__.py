"""Defines the lists on the left of the main window: the worklist, the rejected files and the opened files."""
