"""Checks a storage folder, and rebuilds its catalogue."""
