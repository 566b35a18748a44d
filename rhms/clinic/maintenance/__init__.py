"""Keeping the archive, the catalogue and the audit log sound."""
