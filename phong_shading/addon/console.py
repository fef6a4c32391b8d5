"""Progress on the terminal, for long work with no window."""

import sys
from time import monotonic

import bpy

_QUIET_SECONDS = 2.0


class Progress:
    """Prints a line every few seconds, and so nothing at all for quick work."""

    def __init__(self, label: str) -> None:
        self._label, self._last = label, monotonic()

    def __call__(self, fraction: float) -> None:
        if bpy.app.background and monotonic() - self._last > _QUIET_SECONDS:
            self._last = monotonic()
            print(f"{self._label}: {fraction:.0%}", file=sys.stderr, flush=True)
