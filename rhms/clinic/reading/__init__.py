"""What a reader does with an exam."""
