"""The `qc` program."""

import signal
import sys

from . import _native


def main() -> None:
    # Python would only note the signal, and wait for the program to end.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["qc", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
