"""Lets ``python -m mobiambulance`` stand in for the command."""

from mobiambulance.cli.main import main

main()
