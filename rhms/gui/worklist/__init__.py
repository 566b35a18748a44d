"""The list of exams, and of refused files."""
