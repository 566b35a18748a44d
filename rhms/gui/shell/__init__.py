"""Holds the frame around the screens: the main window, its menus and status bar, and signing in and locking."""
