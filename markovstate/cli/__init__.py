"""The command line. Nothing heavy is imported until a command runs."""

import io
import os
import sys
import warnings

from ..errors import MarkovStateError, MarkovStateWarning
from .app import app
from .wording import in_flags


def main() -> None:
    """Run a command. Bad input gives one message, and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every console has a κ
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MarkovStateWarning)  # each is printed as a note
            app(prog_name="markovstate")
    except MarkovStateError as error:
        print(f"Error: {in_flags(str(error))}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
