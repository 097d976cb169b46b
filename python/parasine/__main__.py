"""The `parasine` command."""

import os
import signal
import sys

from . import _native


def main() -> int:
    """Run the command line, and return its exit status."""
    # The command handles Ctrl-C itself. Python's handler would add a traceback.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    if quieting := _native.quieting_variable():
        os.environ.update([quieting])
    return _native.run_command(["parasine", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
