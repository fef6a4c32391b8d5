"""Ray casting through Embree, where the `embreex` package is present."""

import ctypes
import os
from functools import cache
from importlib.util import find_spec

import numpy as np

from ..base.errors import PhongError
from ..base.limits import check_addresses, check_memory
from ..base.vectors import Array
from .embree_upload import upload

_NO_SIZE = 1e-15
_BYTES_PER_TRIANGLE = 160  # at the peak of a build
_ADDRESSES_PER_THREAD = 136 << 20  # its stack, and what glibc reserves to make it a heap
_TRIANGLES_PER_THREAD = 50_000


def is_available() -> bool:
    """Blender 4.2.0 may unpack the wheel for another Python, which has no module that loads."""
    return find_spec("embreex") is not None and find_spec("embreex.rtcore_scene") is not None


@cache
def _device() -> object:
    """One, never released: releasing one that has run out of memory can hang for ever."""
    from embreex import rtcore

    device = rtcore.EmbreeDevice()
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(device))
    return device


def _check_room(triangle_count: int) -> None:
    """A build that runs out of memory on one of its other threads can crash."""
    size = _BYTES_PER_TRIANGLE * triangle_count
    threads = min(os.cpu_count() or 1, 1 + triangle_count // _TRIANGLES_PER_THREAD)
    check_memory(size)
    check_addresses(size + _ADDRESSES_PER_THREAD * threads)


class EmbreeIntersector:
    """An `Intersector`."""

    def __init__(self, vertices: Array, triangles: Array) -> None:
        try:
            from embreex import mesh_construction, rtcore_scene
        except ImportError as error:
            raise PhongError(
                f"Embree cannot be loaded ({error}): install the build for this platform, "
                "or the one without wheels"
            ) from error
        _check_room(len(triangles))
        self._scene = rtcore_scene.EmbreeScene(_device(), robust=True)
        if not upload(self._scene, vertices, triangles):
            mesh_construction.TriangleMesh(self._scene, vertices, triangles)
        self._build(vertices[triangles[:: len(triangles) // 256 + 1]].astype(np.float64))

    def _build(self, corners: Array) -> None:
        """A first query builds the hierarchy if need be.

        Out of memory, Embree only prints a line and then misses everything, so this query aims at
        triangles that it cannot miss.
        """
        a, b, c = corners.transpose(1, 0, 2)
        normals = np.cross(b - a, c - a)
        sizes = np.sqrt(np.linalg.norm(normals, axis=1, keepdims=True)) + _NO_SIZE
        origins, directions = (a + b + c) / 3 + normals / sizes, -normals / sizes**2
        rays = (values.astype(np.float32) for values in (origins, directions, 2 * sizes[:, 0]))
        hits = self.any_hit(*rays)
        extents = np.abs(corners).max((1, 2))
        is_sure = (sizes[:, 0] > 1e-3 * extents) & (extents > 1e-3) & (extents < 1e6)
        if is_sure.any() and not hits.any():
            raise MemoryError

    def any_hit(self, origins: Array, directions: Array, distances: Array) -> Array:
        return self._scene.run(origins, directions, distances.copy(), query="OCCLUDED") >= 0

    def first_hit(self, origins: Array, directions: Array, distances: Array) -> tuple[Array, Array]:
        reached = distances.copy()
        found = self._scene.run(origins, directions, reached, query="INTERSECT", output=True)
        return found["primID"], found["tfar"]
