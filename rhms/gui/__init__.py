"""Thin Qt views over the use cases in `clinic`."""
