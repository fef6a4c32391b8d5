"""Blender's own ray casting, for where Embree is absent, and the choice between the two."""

from typing import Any

import numpy as np
from mathutils.bvhtree import BVHTree

from ..core.base.memo import Memo
from ..core.base.vectors import Array
from ..core.rays import embree
from ..core.rays.hierarchy import Casting


class BlenderIntersector:
    """An `Intersector`. BVHTree takes one ray a call, which is what makes it slow."""

    needs_blender = True

    def __init__(self, vertices: Array, triangles: Array) -> None:
        self._tree: Any = BVHTree.FromPolygons(
            vertices.tolist(), triangles.tolist(), all_triangles=True
        )

    def any_hit(self, origins: Array, directions: Array, distances: Array) -> Array:
        return self.first_hit(origins, directions, distances)[0] >= 0

    def first_hit(self, origins: Array, directions: Array, distances: Array) -> tuple[Array, Array]:
        hits = map(self._tree.ray_cast, origins.tolist(), directions.tolist(), distances.tolist())
        found = np.array([(-1, 0) if hit[2] is None else hit[2:] for hit in hits]).reshape(-1, 2)
        return found[:, 0].astype(np.intp), found[:, 1].astype(np.float32)


def best_casting(memo: Memo | None = None) -> Casting:
    factory = embree.EmbreeIntersector if embree.is_available() else BlenderIntersector
    return Casting(factory, memo or Memo())
