"""Shadows and ambient occlusion: which rays are cast from a point, and what their answers mean."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base.indexing import gather
from ..base.sampling import GOLDEN_RATIO, fraction, sunflower
from ..base.vectors import TINY, Array, column, dot, length, normalize, perpendiculars
from ..model.lamp_images import Image
from ..model.lamp_samples import LampSample
from ..scene.description import Lamp, LampKind, Settings
from ..surface.points import Surface
from .tracer import ENDLESS, Rays, Tracer

# Where this many rays to a lamp's rim and one to its middle agree, the rest are not cast.
_RIM_PROBES = 5
# A ray is lifted fully at the plane of its triangle, and not at all above this sine.
_GRAZING = 0.05
# Rays stop this much short of a lamp, which may lie right on a wall.
_STOP_SHORT = 1e-4


@dataclass(frozen=True)
class RayStarts:
    """The `Obstacles` of some points. Arrays are float32 (k, n), or (k, 1) if shared."""

    tracer: Tracer
    settings: Settings
    start: Array  # just off the surface, relative to the tracer's origin
    normal: Array
    noise: Array | None = None  # turns each pixel's sample pattern; vertices all use the same one
    # For smooth triangles: their flat normal, and the way out to the curve that they stand for.
    plane_normal: Array | None = None
    lift: Array | None = None

    def __getitem__(self, index: Array) -> "RayStarts":
        """For an ascending choice of the points."""
        return self if len(index) == self.start.shape[1] else self.repeated(index)

    def toward(self, lamp: Lamp) -> "RayStarts":
        return replace(self, tracer=self.tracer.seen_from(lamp))

    def repeated(self, index: Array) -> "RayStarts":
        count = self.start.shape[1]
        arrays = {
            name: gather(value, index)
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray) and value.shape[-1] == count
        }
        return replace(self, **arrays)  # type: ignore[arg-type]

    def shadow(self, source: LampSample, needed: Array) -> Array | None:
        if not (self.settings.use_shadows and source.lamp.casts_shadow):
            return None
        needed = np.broadcast_to(needed, self.start.shape[1])
        index = np.flatnonzero(needed)
        some = self[index].toward(source.lamp)
        seen = np.ones(len(needed), np.float32)
        if source.cell is not None:
            seen[index] = some.cast(*some.aim(source, some._within_cell(source.cell)))
        elif source.lamp.radius > 0 and self.settings.shadow_samples > 1:
            seen[index] = some._soft_shadow(source)
        else:
            seen[index] = some.cast(*some.aim(source, column([0, 0, 0])))
        return seen

    def glimpse(self, source: LampSample, seen: Array, is_bright: Array, image: Image) -> Array:
        return seen  # every sample has had a ray of its own

    def hue(self, source: LampSample, seen: Array) -> Array | None:
        """One ray to each lamp settles it, however soft the shadow."""
        tracer, count = self.tracer, len(seen)
        if not (tracer.is_tinted or tracer.media):
            return None
        if source.lamp not in self._hues:
            self._hues[source.lamp] = hue = np.ones((3, count), np.float32)
            to_middle = column(source.lamp.matrix[:3, 3:] - source.position)
            is_lit = (seen > 0) | (source.cell is not None)
            if tracer.is_tinted:
                dimmed = np.flatnonzero(is_lit & (seen < 1))
                some = self[dimmed].toward(source.lamp)
                hue[:, dimmed] = some.tracer.hue(Rays(some.start, *some.aim(source, to_middle)))
            if tracer.media is not None:
                some = self[lit := np.flatnonzero(is_lit)]
                hue[:, lit] *= tracer.media.through(Rays(some.start, *some.aim(source, to_middle)))
        return self._hues[source.lamp]

    @cached_property
    def _hues(self) -> dict[Lamp, Array]:
        return {}

    def openness(self) -> Array | None:
        settings = self.settings
        return (
            self.open_share(settings.ao_distance, settings.ao_samples) if settings.use_ao else None
        )

    def open_share(self, reach: Array | float, samples: int) -> Array:
        """Cosine-weighted: points spread evenly on the disc are raised onto the hemisphere."""
        across = self._disc(self.normal)
        distance = np.full(self.start.shape[1], reach, np.float32)
        total = np.zeros(len(distance), np.float32)
        for x, y in sunflower(samples).T.tolist():
            direction = across(x, y) + self.normal * (1 - x * x - y * y) ** 0.5
            total += self.cast(normalize(direction), distance)
        return total / samples

    def aim(self, source: LampSample, offset: Array) -> tuple[Array, Array]:
        """The direction and distance to a place `offset` from the lamp sample's centre."""
        if source.lamp.kind is LampKind.SUN:
            return normalize(offset - source.axis), np.full(self.start.shape[1], ENDLESS, "f")
        to_lamp = column(source.position - self.tracer.origin) + offset - self.start
        distance = length(to_lamp)
        return to_lamp * (1 / (distance + TINY)), distance * (1 - _STOP_SHORT)

    def cast(self, direction: Array, distance: Array) -> Array:
        start = self.start
        if self.lift is not None and self.plane_normal is not None:
            start = start + self.lift * (1 - dot(self.plane_normal, direction) / _GRAZING).clip(
                0, 1
            )
        return self.tracer.transmittance(Rays(start, direction, distance))

    def _within_cell(self, cell: tuple[Array, Array]) -> Array:
        if self.noise is None:
            return column([0, 0, 0])
        first, second = self.jitter
        return cell[0] * first + cell[1] * second

    @property
    def jitter(self) -> tuple[Array, Array]:
        """Each within ±½."""
        assert self.noise is not None
        return self.noise - 0.5, fraction(self.noise * np.float32(16 * GOLDEN_RATIO)) - 0.5

    def _disc(self, axis: Array) -> Callable[[float, float], Array]:
        """From unit-disc coordinates to vectors across `axis`, turned by the noise."""
        first, second = perpendiculars(axis)
        if self.noise is not None:
            angle = self.noise * np.float32(2 * np.pi)
            cosine, sine = np.cos(angle), np.sin(angle)
            first, second = first * cosine + second * sine, second * cosine - first * sine
        return lambda x, y: first * x + second * y

    def _soft_shadow(self, source: LampSample) -> Array:
        disc = sunflower(self.settings.shadow_samples).T * source.lamp.radius
        is_probe = np.arange(len(disc)) < _RIM_PROBES
        is_probe[-1] = True
        seen, cast = self._sample_lamp(source, disc[is_probe])
        unsure = np.flatnonzero((seen > 0) & (seen < cast) | (cast == 0))
        if len(unsure) and not is_probe.all():
            more_seen, more_cast = self[unsure]._sample_lamp(source, disc[~is_probe])
            seen[unsure] += more_seen
            cast[unsure] += more_cast
        return (seen + (cast == 0)) / np.maximum(cast, 1)

    def _sample_lamp(self, source: LampSample, disc: Array) -> tuple[Array, Array]:
        """The light that gets through, and the rays that count.

        The part of a lamp below the horizon does not count: n·l has allowed for it already.
        """
        across = self._disc(self.aim(source, column([0, 0, 0]))[0])
        seen, cast = np.zeros((2, self.start.shape[1]), np.float32)
        for x, y in disc.tolist():
            direction, distance = self.aim(source, across(x, y))
            counts = dot(direction, self.normal) > 0
            seen += self.cast(direction, distance) * counts
            cast += counts
        return seen, cast


