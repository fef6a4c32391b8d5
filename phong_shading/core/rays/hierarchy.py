"""Triangles as a ray-casting library holds them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from hashlib import sha1
from typing import Any, Protocol
from uuid import uuid4

import numpy as np

from ..base.indexing import chunks
from ..base.memo import Memo
from ..base.stopping import check
from ..base.vectors import Array, cross, normalize
from ..parallel.worker import kept_here
from ..scene.pool import Pool, Soup
from .embree import EmbreeIntersector

_CHUNK = 1 << 16
_RAYS_AT_ONCE = 1 << 15  # short bursts, so that cancelling never has long to wait


class Intersector(Protocol):
    """A ray-casting library. Origins and unit directions are (n, 3) float32."""

    def any_hit(self, origins: Array, directions: Array, distances: Array) -> Array:
        """Whether each ray meets a triangle within its distance."""

    def first_hit(self, origins: Array, directions: Array, distances: Array) -> tuple[Array, Array]:
        """The number of the nearest triangle within the distance, or -1, and how far it is."""


# From (V, 3) float32 vertices and (T, 3) int32 triangles
IntersectorFactory = Callable[[Array, Array], Intersector]


@dataclass(eq=False)
class Hierarchy:
    """An `Intersector` that each process builds for itself, when it first casts a ray."""

    factory: IntersectorFactory
    vertices: Array
    corners: Array
    instance: Array  # these two say which triangle of the pool each one is
    triangle: Array
    _name: str = field(default_factory=lambda: uuid4().hex)
    _is_in_worker: bool = False
    _built: Intersector | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_built": None, "_is_in_worker": True}

    def any_hit(self, *rays: Array) -> Array:
        is_hit = np.empty(len(rays[0]), bool)
        for part, some in _bursts(rays):
            is_hit[part] = self._intersector().any_hit(*some)
        return is_hit

    def first_hit(self, *rays: Array) -> tuple[Array, Array]:
        number, distance = np.empty(len(rays[0]), np.intp), np.empty(len(rays[0]), np.float32)
        for part, some in _bursts(rays):
            number[part], distance[part] = self._intersector().first_hit(*some)
        return number, distance

    def normals(self, number: Array) -> Array:
        """(3, n) unit vectors, to either side."""
        a, b, c = (self.vertices.take(row, 0).T for row in self.corners.take(number, 0).T)
        return normalize(cross(normalize(b - a), normalize(c - a)))

    def _intersector(self) -> Intersector:
        def build() -> Intersector:
            check()
            return self.factory(self.vertices, self.corners)

        if self._built is None:
            self._built = kept_here(self._name, build) if self._is_in_worker else build()
        return self._built


def _bursts(rays: tuple[Array, ...]) -> Iterator[tuple[slice, list[Array]]]:
    for part in chunks(len(rays[0]), _RAYS_AT_ONCE):
        check()
        yield part, [values[part] for values in rays]


@dataclass(frozen=True)
class Casting:
    """What casts a job's rays, and what is left from the job before.

    Lamps and cameras move more often than geometry does, and building takes longer than casting.
    """

    factory: IntersectorFactory = EmbreeIntersector
    memo: Memo = field(default_factory=Memo)

    @property
    def needs_blender(self) -> bool:
        return getattr(self.factory, "needs_blender", False)

    def hierarchies(
        self, pool: Pool, chosen: Array, is_opaque: Array, origin: Array
    ) -> dict[bool, Hierarchy]:
        """Of the opaque and of the see-through triangles of the chosen instances, if any."""
        digest = sha1(usedforsecurity=False)
        for values in (chosen, origin, pool.matrices, pool.instance_mesh, *pool.by_slot(is_opaque)):
            digest.update(values.tobytes())
        key = (self.factory, pool.meshes, digest.digest())
        return self.memo.by_key(key, lambda: self._made(pool, chosen, is_opaque, origin))

    def _made(
        self, pool: Pool, chosen: Array, is_opaque_material: Array, origin: Array
    ) -> dict[bool, Hierarchy]:
        soup = Soup(pool, np.flatnonzero(chosen))
        matrices = pool.matrices.copy()
        matrices[:, 3] -= origin
        vertices = np.empty((soup.vertex_count, 3), np.float32)
        for part in chunks(soup.vertex_count, _CHUNK):
            check()
            vertices[part] = soup.vertices(part, matrices).T
        corners = np.empty((soup.triangle_count, 3), np.int32)
        instance, triangle = np.empty((2, soup.triangle_count), np.int32)
        is_opaque = np.ones(soup.triangle_count, bool)
        for part in chunks(soup.triangle_count, _CHUNK):
            check()
            some, numbers = soup.triangles(np.arange(part.start, part.stop))
            corners[part], instance[part], triangle[part] = numbers.T, some.instance, some.triangle
            if not is_opaque_material.all():
                is_opaque[part] = is_opaque_material[some.material]
        found = {}
        for kind in (True, False):
            wanted = is_opaque == kind
            if wanted.any():
                own = slice(None) if wanted.all() else wanted
                found[kind] = Hierarchy(
                    self.factory, vertices, corners[own], instance[own], triangle[own]
                )
        return found
