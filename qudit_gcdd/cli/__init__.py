"""The command `qudit-gcdd`."""

from qudit_gcdd.cli.commands import main

__all__ = ["main"]
