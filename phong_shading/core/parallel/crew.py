"""Blender's side of the worker processes: starting them, keeping them, and ending them."""

import atexit
import json
import os
import pickle
import signal
import subprocess
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import count, pairwise
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

import numpy as np

from ..base.indexing import starts_of
from .arena import Arena, Place

TASKS_IN_HAND = 2  # so that a worker never waits for Blender to hand it the next
_SLOT_BYTES = 3 << 20
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_map_numbers = count(1)
_idle: list["Crew"] = []
_started: set["Member"] = set()


@cache
def arena() -> Arena:
    return Arena()


class Member:
    """One process. Raises `OSError` if it cannot be started."""

    def __init__(self) -> None:
        self.pipe, theirs = Pipe()
        self.has_greeted = False
        self.tasks: deque[tuple[int, int]] = deque()  # the map's number, and the item's
        self._slots = deque(arena().block(_SLOT_BYTES) for _ in range(TASKS_IN_HAND))
        with theirs:
            self._process = _launch(theirs.fileno(), arena().mapping.descriptor)
        _started.add(self)

    def give(self, number: int, function: Place, wanted: Place, index: int, item: Any) -> None:
        slot = self._slots[len(self.tasks)][0]
        self.tasks.append((number, index))
        self.send((number, function, wanted, slot, item))

    def send(self, message: object) -> None:
        with _broken_pipes_as_errors():
            self.pipe.send(message)

    def receive(self) -> tuple[int, int, Any]:
        """The oldest task's map and item, and its result or the exception that it raised."""
        answer = self.pipe.recv()
        room = self._slots[0][1]
        self._slots.rotate(-1)
        if not isinstance(answer, BaseException):
            data, sizes = answer
            parts = (room[a:b].copy() for a, b in pairwise(starts_of(np.array(sizes, np.intp))))
            answer = pickle.loads(data, buffers=parts)
        return *self.tasks.popleft(), answer

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def has_failed_to_start(self) -> bool:
        """For one whose pipe has closed: whether it ended by itself, and not by a signal."""
        try:
            return self._process.wait(1) >= 0
        except subprocess.TimeoutExpired:
            return True

    def end(self) -> None:
        _started.discard(self)
        with self._process, self.pipe:
            self._process.kill()


@contextmanager
def _broken_pipes_as_errors() -> Iterator[None]:
    """The application leaves SIGPIPE fatal, so writing to a killed worker would end it."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGPIPE})
    try:
        yield
    finally:
        if signal.SIGPIPE in signal.sigpending():
            signal.sigwait({signal.SIGPIPE})
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _launch(*handles: int) -> subprocess.Popen:
    options: dict[str, Any] = {"pass_fds": handles}
    if sys.platform == "win32":
        import msvcrt

        handles = handles[0], msvcrt.get_osfhandle(handles[1])
        for handle in handles:
            os.set_handle_inheritable(handle, True)
        inherited = subprocess.STARTUPINFO(lpAttributeList={"handle_list": list(handles)})
        options = {"startupinfo": inherited, "creationflags": subprocess.CREATE_NO_WINDOW}
    if not sys.executable:
        raise OSError("this Blender does not say where its Python is")
    core = __name__.rsplit(".", 2)[0]
    arguments = json.dumps([core, [os.path.abspath(path) for path in sys.path], *handles])
    return subprocess.Popen(
        [sys.executable, "-I", "-S", str(Path(__file__).with_name("boot.py")), arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | _ONE_THREAD,
        **options,
    )


class Crew:
    """Workers that serve one job at a time. A second job meanwhile gets a crew of its own."""

    def __init__(self) -> None:
        self.members: list[Member] = []
        # The number of the map that is wanted. A task of any other stops as soon as it looks.
        self.wanted_place, wanted = arena().block(8)
        self._wanted = wanted.view(np.int64)

    @staticmethod
    def hire(size: int) -> "Crew":
        crew = _idle.pop() if _idle else Crew()
        living = [member for member in crew.members if member.is_alive][:size]
        for member in set(crew.members) - set(living):
            member.end()
        crew.members = living
        try:
            while len(living) < size:
                living.append(Member())
        except BaseException:
            crew.end()
            raise
        return crew

    def start_map(self) -> int:
        self._wanted[0] = number = next(_map_numbers)
        return number

    def stop_map(self) -> None:
        self._wanted[0] = 0

    def replace(self, member: Member) -> None:
        member.end()
        self.members[self.members.index(member)] = Member()

    def release(self, keeps: bool) -> None:
        """With `keeps`, the workers hold on to their ray hierarchies for the next job."""
        for member in self.members:
            with suppress(OSError):  # one that has died is replaced at the next hiring
                member.send(keeps)
        _idle.append(self)
        while len(_idle) > 1:
            _idle.pop(0).end()

    def end(self) -> None:
        for member in self.members:
            member.end()


def forget_what_is_kept() -> None:
    if _idle:
        _idle.pop().release(keeps=False)


@atexit.register
def dismiss() -> None:
    """End every worker. The next large job starts new ones."""
    _idle.clear()
    for member in list(_started):
        member.end()
