"""Ray casting through Embree, where the `embreex` package is present."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from .errors import PhongError
from .indexing import compact
from .vectors import Array

_NO_SIZE = 1e-15
_TRIANGLES_AT_ONCE = 1 << 16


def is_available() -> bool:
    return find_spec("embreex") is not None


class EmbreeIntersector:
    """An `Intersector`. Queries release the GIL, and may run on several threads at once."""

    def __init__(self, vertices: Array, triangles: Array, check: Callable[[], None]) -> None:
        try:
            from embreex import mesh_construction, rtcore_scene
        except ImportError as error:
            raise PhongError(
                f"Embree cannot be loaded ({error}): install the build for this platform, "
                "or the one without wheels"
            ) from error
        self._scene = rtcore_scene.EmbreeScene(robust=True)
        # embreex copies a number at a time with the GIL held. In pieces, Blender's window stays
        # alive meanwhile, and cancelling is prompt.
        for start in range(0, len(triangles), _TRIANGLES_AT_ONCE):
            check()
            piece = triangles[start : start + _TRIANGLES_AT_ONCE]
            lowest = piece.min()
            used, numbers = compact(piece.ravel() - lowest, int(piece.max() - lowest) + 1)
            mesh_construction.TriangleMesh(
                self._scene, vertices[used + lowest], numbers.reshape(-1, 3)
            )
        self._is_in_pieces = len(triangles) > _TRIANGLES_AT_ONCE
        self._build(vertices[triangles[:: len(triangles) // 256 + 1]].astype(np.float64))

    def _build(self, corners: Array) -> None:
        """The first query builds the hierarchy, which must happen before threads share it.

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

    def first_hit(self, origins: Array, directions: Array, distances: Array) -> Array:
        if not self._is_in_pieces:
            return self._scene.run(origins, directions, distances.copy(), query="INTERSECT")
        # Only the full report says which piece was hit, and it is slower: so just for the hits.
        numbers = np.full(len(origins), -1)
        struck = np.flatnonzero(self.any_hit(origins, directions, distances))
        report = self._scene.run(origins[struck], directions[struck], distances[struck], output=1)
        number = report["geomID"].astype(int) * _TRIANGLES_AT_ONCE + report["primID"]
        numbers[struck] = np.where(report["geomID"] < 0, -1, number)
        return numbers
