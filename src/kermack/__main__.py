"""`python -m kermack`."""

from kermack.cli.main import main

main()
