"""The command line: flags in, messages out."""

import atexit
import gc
import sys

from gtfs_dtue.cli.commands import app
from gtfs_dtue.cli.terminal import say, terminal_log
from gtfs_dtue.errors import InputError, RunError, needing_room

_INTERRUPTED = 130  # the exit status that Typer gives after Ctrl-C


def main() -> None:
    """Run a command. Bad input ends with exit status 2, a failed study with 1, and Ctrl-C with 130."""
    # The libraries make many objects and little garbage. Collecting it would cost a second at each end of a run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        with terminal_log(), needing_room("the output or a temporary file"):
            app(prog_name="gtfs-dtue")
    except (InputError, RunError) as error:
        say(f"Error: {error}", error=True)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as ended:
        if ended.code == _INTERRUPTED:
            say("Stopped by Ctrl-C. No unfinished result has replaced a finished one.", error=True)
        raise