def starts_on_surface(
    tracer: Tracer,
    settings: Settings,
    surface: Surface,
    normal: Array,
    bias: Array,
    noise: Array,
    is_behind: bool = False,
) -> RayStarts:
    """Ray starts for pixels or texels, whose (unmapped) shading normal is `normal`.

    Near the terminator of a coarse smooth mesh, a triangle turns away from the lamp while its
    normals still face it. Such rays start from a bulge over the triangle instead: an arc between
    corners i and j rises in proportion to bᵢ·bⱼ·(pⱼ - pᵢ)·(nⱼ - nᵢ).
    """
    triangles = surface.triangles
    positions = [(p - tracer.origin).astype(np.float32) for p in triangles.positions]
    side = np.where(
        (surface.is_back & settings.use_two_sided) ^ is_behind, np.float32(-1), np.float32(1)
    )
    normals = [n * side for n in triangles.normals]
    plane_normal = triangles.plane_normal.astype(np.float32) * side
    clearance = plane_normal * bias[triangles.instance]
    weights = surface.true_weights
    start = surface.interpolate([p + clearance for p in positions], weights)
    bulges = np.stack(
        [
            dot(positions[j] - positions[i], normals[j] - normals[i])
            for i, j in ((0, 1), (0, 2), (1, 2))
        ]
    )
    if not (bulges > 0).any():
        return RayStarts(tracer, settings, start, normal, noise)
    to_second, to_third, far_side = surface.spread(np.maximum(bulges, 0))
    second, third = weights
    height = (1 - second - third) * (second * to_second + third * to_third)
    height += second * third * far_side
    return RayStarts(
        tracer, settings, start, normal, noise, surface.spread(plane_normal), normal * height
    )
