"""What the bundle starts."""

from rhms.cli.main import main

raise SystemExit(main())
