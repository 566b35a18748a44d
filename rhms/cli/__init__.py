"""The `rhms` command: thin wrappers over the use cases in `clinic`."""
