"""Holds the dialogs for running a clinic: its users, its patients, its settings and its audit log."""
