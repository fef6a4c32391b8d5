"""A thread pool that reports progress and stops when asked. numpy and Embree release the GIL."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from threading import Event
from typing import TypeVar

import numpy as np

from ..base.errors import Cancelled

Item = TypeVar("Item")
Result = TypeVar("Result")

_POLL_SECONDS = 0.05
_QUEUED_PER_THREAD = 4
_LARGEST_REUSED_BLOCK = 31 << 20


@dataclass
class Workers:
    """`should_stop` and `on_progress` are only ever called on the thread that calls `map`."""

    threads: int = 1
    should_stop: Callable[[], bool] = lambda: False
    on_progress: Callable[[float], None] = lambda fraction: None
    _stopped: Event = field(default_factory=Event, init=False)

    def stop(self) -> None:
        self._stopped.set()

    def check(self) -> None:
        """Raise `Cancelled` if the work was stopped. Safe on any thread."""
        if self._stopped.is_set():
            raise Cancelled

    def poll(self) -> None:
        if self.should_stop():
            self.stop()
        self.check()

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Results in order. Only a few run ahead, which bounds the memory that they hold."""
        # Once glibc has freed a block this large it stops handing smaller ones back to the
        # kernel, which saves faulting in every numpy temporary afresh.
        np.empty(_LARGEST_REUSED_BLOCK, np.uint8)
        pending: deque[Future[Result]] = deque()
        pool = ThreadPoolExecutor(self.threads, "phong")
        try:
            for item in items:
                try:
                    pending.append(pool.submit(function, item))
                except RuntimeError as error:  # no room for another thread's stack
                    raise MemoryError from error
                if len(pending) >= _QUEUED_PER_THREAD * self.threads:
                    yield self._result(pending.popleft())
            while pending:
                yield self._result(pending.popleft())
        finally:
            pool.shutdown(cancel_futures=True)

    def run(self, function: Callable[[Item], object], items: Iterable[Item]) -> None:
        for _ in self.map(function, items):
            pass

    def _result(self, future: Future[Result]) -> Result:
        self.poll()
        while not wait([future], _POLL_SECONDS).done:
            self.poll()
        return future.result()
