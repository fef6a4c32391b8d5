"""A job that Blender's main thread runs a moment at a time, between drawing its windows."""

from time import monotonic
from typing import Generic

from .workers import Result, Steps, Workers

TICK_SECONDS = 0.01
_SECONDS_AT_A_TIME = 0.02


class Running(Generic[Result]):
    result: Result

    def __init__(self, workers: Workers, steps: Steps[Result]) -> None:
        self.workers, self._job = workers, workers.job(steps)

    def advance(self) -> bool:
        """Whether it has finished. Raises what the job raises."""
        until = monotonic() + _SECONDS_AT_A_TIME
        try:
            next(self._job)
            while not self.workers.is_spread and monotonic() < until:
                next(self._job)
        except StopIteration as end:
            self.result = end.value
            return True
        return False

    def cancel(self) -> None:
        self._job.close()
