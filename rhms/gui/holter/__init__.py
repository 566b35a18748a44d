"""Shows a Holter recording for review: its timeline, episodes, full disclosure, templates and summary.

`HolterPanel` puts these together above the trace.
"""
