"""Whose an exam is, and which exams belong together."""
