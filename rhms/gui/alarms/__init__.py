"""Alarms on screen, and their sound."""
