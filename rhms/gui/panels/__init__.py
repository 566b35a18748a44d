"""What surrounds the trace."""
