"""Holds the dialogs' base classes and the general dialogs, one to a file. `gui.clinic` has the clinic's."""
