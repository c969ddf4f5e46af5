"""`python -m mpikmc` is the `mpikmc` command."""

from mpikmc.cli import main

raise SystemExit(main())
