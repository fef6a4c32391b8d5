"""Inside a worker process: taking tasks, and sending back what comes of them."""

import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable, Hashable
from multiprocessing import connection
from threading import Thread
from typing import Any, TypeVar

import numpy as np

from ..base.errors import EXPECTED, Cancelled
from ..base.memo import Memo
from ..base.stopping import check, stopped_by
from .arena import Mapping, Place

Result = TypeVar("Result")

_LARGEST_REUSED_BLOCK = 31 << 20
_kept = Memo()


def kept_here(key: Hashable, make: Callable[[], Result]) -> Result:
    """What cannot be shared is made in each worker, and stays while each job goes on using it."""
    return _kept.by_key(key, make)


def keep_freed_memory() -> None:
    """Once glibc has freed a block this large it stops handing smaller ones back to the kernel,
    which saves faulting in every numpy temporary afresh."""
    np.empty(_LARGEST_REUSED_BLOCK, np.uint8)


def serve(pipe_handle: int, arena_handle: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Blender decides what Ctrl-C means
    Thread(target=_end_with_blender, daemon=True).start()
    if sys.platform == "win32":
        import msvcrt

        pipe = connection.PipeConnection(pipe_handle)
        mapping = Mapping(msvcrt.open_osfhandle(arena_handle, os.O_RDWR))
    else:
        pipe, mapping = connection.Connection(pipe_handle), Mapping(arena_handle)
    keep_freed_memory()
    try:
        pipe.send(np.__version__)
        _take_tasks(pipe, mapping)
    except (EOFError, ConnectionError):
        os._exit(0)  # Blender has gone


def _end_with_blender() -> None:
    """Nothing is ever written to standard input: it closes when Blender ends, or is killed."""
    os.read(0, 1)
    os._exit(0)


def _take_tasks(pipe: Any, mapping: Mapping) -> None:
    loaded: dict[int, Callable[[Any], Any]] = {}
    while True:
        task = pipe.recv()
        if isinstance(task, bool):  # the job is over; whether the next may use what is kept
            loaded.clear()
            _kept.sweep() if task else _kept.clear()
            continue
        number, function, wanted, slot, item = task
        current = mapping.bytes_at(wanted).view(np.int64)
        try:
            with stopped_by(lambda: current[0] != number):  # noqa: B023
                check()
                if number not in loaded:
                    loaded.clear()
                    loaded[number] = mapping.load(function)
                answer = _packed(loaded[number](item), mapping, slot)
        except (*EXPECTED, Cancelled) as error:
            answer = MemoryError() if isinstance(error, MemoryError) else error
        except Exception:
            answer = RuntimeError(f"In a worker process:\n{traceback.format_exc()}")
        pipe.send(answer)


def _packed(result: Any, mapping: Mapping, slot: Place) -> Any:
    """A pickle, and the sizes of the arrays that were put in the slot and not in the pickle."""
    room, sizes = mapping.bytes_at(slot), list[int]()

    def is_left_inside(buffer: pickle.PickleBuffer) -> bool:
        data, start = np.frombuffer(buffer.raw(), np.uint8), sum(sizes)
        if start + len(data) > len(room):
            return True
        room[start : start + len(data)] = data
        sizes.append(len(data))
        return False

    return pickle.dumps(result, 5, buffer_callback=is_left_inside), sizes
