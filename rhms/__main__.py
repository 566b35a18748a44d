"""Runs the `rhms` command for `python -m rhms`."""

from rhms.cli.main import main

raise SystemExit(main())
