"""Showing how far long work has come."""

import sys
import time
from collections.abc import Callable

# In seconds: work that ends sooner shows nothing, and a line is shown at most so often.
_QUIET = 2.0
_INTERVAL = 0.25
_INTERVAL_IN_A_LOG = 10.0


class Listener:
    """Keeps the warnings, and passes a line of progress to a function or to standard error."""

    def __init__(self, title: str, progress: bool | Callable[[str], object]) -> None:
        self.warnings: list[str] = []
        self._title, self._progress = title, progress
        self._is_live = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._start = time.monotonic()
        self._due = self._start + (0.0 if callable(progress) else _QUIET)
        self._step, self._cases, self._ended, self._width = "working", 0, 0, 0

    def __call__(self, kind: str, text: str | None) -> None:
        if kind == "warning" and text:
            self.warnings.append(text)
        elif kind == "cases" and text:
            self._cases = int(text)
        elif kind == "ended":
            self._ended += 1
        elif text:
            self._step = text
        now = time.monotonic()
        if self._progress is not False and now >= self._due:
            cases = f"{self._ended} of {self._cases} cases, " if self._cases else ""
            self._show(f"{self._title}: {now - self._start:.0f} s, {cases}{self._step}")
            self._due = now + (_INTERVAL if self._is_live or callable(self._progress) else _INTERVAL_IN_A_LOG)

    def _show(self, line: str) -> None:
        if callable(self._progress):
            self._progress(line)
        elif self._is_live:
            print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(line)
        else:
            print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
