"""The use cases and their rules, shared by the window and the commands."""
