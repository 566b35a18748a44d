"""Says what an exam is, and how it is read from the archive."""
