"""The window that compares exams of different dates."""
