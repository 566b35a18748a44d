"""Defines the window that compares exams of different dates."""
