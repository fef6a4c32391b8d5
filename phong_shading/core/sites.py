"""The places where Gouraud and flat shading evaluate light, and where their rays start.

Such a place often lies exactly on another surface, or inside another object, while most of its face
is in plain sight. So rays start a little way into the face, and from a buried place they start
where the face comes out into the open.
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from .indexing import expand_ranges, gather, gather_or_share, run_starts, starts_of, sum_by
from .mesh import polygon_planes
from .rays import Rays, Tracer
from .vectors import TINY, Array, cross, dot, length, normalize, transform
from .world import World

_INSET = 4.0  # in units of the ray bias
# A way out of a buried corner runs nearly along an edge, but stays inside its triangle.
_ALONG_EDGE, _OFF_EDGE = 0.94, 0.04
_MOST_SOLIDS = 4


class Sites(Protocol):
    instance: Array
    position: Array  # (3, n) float64, world
    normal: Array  # (3, n) float32, already reversed on a back side

    @property
    def up(self) -> Array:
        """(3, n): straight off the faces, on the side of `normal`."""

    def ray_start(self, bias: Array) -> Array:
        """(3, n) float64, world."""

    def ways_out(self, chosen: Array, bias: Array) -> tuple[Array, Array]:
        """Far points on the faces of the chosen sites: whose each is, and (3, m) positions."""


class SiteNeighbours:
    """What lies around each site of a world. Only rays need it, so it is found on first use."""

    def __init__(self, world: World) -> None:
        self.world = world

    @cached_property
    def _triangle_sites(self) -> Array:
        return self.world.corner_site[self.world.triangles].astype(np.intp)

    @cached_property
    def bearings(self) -> Array:
        """(6, sites), object space: the way into the site's faces, and their own mean normal.

        The first is about zero where they surround it. Custom normals do not affect the second.
        """
        world = self.world
        a, b, c = (gather(world.positions, world.corner_vertex[row]) for row in world.triangles)
        edges = [normalize(b - a), normalize(c - b), normalize(a - c)]
        up = normalize(cross(edges[0], edges[1]))
        count = world.normals.shape[1]
        total = sum(
            sum_by(self._triangle_sites[i], np.vstack([edges[i] - edges[i - 1], up]), count)
            for i in range(3)
        )
        return np.asarray(total, np.float32)

    @cached_property
    def _by_site(self) -> tuple[Array, Array]:
        sites = self._triangle_sites.T.ravel()
        counts = np.bincount(sites, minlength=self.world.normals.shape[1])
        return starts_of(counts), np.argsort(sites, kind="stable")

    def triangles_at(self, site: Array) -> tuple[Array, Array, Array]:
        """Every triangle at the sites: which site, the triangle, and which of its corners."""
        starts, order = self._by_site
        owner, place = expand_ranges(starts[site], starts[site + 1] - starts[site])
        triangle, which = np.divmod(order[place], 3)
        return owner, triangle, which


class CornerSites:
    def __init__(
        self, neighbours: SiteNeighbours, instance: Array, corner: Array, side: Array
    ) -> None:
        world = neighbours.world
        self._neighbours, self._corner = neighbours, corner
        self.instance = instance
        self.position = world.corner_positions(instance, corner)
        self.normal = world.corner_normals(instance, corner) * side

    @cached_property
    def _bearings(self) -> Array:
        return gather(self._neighbours.bearings, self._neighbours.world.corner_site[self._corner])

    @cached_property
    def up(self) -> Array:
        matrices = gather_or_share(self._neighbours.world.normal_matrices, self.instance)
        up = normalize(transform(matrices, self._bearings[3:]))
        return up * np.where(dot(up, self.normal) < 0, np.float32(-1), np.float32(1))

    def ray_start(self, bias: Array) -> Array:
        axes = gather_or_share(self._neighbours.world.matrices[:, :3], self.instance)
        inward = normalize(transform(axes, self._bearings[:3]))
        inward *= np.minimum(length(self._bearings[:3]), 1)
        inward -= self.up * dot(inward, self.up)
        return self.position + (self.up + _INSET * inward) * bias

    def ways_out(self, chosen: Array, bias: Array) -> tuple[Array, Array]:
        world = self._neighbours.world
        site = world.corner_site[self._corner[chosen]]
        owner, triangle, which = self._neighbours.triangles_at(site)
        owner = chosen[owner]
        instance, here = self.instance[owner], gather(self.position, owner)
        one, other = (
            world.corner_positions(instance, world.triangles[(which + step) % 3, triangle]) - here
            for step in (1, 2)
        )
        here += gather(self.up * bias, owner)
        ends = [here + _ALONG_EDGE * a + _OFF_EDGE * b for a, b in ((one, other), (other, one))]
        return np.tile(owner, 2), np.concatenate(ends, axis=1)


class FaceSites:
    """Polygons, each at the mean of its corners and with its own normal."""

    def __init__(self, world: World, instance: Array, face: Array, side: Array) -> None:
        self.instance = instance
        first = world.face_start[face]
        counts = world.face_start[face + 1] - first
        self._owner, corner = expand_ranges(first, counts)
        self._starts = starts_of(counts)
        self._corners = world.corner_positions(instance[self._owner], corner)
        self.position, normal = polygon_planes(self._corners, self._starts)
        self.normal = (normal * np.where(world.is_mirrored[instance], -side, side)).astype("f")

    @property
    def up(self) -> Array:
        return self.normal

    @cached_property
    def _raised(self) -> Array:
        """The centre, level with the highest corner: a bent polygon would cover its own centre."""
        spokes = self._corners - gather(self.position, self._owner)
        heights = dot(spokes, gather(self.normal, self._owner))
        return self.position + self.normal * np.maximum.reduceat(heights, self._starts[:-1])

    def ray_start(self, bias: Array) -> Array:
        return self._raised + self.normal * bias

    def ways_out(self, chosen: Array, bias: Array) -> tuple[Array, Array]:
        owner, place = expand_ranges(self._starts[chosen], np.diff(self._starts)[chosen])
        owner = chosen[owner]
        spokes = gather(self._corners, place) - gather(self.position, owner)
        normal = gather(self.normal, owner)
        spokes -= normal * dot(spokes, normal)
        return owner, gather(self.ray_start(bias), owner) + _ALONG_EDGE * spokes


def unburied(
    tracer: Tracer, sites: Sites, start: Array, suspects: Array, bias: Array
) -> tuple[Array, Array]:
    """Those of the `suspects` that are buried, and new ray starts for them, like `start`.

    Going along its face from a buried site, the first thing met is the back of a surface.
    """
    owner, end = sites.ways_out(suspects, bias)
    begin = gather(start, owner)
    along = (end - tracer.origin).astype(np.float32) - begin
    total = length(along)
    direction = along * (1 / (total + TINY))
    gone = np.zeros(len(owner), np.float32)
    inside = np.arange(len(owner))
    rays = Rays(begin, direction, total)
    for _ in range(_MOST_SOLIDS):
        distance, is_back = tracer.first_solid(rays)
        inside = inside[is_back]
        if not len(inside):
            break
        gone[inside] += distance[is_back] + _INSET * bias[owner[inside]]
        heading = gather(direction, inside)
        rest = np.maximum(total[inside] - gone[inside], 0)
        rays = Rays(gather(begin, inside) + heading * gone[inside], heading, rest)
    ways = np.flatnonzero(gone)
    ways = ways[np.lexsort((gone[ways], owner[ways]))]
    shortest = ways[run_starts(owner[ways])]
    buried = owner[shortest]
    way_out = gather(direction, shortest) * gone[shortest]
    return buried, gather(begin, shortest) + way_out + gather(sites.up, buried) * bias[buried]
