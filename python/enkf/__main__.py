"""The enkf program, as `enkf` or `python -m enkf`."""

import signal
import sys

from enkf import _native
from enkf._runs import launcher


def main() -> None:
    # The program handles Ctrl-C itself.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["enkf", *sys.argv[1:]], launcher()))


if __name__ == "__main__":
    main()
