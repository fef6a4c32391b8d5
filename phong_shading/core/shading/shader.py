"""Flat, Gouraud and Phong shading: where the lighting is evaluated, and what happens between."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ..base.indexing import gather, gather_or_share
from ..base.sampling import pixel_noise
from ..base.vectors import Array, column, cross, dot, normalize, transform
from ..maps.expressions import MapReader
from ..model import toon
from ..model.lamp_samples import ambient_light, samples_of
from ..model.lighting import (
    MOST_SHININESS,
    Coefficients,
    Light,
    Obstacles,
    Points,
    Terms,
    gather_light,
    reflect,
)
from ..raster.projection import pixel_positions
from ..rays.budget import BudgetedShadows, Foresight, ShadowPlan
from ..rays.lit_places import CornerSites, FaceSites, SiteNeighbours, Sites, unburied
from ..rays.shadows import RayStarts, starts_on_surface
from ..rays.tracer import Tracer, ray_bias
from ..scene.description import Lamp, Scene, Settings, Shading
from ..scene.mesh import Mesh
from ..scene.pool import Pool
from ..surface.material_table import MaterialTable, Technique
from ..surface.points import ScreenSurface, Surface

# Carries (k, sites) values to the (k, points) that are being coloured.
Spread = Callable[[Array], Array]

_NO_COLOR = column([0, 0, 0])


@dataclass(frozen=True)
class Shaded:
    """The colour of some points before fog. The rest is worked out only if someone asks."""

    color: Array
    terms: Callable[[], Terms]
    light: Callable[[], Light]
    steps: Array


class Shader:
    """Colours points on the surfaces of `pool`, for the render and the bakes alike."""

    def __init__(
        self,
        scene: Scene,
        pool: Pool,
        material_table: MaterialTable,
        origin: Array,
        tracer: Tracer | None,
    ) -> None:
        self.settings, self.camera = scene.settings, scene.camera
        self.pool, self.material_table, self.origin, self.tracer = (
            pool,
            material_table,
            origin,
            tracer,
        )
        self.neighbours = SiteNeighbours(pool)
        self._bias = ray_bias(pool, tracer.origin) if tracer else np.zeros(0)
        self._sources = [e for lamp in scene.lamps for e in samples_of(lamp, self.settings)]
        self._lamps = scene.lamps
        self.plan = ShadowPlan(self._sources, self.settings)
        self._ambient = ambient_light(scene.lamps, self.settings)

    def lit_only_by(self, lamp: Lamp) -> "Shader":
        other = copy(self)
        other._sources = [source for source in self._sources if source.lamp is lamp]
        return other

    def with_settings(self, settings: Settings) -> "Shader":
        """For changes that leave the lamps and materials as they are."""
        other = copy(self)
        other.settings = settings
        return other

    def with_tracer(self, tracer: Tracer | None) -> "Shader":
        """The tracer must have the same origin."""
        other = copy(self)
        other.tracer = tracer
        return other

    def shade(
        self,
        technique: Technique,
        surface: Surface,
        x: Array,
        y: Array,
        foresight: Foresight | None = None,
    ) -> Shaded:
        """Colour points that all use `technique`. (x, y) is their pixel or texel."""
        reader = MapReader(surface)
        material = self.material_table.coefficients(surface.triangles.material, surface.spread)
        if technique.is_unlit or technique.is_holdout:
            return self.unlit(technique, material, reader)
        if technique.shading is Shading.PHONG:
            light = self._light_at_pixels(
                technique, surface, material.shininess, reader, x, y, foresight
            )
            return self._paint(technique, light, material, reader)
        place = self._corner_sites if technique.shading is Shading.GOURAUD else self._polygon_sites
        sites, site_material, spread = place(surface)
        at_sites = self.material_table.coefficients(site_material)
        light = self.light_at_sites(technique, sites, at_sites.shininess)
        return self.paint_between(technique, light, at_sites, spread, material, reader)

    # Where light is evaluated

    def sides(self, surface: Surface) -> Array:
        """For each triangle, -1 if its normals are reversed and else 1."""
        return 1 - np.float32(2) * (surface.is_back & self.settings.use_two_sided)

    def smooth_normals(self, surface: Surface) -> Array:
        side = self.sides(surface)
        blended = surface.interpolate([normal * side for normal in surface.triangles.normals])
        return normalize(blended[:, :1] if blended.strides[1] == 0 else blended)

    def mapped_normals(
        self, technique: Technique, surface: Surface, normal: Array, reader: MapReader
    ) -> Array:
        maps, triangles = technique.maps, surface.triangles
        if maps.normal is None:
            return normal
        matrices = gather_or_share(self.pool.matrices[:, :3], triangles.instance)
        stored = surface.corner_values(
            self.pool.corner_table(Mesh.corner_tangents, maps.normal_uv_map)
        )
        side = self.sides(surface)
        corners = [normalize(transform(matrices, t[:3])).astype(np.float32) * side for t in stored]
        tangent = surface.interpolate(corners)
        tangent = normalize(tangent - normal * dot(tangent, normal))
        handedness = (
            stored[0][3] * side * np.where(self.pool.is_mirrored[triangles.instance], -1, 1)
        )
        bitangent = cross(np.broadcast_to(normal, tangent.shape), tangent)
        bitangent *= surface.spread(handedness.astype(np.float32))
        x, y, z = np.broadcast_to(reader.color(maps.normal) * 2 - 1, tangent.shape)
        strength = maps.normal_strength
        z = 1 + (z - 1) * min(strength, 1)
        return normalize((tangent * x + bitangent * y) * strength + normal * z)

    def shown_normals(self, technique: Technique, surface: Surface, reader: MapReader) -> Array:
        """The normals that the shading stands on, for the Normal pass and the probe."""
        if technique.shading is Shading.FLAT:
            sites, _, spread = self._polygon_sites(surface)
            return spread(sites.normal)
        normal = self.smooth_normals(surface)
        if technique.shading is Shading.GOURAUD:
            return normal
        return self.mapped_normals(technique, surface, normal, reader)

    def positions(self, surface: Surface) -> Array:
        """(3, n) float32, relative to `origin`."""
        if isinstance(surface, ScreenSurface):
            return pixel_positions(surface.camera, surface.x, surface.y, surface.depth)
        corners = [(p - self.origin).astype(np.float32) for p in surface.triangles.positions]
        return surface.interpolate(corners)

    def points(self, position: Array, normal: Array) -> Points:
        camera = self.camera
        if camera is None:
            view = column([0, 0, 1])
        elif self.settings.use_local_viewer and not camera.is_orthographic:
            view = normalize(column(camera.position - self.origin[:, 0]) - position)
        else:
            view = column(camera.matrix[:3, 2])
        return Points(self.origin, position, normal, view)

    def ray_starts(self, surface: Surface, normal: Array, x: Array, y: Array) -> RayStarts:
        assert self.tracer is not None
        noise = pixel_noise(x, y)
        return starts_on_surface(self.tracer, self.settings, surface, normal, self._bias, noise)

    def _light_at_pixels(
        self,
        technique: Technique,
        surface: Surface,
        shininess: Array,
        reader: MapReader,
        x: Array,
        y: Array,
        foresight: Foresight | None,
    ) -> Light:
        normal = self.smooth_normals(surface)
        starts: Obstacles | None = None
        if self.tracer is not None:
            own = self.ray_starts(surface, normal, x, y)
            starts = own if foresight is None else BudgetedShadows(own, self.plan, foresight)
        if technique.maps.shininess is not None:
            shininess = (shininess * reader.number(technique.maps.shininess)).clip(
                0, MOST_SHININESS
            )
        normal = self.mapped_normals(technique, surface, normal, reader)
        return self._gather(technique, self.positions(surface), normal, shininess, starts)

    def _gather(
        self,
        technique: Technique,
        position: Array,
        normal: Array,
        shininess: Array,
        starts: Obstacles | None,
    ) -> Light:
        points = self.points(position, normal)
        sources, ambient, ignored = self._sources, self._ambient, technique.ignored_lamps
        if ignored:
            sources = [source for source in sources if source.lamp.link not in ignored]
            lamps = tuple(lamp for lamp in self._lamps if lamp.link not in ignored)
            ambient = ambient_light(lamps, self.settings)
        return gather_light(points, sources, ambient, technique.specular_model, shininess, starts)

    def _corner_sites(self, surface: Surface) -> tuple[Sites, Array, Spread]:
        triangles, count = surface.triangles, len(surface.triangles)
        corner = triangles.corners.ravel()
        instance, material, side = (
            np.tile(values, 3)
            for values in (triangles.instance, triangles.material, self.sides(surface))
        )
        first, site = self._distinct(instance, self.pool.corner_site[corner], material, side)

        def spread(values: Array) -> Array:
            if values.shape[1] == 1:
                return values
            at_corners = gather(values, site)
            return surface.interpolate([at_corners[:, i * count :][:, :count] for i in range(3)])

        sites = CornerSites(self.neighbours, instance[first], corner[first], side[first])
        return sites, material[first], spread

    def _polygon_sites(self, surface: Surface) -> tuple[Sites, Array, Spread]:
        triangles, side = surface.triangles, self.sides(surface)
        first, site = self._distinct(triangles.instance, triangles.face, triangles.material, side)

        def spread(values: Array) -> Array:
            return values if values.shape[1] == 1 else surface.spread(gather(values, site))

        sites = self.flat_sites(triangles.instance[first], triangles.face[first], side[first])
        return sites, triangles.material[first], spread

    def flat_sites(self, instance: Array, face: Array, side: Array) -> Sites:
        if self.settings.use_flat_corner:
            return CornerSites(self.neighbours, instance, self.pool.face_start[face], side)
        return FaceSites(self.pool, instance, face, side)

    def _distinct(
        self, instance: Array, element: Array, material: Array, side: Array
    ) -> tuple[Array, Array]:
        """One of each set of entries that get the same light, and which set each is in."""
        place = (instance - instance.min()) * (int(element.max()) + 1) + element
        key = (place * len(self.pool.materials) + material) * 2 + (side < 0)
        distinct, member = np.unique(key, return_inverse=True)
        first = np.empty(len(distinct), np.intp)
        first[member] = np.arange(len(key))
        return first, member

    def light_at_sites(self, technique: Technique, sites: Sites, shininess: Array) -> Light:
        position = (sites.position - self.origin).astype(np.float32)
        if self.tracer is None:
            return self._gather(technique, position, sites.normal, shininess, None)
        bias = self._bias[sites.instance]
        start = (sites.ray_start(bias) - self.tracer.origin).astype(np.float32)
        starts = RayStarts(self.tracer, self.settings, start, sites.normal)
        light = self._gather(technique, position, sites.normal, shininess, starts)
        darkened = np.broadcast_to((light.shadow[0] < 1) | (light.openness[0] < 1), len(bias))
        buried, moved = unburied(self.tracer, sites, start, np.flatnonzero(darkened), bias)
        if not len(buried):
            return light
        normal = gather(sites.normal, buried)
        relit = self._gather(
            technique,
            gather(position, buried),
            normal,
            gather_or_share(shininess, buried),
            replace(starts, start=moved, normal=normal),
        )
        light = light.map(lambda values: np.broadcast_to(values, (3, len(bias))).copy())
        for name, values in vars(light).items():
            values[:, buried] = getattr(relit, name)
        return light

    # From light to colour

    def clamp(self, color: Array) -> Array:
        return color.clip(0, 1) if self.settings.use_clamp else color

    def unlit(self, technique: Technique, material: Coefficients, reader: MapReader) -> Shaded:
        glow = _NO_COLOR
        if not technique.is_holdout:
            flat = Terms(_NO_COLOR, material.diffuse, _NO_COLOR, material.emission)
            glow = self._textured(technique, flat, reader).total()
        terms = Terms(_NO_COLOR, _NO_COLOR, _NO_COLOR, glow)
        light = Light(_NO_COLOR, _NO_COLOR, _NO_COLOR)
        return Shaded(self.clamp(glow), lambda: terms, lambda: light, light.steps)

    def _paint(
        self, technique: Technique, light: Light, material: Coefficients, reader: MapReader
    ) -> Shaded:
        if technique.toon is not None:
            light = toon.banded(light, technique.toon, self.settings.color_space)
        terms = self._textured(technique, reflect(light, material), reader)
        return Shaded(self.clamp(terms.total()), lambda: terms, lambda: light, light.steps)

    def paint_between(
        self,
        technique: Technique,
        light: Light,
        at_sites: Coefficients,
        spread: Spread,
        at_points: Coefficients,
        reader: MapReader,
    ) -> Shaded:
        """Colour points from the light at the sites around them."""
        light = replace(light, steps=column([0]))  # interpolation leaves no hard edges
        if technique.toon is not None:
            return self._paint(technique, light.map(spread), at_points, reader)
        terms = reflect(light, at_sites)
        if technique.maps.colors_anything:
            # As with OpenGL's separate specular colour: each part is clamped at the vertex.
            lit = spread(self.clamp(terms.ambient + terms.diffuse))
            parts = Terms(_NO_COLOR, lit, spread(self.clamp(terms.specular)), at_points.emission)
            color = self.clamp(self._textured(technique, parts, reader).total())
        else:
            color = spread(self.clamp(terms.total()))
        return Shaded(
            color,
            lambda: self._textured(technique, terms.map(spread), reader),
            lambda: light.map(spread),
            light.steps,
        )

    def _textured(self, technique: Technique, terms: Terms, reader: MapReader) -> Terms:
        maps, space = technique.maps, self.settings.color_space
        if maps.diffuse is not None:
            texel = reader.color(maps.diffuse, space)
            terms = replace(terms, ambient=terms.ambient * texel, diffuse=terms.diffuse * texel)
        if maps.specular is not None and technique.specular_model is not None:
            terms = replace(terms, specular=terms.specular * reader.color(maps.specular, space))
        if maps.emission is not None:
            terms = replace(terms, emission=terms.emission * reader.color(maps.emission, space))
        return terms
