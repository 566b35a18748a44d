"""Holds the state that the views of an open exam share: the exam, the unsaved work on it, and the selection.

Nothing here is a widget. Views call these objects, and redraw when they emit a signal.
"""
