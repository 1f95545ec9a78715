"""The command line: arguments in, calls out."""

from epicompose.cli.commands import console, main

__all__ = ["console", "main"]
