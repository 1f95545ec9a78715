"""The program: run one command, and turn the way it ends into a message and an exit status."""

import contextlib
import gc
import io
import warnings
from argparse import Namespace
from collections.abc import Sequence

from epicompose.cli.arguments import parser
from epicompose.cli.inputs import refuse_to_overwrite_inputs
from epicompose.cli.streams import ReaderGone, print_result, safe_streams, say
from epicompose.errors import EpicomposeError

SUCCESS = 0
FAILURE = 1
# A shell reports a program that a signal ended as 128 plus the signal's number.
INTERRUPTED = 130  # SIGINT
READER_GONE = 141  # SIGPIPE

# Loading SymPy and Numba makes many objects and no garbage, so it pays to collect less often. Empirical.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def console() -> int:
    """`main`, for a process that does nothing else."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    status = main()
    gc.freeze()  # which spares the exit a last collection
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit status.

    As with any use of argparse, `--help`, `--version` and a malformed option raise SystemExit instead.
    """
    with safe_streams(), warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            arguments = _parse(argv)
            refuse_to_overwrite_inputs(arguments)
            arguments.run(arguments)
        except EpicomposeError as error:
            say(f"error: {error}")
            return FAILURE
        except KeyboardInterrupt:
            say("interrupted")
            return INTERRUPTED
        except ReaderGone:  # a reader such as head has seen enough, which needs no message
            return READER_GONE
    return SUCCESS


def _parse(argv: Sequence[str] | None) -> Namespace:
    """Argparse ignores a failure to print its help or the version, so we print those for it."""
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed):
            return parser().parse_args(argv)
    except SystemExit:
        if printed.getvalue():
            print_result(printed.getvalue().removesuffix("\n"))
        raise


def _show_warning(message: Warning | str, *place: object, **more: object) -> None:
    say(f"warning: {message}")
