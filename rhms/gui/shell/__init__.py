"""Holds the main window, its menus and status bar, and signing in and locking."""
