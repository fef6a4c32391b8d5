"""Rays through the shadow casters of a scene."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from ..base.indexing import chunks, gather
from ..base.vectors import Array, cross, dot
from ..parallel.workers import Workers
from ..scene.description import Instances, Lamp
from ..scene.pool import Pool, Soup, Triangles
from ..surface.material_table import MaterialTable
from ..surface.points import Surface

# Rays leave a surface by this fraction of its coordinates' size: 16 to 32 float32 roundings.
RELATIVE_BIAS = 2.0**-19
ENDLESS = 1e30
_LEAST_EXTENT = 1e-3
_MOST_CROSSINGS = 256
_CHUNK = 1 << 16
_RAYS_AT_ONCE = 1 << 15


class Intersector(Protocol):
    """A ray-casting library. Origins and unit directions are (n, 3) float32."""

    def any_hit(self, origins: Array, directions: Array, distances: Array) -> Array:
        """Whether each ray meets a triangle within its distance."""

    def first_hit(self, origins: Array, directions: Array, distances: Array) -> Array:
        """The number of the nearest triangle within the distance, or -1."""


# From (V, 3) float32 vertices and (T, 3) int32 triangles. The function raises if work must stop.
IntersectorFactory = Callable[[Array, Array, Callable[[], None]], Intersector]


class Remembered:
    """Keeps one job's hierarchies for the next, which reuses those whose triangles are the same.

    Lamps and cameras move more often than geometry does, and building takes longer than casting.
    """

    def __init__(self) -> None:
        self._kept: list[tuple[IntersectorFactory, Array, Array, Intersector]] = []

    def clear(self) -> None:
        self._kept = []

    def wrapping(self, factory: IntersectorFactory) -> IntersectorFactory:
        earlier, self._kept = self._kept, []
        kept = self._kept

        def build(vertices: Array, triangles: Array, check: Callable[[], None]) -> Intersector:
            same = (
                made
                for maker, *arrays, made in earlier
                if maker is factory and all(map(np.array_equal, arrays, (vertices, triangles)))
            )
            intersector = next(same, None) or factory(vertices, triangles, check)
            kept.append((factory, vertices, triangles, intersector))
            return intersector

        return build


@dataclass(frozen=True)
class _Stoppable:
    """An `Intersector` that casts in short bursts, so that cancelling never has long to wait."""

    inner: Intersector
    workers: Workers

    def any_hit(self, *rays: Array) -> Array:
        return self._cast(self.inner.any_hit, rays, bool)

    def first_hit(self, *rays: Array) -> Array:
        return self._cast(self.inner.first_hit, rays, np.intp)

    def _cast(self, query: Callable[..., Array], rays: tuple[Array, ...], dtype: type) -> Array:
        answers: Array = np.empty(len(rays[0]), dtype)
        for part in chunks(len(answers), _RAYS_AT_ONCE):
            self.workers.check()
            answers[part] = query(*(values[part] for values in rays))
        return answers


@dataclass(frozen=True)
class Rays:
    """Float32, relative to the tracer's origin."""

    start: Array  # (3, n)
    direction: Array  # (3, n or 1), unit
    distance: Array  # (n,)

    def __getitem__(self, index: Array) -> "Rays":
        shared = self.direction.shape[1] == 1
        direction = self.direction if shared else gather(self.direction, index)
        return Rays(gather(self.start, index), direction, self.distance[index])

    def rows(self) -> tuple[Array, Array, Array]:
        rows = np.empty((2, len(self.distance), 3), np.float32)
        for axis in range(3):
            rows[0, :, axis], rows[1, :, axis] = self.start[axis], self.direction[axis]
        return rows[0], rows[1], self.distance.astype(np.float32, copy=False)


@dataclass(frozen=True)
class Hits:
    ray: Array
    triangles: Triangles
    distance: Array
    weights: Array
    is_back: Array

    def __getitem__(self, index: Array) -> "Hits":
        weights = gather(self.weights, index)
        return Hits(
            self.ray[index],
            self.triangles[index],
            self.distance[index],
            weights,
            self.is_back[index],
        )


