"""A line for the terminal if Blender dies, which only another process can still print."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# Nothing is ever written to its input, which closes when we end.
_WATCHER = "import sys; sys.stdin.read(); print(sys.argv[1], file=sys.stderr)"
_watchers: list[subprocess.Popen] = []


@contextmanager
def said_if_we_die(line: str, descriptor: int) -> Iterator[None]:
    with suppress(OSError):  # where no process may start, the work is still worth doing
        _watchers.append(
            subprocess.Popen(
                [sys.executable or "", "-I", "-S", "-c", _WATCHER, line],
                stdin=subprocess.PIPE,
                stderr=descriptor,
                start_new_session=True,  # out of reach of Ctrl-C
            )
        )
    try:
        yield
    finally:
        call_off()


def call_off() -> None:
    while _watchers:
        with _watchers.pop() as watcher:
            watcher.kill()
