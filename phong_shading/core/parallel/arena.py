"""Memory that Blender's process and its workers all see.

It is one file with no name, which the workers inherit. So nothing is left behind, however they end.
"""

import errno
import io
import mmap
import os
import pickle
import tempfile
import weakref
from contextlib import suppress
from dataclasses import dataclass
from threading import RLock
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..base.vectors import Array

# A segment's start and size in the file, and a block's start and size in the segment
Place = tuple[int, int, int, int]

_SEGMENT = 16 << 20
_ALIGNMENT = 64
_LEAST_SHARED = 1 << 15  # bytes; smaller arrays travel in the pickle
_KEPT_WARM = 192 << 20


class Mapping:
    """One process's view of the file."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self._maps: dict[int, mmap.mmap] = {}

    def segment(self, start: int, size: int) -> mmap.mmap:
        if start not in self._maps:
            try:
                self._maps[start] = mmap.mmap(self.descriptor, size, offset=start)
            except OSError as error:
                if error.errno == errno.ENOMEM:
                    raise MemoryError from error
                raise
        return self._maps[start]

    def bytes_at(self, place: Place) -> Array:
        return np.frombuffer(self.segment(*place[:2]), np.uint8, place[3], place[2])

    def load(self, place: Place) -> Any:
        """What `Arena.share` stored. Its large arrays are the shared memory itself."""

        class Unpickler(pickle.Unpickler):
            def persistent_load(_, stored: Any) -> Array:
                segment, offset, shape, dtype, strides, is_output = stored
                array = np.ndarray(shape, dtype, self.segment(*segment), offset, strides)
                array.flags.writeable = is_output
                return array

        return Unpickler(io.BytesIO(self.bytes_at(place).data)).load()


@dataclass
class _Segment:
    """Blocks are handed out from its start onwards, and it starts over once all are freed."""

    start: int
    size: int
    address: int
    used: int = 0
    blocks: int = 0


class Arena:
    """Blender's side, which allocates."""

    def __init__(self) -> None:
        if hasattr(os, "memfd_create"):
            self._file: Any = open(os.memfd_create("phong"), "r+b")  # noqa: SIM115
        else:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self.mapping = Mapping(self._file.fileno())
        self._segments: list[_Segment] = []
        self._copies: dict[int, Array] = {}  # by the id of the array that each is a copy of
        self._lock = RLock()

    def block(self, size: int) -> tuple[Place, Array]:
        """Bytes that stay allocated for as long as the array, or any view of it, lives."""
        padded = -(-max(size, 1) // _ALIGNMENT) * _ALIGNMENT
        with self._lock:
            roomy = (s for s in self._segments if s.size - s.used >= padded)
            segment = next(roomy, None) or self._grow(padded)
            place = segment.start, segment.size, segment.used, size
            segment.used, segment.blocks = segment.used + padded, segment.blocks + 1
        array = self.mapping.bytes_at(place)
        weakref.finalize(array, self._free, segment).atexit = False
        return place, array

    def empty(self, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        """An array that workers may fill."""
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        return self.block(size)[1].view(dtype).reshape(shape)

    def share(self, thing: object) -> tuple[Place, Array]:
        """Each large array in `thing` is copied once in its life, and must not change after."""
        arena = self

        class Pickler(pickle.Pickler):
            def persistent_id(self, item: Any) -> tuple | None:
                return arena._reference(item) if type(item) is np.ndarray else None

        stream = io.BytesIO()
        Pickler(stream, pickle.HIGHEST_PROTOCOL).dump(thing)
        place, array = self.block(stream.tell())
        array[:] = np.frombuffer(stream.getbuffer(), np.uint8)
        return place, array

    def _reference(self, array: Array) -> tuple | None:
        segment = self._segment_of(array)
        is_output = segment is not None
        if segment is None:
            if array.nbytes < _LEAST_SHARED or array.dtype.hasobject:
                return None
            array = self._copy_of(array)
            segment = self._segment_of(array)
        assert segment is not None
        offset = array.ctypes.data - segment.address
        where = segment.start, segment.size
        return where, offset, array.shape, array.dtype, array.strides, is_output

    def _segment_of(self, array: Array) -> _Segment | None:
        if array.base is None:
            return None
        address = array.ctypes.data
        return next((s for s in self._segments if 0 <= address - s.address < s.size), None)

    def _copy_of(self, array: Array) -> Array:
        if id(array) not in self._copies:
            is_transposed = array.flags.f_contiguous and not array.flags.c_contiguous
            source = array.T if is_transposed else array
            copy = self.empty(source.shape, source.dtype)
            copy[...] = source
            self._copies[id(array)] = copy.T if is_transposed else copy
            weakref.finalize(array, self._copies.pop, id(array)).atexit = False
        return self._copies[id(array)]

    def _grow(self, size: int) -> _Segment:
        start = sum(segment.size for segment in self._segments)
        size = -(-size // _SEGMENT) * _SEGMENT
        self._file.truncate(start + size)
        address = self.mapping.bytes_at((start, size, 0, size)).ctypes.data
        self._segments.append(_Segment(start, size, address))
        return self._segments[-1]

    def _free(self, segment: _Segment) -> None:
        with self._lock:
            segment.blocks -= 1
            if segment.blocks:
                return
            segment.used = 0
            if segment.start + segment.size > _KEPT_WARM and hasattr(mmap, "MADV_REMOVE"):
                with suppress(OSError):  # some kernels cannot give the pages back, and keep them
                    self.mapping.segment(segment.start, segment.size).madvise(mmap.MADV_REMOVE)
