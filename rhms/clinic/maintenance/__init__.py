"""Checks a storage folder, backs it up, and mends what has been damaged or lost in it."""
