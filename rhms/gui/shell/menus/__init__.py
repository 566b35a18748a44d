"""Defines the menu bar, with a file for each menu. A menu gives each of its actions a text and a shortcut."""
