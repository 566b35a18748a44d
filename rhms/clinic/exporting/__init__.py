"""Exports records: converts them to other formats, and removes what identifies the patient."""
