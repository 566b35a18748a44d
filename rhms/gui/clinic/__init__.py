"""The dialogs for running a clinic: users, patients, settings and the audit log."""
