"""Defines one interface to SQLite and PostgreSQL, and the tables that RHMS keeps in them."""
