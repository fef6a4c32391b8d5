"""Blender's own ray casting, for where Embree is absent, and the choice between the two."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mathutils.bvhtree import BVHTree

from ..core.base.vectors import Array
from ..core.rays import embree
from ..core.rays.tracer import IntersectorFactory


class BlenderIntersector:
    """An `Intersector`. BVHTree takes one ray a call, which is what makes it slow.

    It holds its own copy of the triangles and touches no Blender data, so any thread may use it.
    """

    def __init__(self, vertices: Array, triangles: Array, check: Callable[[], None]) -> None:
        check()
        self._tree: Any = BVHTree.FromPolygons(
            vertices.tolist(), triangles.tolist(), all_triangles=True
        )

    def any_hit(self, origins: Array, directions: Array, distances: Array) -> Array:
        return self.first_hit(origins, directions, distances) >= 0

    def first_hit(self, origins: Array, directions: Array, distances: Array) -> Array:
        hits = map(self._tree.ray_cast, origins.tolist(), directions.tolist(), distances.tolist())
        return np.array([-1 if hit[2] is None else hit[2] for hit in hits], np.intp)


def best_intersector() -> IntersectorFactory:
    return embree.EmbreeIntersector if embree.is_available() else BlenderIntersector
