"""Stopping long work from deep inside it, in Blender's process or in a worker."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from .errors import Cancelled

# Each thread has its own: Blender may run a render and a preview at once.
_should_stop: ContextVar[Callable[[], bool]] = ContextVar("should_stop", default=lambda: False)


def check() -> None:
    """Raise `Cancelled` if the work in hand is no longer wanted."""
    if _should_stop.get()():
        raise Cancelled


@contextmanager
def stopped_by(should_stop: Callable[[], bool]) -> Iterator[None]:
    token = _should_stop.set(should_stop)
    try:
        yield
    finally:
        _should_stop.reset(token)
