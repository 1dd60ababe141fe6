"""`python -m sweeps` is the `twostep` command."""

from sweeps.cli import main

main()
