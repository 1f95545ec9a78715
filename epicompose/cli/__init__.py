"""The command line: arguments in, calls out. Nothing heavy is imported before a command runs."""

from epicompose.cli.program import console, main

__all__ = ["console", "main"]
