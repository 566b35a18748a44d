"""Decides which patient a record belongs to, from its ID and name or from its sender's phone number."""
