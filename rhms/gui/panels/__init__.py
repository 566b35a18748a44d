"""Defines the panels that surround the trace on the reading page."""