@dataclass(frozen=True)
class _Casters:
    """One hierarchy, of either the opaque or the see-through triangles."""

    triangles: Triangles
    origin: Array
    intersector: _Stoppable
    material_table: MaterialTable
    is_opaque: bool
    ignored: Array | None = None  # for each instance, whether rays pass through it

    def transmittance(self, rays: Rays) -> Array:
        if self.is_opaque and self.ignored is None:
            return (~self.intersector.any_hit(*rays.rows())).astype(np.float32)
        through = np.ones(len(rays.distance), np.float32)
        for hits in self.crossings(rays, lambda ray: through[ray] > 0):
            through[hits.ray] *= 1 - self._alpha(hits)
        return through

    def _alpha(self, hits: Hits) -> Array:
        owner = np.arange(len(hits.ray))
        return self.material_table.alpha(
            hits.triangles,
            owner,
            lambda at: Surface(hits.triangles, owner[at], hits.weights[:, at]),
        )

    def crossings(self, rays: Rays, goes_on: Callable[[Array], Array]) -> Iterator[Hits]:
        """Each ray's hits from near to far, a round at a time, while `goes_on(ray)` holds."""
        alive = np.arange(len(rays.distance))
        rest = rays
        for _ in range(_MOST_CROSSINGS):
            found = self.intersector.first_hit(*rest.rows())
            struck = np.flatnonzero(found >= 0)
            if not len(struck):
                return
            alive = alive[struck]
            whole = rays[alive]
            hits, step = self._measure(alive, whole, found[struck])
            if self.ignored is None:
                yield hits
            else:
                yield hits[np.flatnonzero(~self.ignored[hits.triangles.instance])]
            travelled = dot(gather(rest.start, struck) - whole.start, whole.direction)
            beyond = (np.maximum(hits.distance, travelled) + step).astype(np.float32)
            going = np.flatnonzero(goes_on(alive) & (beyond < whole.distance))
            if not len(going):
                return
            start = whole.start + whole.direction * beyond
            rest = Rays(start, whole.direction, whole.distance - beyond)[going]
            alive = alive[going]

    def _measure(self, ray: Array, rays: Rays, number: Array) -> tuple[Hits, Array]:
        """Where the rays meet their triangles, and a step along each that clears the triangle.

        Worked out here by Cramer's rule, so that it does not depend on the library.
        """
        triangles = self.triangles[number]
        a, b, c = (corner - self.origin for corner in triangles.positions)
        to_start = rays.start - a
        normal = cross(b - a, c - a)
        facing = dot(normal, rays.direction)
        divisor = np.where(facing == 0, 1, facing)
        swept = cross(to_start, np.broadcast_to(rays.direction, a.shape))
        weights = np.stack([-dot(c - a, swept), dot(b - a, swept)]) / divisor
        distance = (-dot(to_start, normal) / divisor).clip(0, ENDLESS)
        is_back = (facing > 0) ^ triangles.pool.is_mirrored[triangles.instance]
        extent = np.abs(np.concatenate([a, b, c, rays.start])).max(0) + _LEAST_EXTENT
        cosine = np.abs(dot(triangles.plane_normal, rays.direction))
        step = RELATIVE_BIAS * extent / np.maximum(cosine, 0.01)
        return Hits(ray, triangles, distance, weights.clip(0, 1).astype(np.float32), is_back), step


