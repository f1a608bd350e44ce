"""The `dissipa` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Run the command line, and return its exit code."""
    # The command handles Ctrl-C itself. Python's handler would raise once it had finished.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["dissipa", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
