"""The command line. Each command imports what it needs when it runs, so --help is quick."""

from geo_shelter.cli.app import main

__all__ = ["main"]
