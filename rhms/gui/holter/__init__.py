"""The views of a long recording: its overview, episodes, full disclosure, beat families and summary."""
