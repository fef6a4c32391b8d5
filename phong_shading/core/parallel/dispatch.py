"""Handing one map's items to a crew, and doing again whatever a killed worker had in hand."""

from collections import Counter, deque
from collections.abc import Callable, Iterator
from multiprocessing.connection import wait
from time import monotonic
from typing import Any

from ..base.errors import PhongError
from .crew import TASKS_IN_HAND, Crew, Member, arena

_START_SECONDS = 30
_MOST_DEATHS = 2  # on any one item


class CannotStart(Exception):
    """Says why."""


class Dispatch:
    def __init__(self, crew: Crew, function: Callable, items: list, waiting: deque[int]) -> None:
        """`waiting` holds the numbers of the items that no worker has, and is kept up to date."""
        self._crew, self._items, self._waiting = crew, items, waiting
        self._function = function  # its arrays' copies live as long as it does
        self._place, self._stored = arena().share(function)
        self._number, self._began = crew.start_map(), monotonic()
        self._deaths: Counter[int] = Counter()

    @property
    def is_done(self) -> bool:
        return not (self._waiting or any(map(self._in_hand, self._crew.members)))

    def collect(self, seconds: float) -> Iterator[tuple[int, Any]]:
        """The items that have come back within that time, with their results."""
        self._hand_out()
        ready = wait([member.pipe for member in self._crew.members], seconds)
        for member in list(self._crew.members):
            if member.pipe not in ready:
                if not member.has_greeted and monotonic() - self._began > _START_SECONDS:
                    raise CannotStart("one did not answer")
                continue
            try:
                if not member.has_greeted:
                    member.has_greeted = bool(member.pipe.recv())
                    continue
                number, index, result = member.receive()
            except (EOFError, OSError):
                self._replace(member)
                continue
            if number == self._number:  # else it is left over from a cancelled job
                if isinstance(result, BaseException):
                    raise result
                yield index, result
        self._hand_out()

    def take_back(self) -> None:
        for member in self._crew.members:
            self._waiting.extend(self._in_hand(member))
            member.tasks.clear()

    def _in_hand(self, member: Member) -> list[int]:
        return [index for number, index in member.tasks if number == self._number]

    def _hand_out(self) -> None:
        crew, waiting = self._crew, self._waiting
        for most in range(1, TASKS_IN_HAND + 1):
            for member in list(crew.members):
                # The last items are held back for whoever is free first.
                is_spare = len(waiting) > (most - 1) * len(crew.members)
                if is_spare and member.has_greeted and len(member.tasks) < most:
                    index = waiting.popleft()
                    try:
                        member.give(
                            self._number, self._place, crew.wanted_place, index, self._items[index]
                        )
                    except OSError:
                        self._replace(member)

    def _replace(self, member: Member) -> None:
        if not member.has_greeted and member.has_failed_to_start():
            raise CannotStart("one ended as it started")
        lost = self._in_hand(member)
        self._deaths.update(lost[:1] or [-1])
        if max(self._deaths.values()) > _MOST_DEATHS:
            raise PhongError(
                "Worker processes keep being killed, perhaps for lack of memory: "
                "lower Threads, or simplify the scene"
            )
        self._waiting.extendleft(lost)
        member.tasks.clear()
        try:
            self._crew.replace(member)
        except OSError as error:
            raise CannotStart(str(error)) from error
