"""Defines the page on which an exam is read, with its undo history and the editor of the median beat's
markers.
"""
