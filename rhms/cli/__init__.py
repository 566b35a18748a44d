"""Provides the `rhms` command. Each subcommand is a thin wrapper over the use cases in `clinic`.

To add a command, describe it in `arguments.py`, and write its `run` function in a module of its own.
"""