@dataclass(frozen=True)
class Tracer:
    origin: Array  # (3, 1) float64, amid the geometry, where float32 is finest
    casters: tuple[_Casters, ...]
    by_lamp: dict[str, "Tracer"] = field(default_factory=dict)  # for shadow linking

    @staticmethod
    def build(
        pool: Pool,
        material_table: MaterialTable,
        intersector: IntersectorFactory,
        workers: Workers,
        origin: Array | None = None,
        is_wanted: Callable[[Instances], bool] = lambda batch: True,
    ) -> "Tracer":
        if origin is None:
            centres = pool.instance_boxes.mean(0)
            origin = np.median(centres, axis=1)[:, None] if centres.size else np.zeros((3, 1))
        built: dict[bytes, Tracer] = {}

        def for_lamp(link: str) -> Tracer:
            blocks = pool.per_instance(
                lambda b: b.casts_shadow and is_wanted(b) and link not in b.shadowless_for
            )
            if (key := blocks.tobytes()) not in built:
                instances = np.flatnonzero(blocks)
                built[key] = Tracer._of(
                    pool, instances, material_table, intersector, workers, origin
                )
            return built[key]

        links = sorted({link for batch in pool.batches for link in batch.shadowless_for})
        return replace(for_lamp(""), by_lamp={link: for_lamp(link) for link in links})

    def seen_from(self, lamp: Lamp) -> "Tracer":
        return self.by_lamp.get(lamp.link, self)

    @staticmethod
    def _of(
        pool: Pool,
        instances: Array,
        material_table: MaterialTable,
        intersector: IntersectorFactory,
        workers: Workers,
        origin: Array,
    ) -> "Tracer":
        soup = Soup(pool, instances)
        matrices = pool.matrices.copy()
        matrices[:, 3] -= origin
        vertices = np.empty((soup.vertex_count, 3), np.float32)
        corners = np.empty((soup.triangle_count, 3), np.int32)
        instance, triangle = np.empty((2, soup.triangle_count), np.int32)
        is_opaque = np.empty(soup.triangle_count, bool)

        def place_vertices(part: slice) -> None:
            vertices[part] = soup.vertices(part, matrices).T

        def list_triangles(part: slice) -> None:
            some, numbers = soup.triangles(np.arange(part.start, part.stop))
            corners[part], instance[part], triangle[part] = numbers.T, some.instance, some.triangle
            is_opaque[part] = (
                material_table.is_opaque.all() or material_table.is_opaque[some.material]
            )

        workers.run(place_vertices, chunks(soup.vertex_count, _CHUNK))
        workers.run(list_triangles, chunks(soup.triangle_count, _CHUNK))
        casters = []
        for opaque in (True, False):
            wanted = is_opaque == opaque
            if wanted.any():
                chosen = slice(None) if wanted.all() else wanted
                triangles = Triangles(pool, instance[chosen], triangle[chosen])
                hierarchy = _Stoppable(
                    intersector(vertices, corners[chosen], workers.check), workers
                )
                casters.append(_Casters(triangles, origin, hierarchy, material_table, opaque))
        return Tracer(origin, tuple(casters))

    def replacing(self, name: str, stand_in: "Tracer") -> "Tracer":
        """Rays pass through what the named object puts in the scene, and meet `stand_in`."""
        kept = []
        for casters in self.casters:
            batches = casters.triangles.pool.batches
            ignored = np.array([owner == name for b in batches for owner in b.objects], bool)
            kept.append(replace(casters, ignored=ignored if ignored.any() else None))
        by_lamp = {
            link: tracer.replacing(name, stand_in.by_lamp.get(link, replace(stand_in, by_lamp={})))
            for link, tracer in self.by_lamp.items()
        }
        return Tracer(self.origin, (*kept, *stand_in.casters), by_lamp)

    def bias(self, pool: Pool) -> Array:
        """For each instance, how far off its surface a ray must start."""
        extent = np.abs(pool.instance_boxes - self.origin).max((0, 1), initial=_LEAST_EXTENT)
        return (RELATIVE_BIAS * extent).astype(np.float32)

    def transmittance(self, rays: Rays) -> Array:
        """The part of the light that gets along each ray."""
        if not self.casters:
            return np.ones(len(rays.distance), np.float32)
        through = self.casters[0].transmittance(rays)
        for casters in self.casters[1:]:
            open_rays = np.flatnonzero(through)
            through[open_rays] *= casters.transmittance(rays[open_rays])
        return through

    def first_solid(self, rays: Rays) -> tuple[Array, Array]:
        """The distance to the nearest opaque triangle, and whether it is met from behind."""
        nearest = np.full(len(rays.distance), ENDLESS)
        is_back = np.zeros(len(nearest), bool)
        for casters in self.casters:
            if not casters.is_opaque:
                continue
            searching = np.ones(len(nearest), bool)
            for hits in casters.crossings(rays, searching.__getitem__):
                searching[hits.ray] = False
                nearer = hits.distance < nearest[hits.ray]
                nearest[hits.ray[nearer]] = hits.distance[nearer]
                is_back[hits.ray[nearer]] = hits.is_back[nearer]
        return nearest, is_back
