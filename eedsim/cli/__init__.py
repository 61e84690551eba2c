"""Arguments, progress and printing. Commands import what they need when they run, so help is instant."""

from eedsim.cli.app import main

__all__ = ["main"]
