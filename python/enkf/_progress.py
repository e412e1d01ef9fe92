"""One line that tells how a long inversion is getting on."""

import sys
import time

# Work is long once it has taken this many seconds, and the line then changes this often at most.
_QUIET_SECONDS = 5.0
_PAUSE_SECONDS = 0.5


class Progress:
    def __init__(self, is_wanted: bool | None) -> None:
        is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._is_on = is_watched if is_wanted is None else is_wanted
        self._due = time.monotonic() + (0.0 if is_wanted else _QUIET_SECONDS)
        self._width = 0

    def show(self, iteration: int, misfit: float | None, members: int, done: int) -> None:
        if not self._is_on or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _PAUSE_SECONDS
        line = f"iteration {iteration}: {done} of {members} members"
        line += "" if misfit is None else f"; the last misfit was {misfit:.3g}"
        self._width = max(self._width, len(line))
        print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)

    def end(self) -> None:
        if self._width:
            print(file=sys.stderr)
