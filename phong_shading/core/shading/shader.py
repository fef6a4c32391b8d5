"""Flat, Gouraud and Phong shading: where the lighting is evaluated, and what happens between."""

from copy import copy
from dataclasses import replace

import numpy as np

from ..base.color import brightness
from ..base.indexing import gather, gather_or_share
from ..base.sampling import pixel_noise
from ..base.vectors import Array, column, normalize
from ..model.lamp_samples import ambient_light, samples_of
from ..model.lighting import (
    MOST_SHININESS,
    Coefficients,
    Light,
    Obstacles,
    Points,
    gather_light,
)
from ..raster.projection import pixel_positions
from ..rays.budget import Foresight, ShadowPlan
from ..rays.lit_places import CornerSites, FaceSites, SiteNeighbours, Sites, unburied
from ..rays.lobes import Lobes
from ..rays.shadows import RayStarts, starts_on_surface
from ..rays.tracer import Tracer, ray_bias
from ..scene.description import Lamp, Scene, Settings, Shading, SpecularModel
from ..scene.pool import Pool
from ..surface.facts import SurfaceFacts
from ..surface.material_table import MaterialTable, Technique
from ..surface.points import ScreenSurface, Surface
from .around import Around
from .painting import Painter, Shaded, Spread, Values
from .patch import Patch

# Where a pattern or a reflection jumps by a seventh of this, its pixels get every sample.
_STEPS_TO_WHITE = np.float32(3.5)
_SHARP_SHININESS = 60  # a broader highlight is shadowed as diffuse light is
_DARKEST = np.float32(0.05)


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
        self.around: Around | None = None
        self.neighbours = SiteNeighbours(pool)
        self._bias = ray_bias(pool, tracer.origin) if tracer else np.zeros(0)
        self.sources = [e for lamp in scene.lamps for e in samples_of(lamp, self.settings)]
        self._lamps = scene.lamps
        self.plan = ShadowPlan(self.sources, self.settings)
        self.ambient = ambient_light(scene.lamps, self.settings)

    def lit_only_by(self, lamp: Lamp) -> "Shader":
        other = copy(self)
        other.sources = [source for source in self.sources if source.lamp is lamp]
        return other

    def amid(self, around: Around | None) -> "Shader":
        other = copy(self)
        other.around = around
        return other

    def in_the_dark(self) -> "Shader":
        """With no lamps or occlusion, for finding out cheaply where it would look around."""
        other = self.with_settings(replace(self.settings, use_ao=False))
        other.sources, other.plan = [], ShadowPlan([], self.settings)
        return other

    def with_settings(self, settings: Settings) -> "Shader":
        """For changes that leave the lamps and materials as they are."""
        other = copy(self)
        other.settings = settings
        return other

    def with_every_shadow(self, tracer: Tracer) -> "Shader":
        """Hard ones, even from lamps that cast none."""
        other = self.with_settings(replace(self.settings, use_shadows=True, shadow_samples=1))
        other.sources = [replace(s, lamp=replace(s.lamp, casts_shadow=True)) for s in self.sources]
        other.tracer = tracer
        other._bias = ray_bias(self.pool, tracer.origin)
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
        patch = Patch(self, technique, surface, x, y, foresight)
        values, painter = patch.values(), Painter(self.settings)
        material = self.material_table.coefficients(surface.triangles.material, surface.spread)
        if technique.is_unlit or technique.is_holdout:
            shaded = painter.unlit(technique, material, values)
        elif technique.shading is Shading.PHONG:
            shininess = material.shininess
            if "shininess" in values:
                shininess = (shininess * values["shininess"][0]).clip(0, MOST_SHININESS)
            normal, rim = values.get("normal"), None
            if technique.shows_lamps and "mirror" in values:
                rim = brightness(values["rim"]) / np.maximum(brightness(values["mirror"]), 1e-4)
            gloss = _gloss(material, values, shininess) if self.plan.has_area_lamps else None
            light = patch.light(normal, technique.specular_model, shininess, rim=rim, gloss=gloss)
            if self.around is not None and technique.is_diffuse:
                light = replace(light, surroundings=patch.surroundings(normal))
            shaded = painter.paint(technique, light, material, values)
        else:
            is_smooth = technique.shading is Shading.GOURAUD
            place = self._corner_sites if is_smooth else self._polygon_sites
            sites, site_material, spread = place(surface, patch.facts.sides)
            at_sites = self.material_table.coefficients(site_material)
            light = self.light_at_sites(technique, sites, at_sites.shininess)
            shaded = painter.paint_between(technique, light, at_sites, spread, material, values)
        shaded = shaded.times(values["boost"]) if "boost" in values else shaded
        if self.settings.samples > 1 and technique.maps.has_fine_detail:
            contrast = np.sqrt(brightness(shaded.color).clip(0, 1)) * _STEPS_TO_WHITE
            shaded = replace(shaded, steps=shaded.steps + contrast)
        return shaded

    def facts(self, surface: Surface) -> SurfaceFacts:
        return SurfaceFacts(surface, self.camera, self.settings.use_two_sided)

    def shown_normals(self, technique: Technique, surface: Surface) -> Array:
        """The normals that the shading stands on, for the Normal pass and the probe."""
        facts = self.facts(surface)
        if technique.shading is Shading.FLAT:
            sites, _, spread = self._polygon_sites(surface, facts.sides)
            return spread(sites.normal)
        if technique.shading is Shading.GOURAUD:
            return facts.normal
        return technique.maps.read(facts, self.settings.color_space, "normal").get(
            "normal", facts.normal
        )

    def positions(self, surface: Surface) -> Array:
        """(3, n) float32, relative to `origin`."""
        if isinstance(surface, ScreenSurface):
            return pixel_positions(surface.camera, surface.x, surface.y, surface.depth)
        corners = [(p - self.origin).astype(np.float32) for p in surface.triangles.positions]
        return surface.interpolate(corners)

    def points(self, position: Array, normal: Array, view: Array | None = None) -> Points:
        camera = self.camera
        if view is not None:
            return Points(self.origin, position, normal, view)
        if camera is None:
            view = column([0, 0, 1])
        elif self.settings.use_local_viewer and not camera.is_orthographic:
            view = normalize(column(camera.position - self.origin[:, 0]) - position)
        else:
            view = column(camera.matrix[:3, 2])
        return Points(self.origin, position, normal, view)

    def ray_starts(
        self, surface: Surface, normal: Array, x: Array, y: Array, is_behind: bool = False
    ) -> RayStarts:
        assert self.tracer is not None
        noise = pixel_noise(x, y)
        return starts_on_surface(
            self.tracer, self.settings, surface, normal, self._bias, noise, is_behind
        )

    def gather(
        self,
        technique: Technique,
        points: Points,
        model: SpecularModel | None,
        shininess: Array,
        starts: Obstacles | None,
    ) -> Light:
        sources, ambient, ignored = self.sources, self.ambient, technique.ignored_lamps
        if ignored:
            sources = [source for source in sources if source.lamp.link not in ignored]
            lamps = tuple(lamp for lamp in self._lamps if lamp.link not in ignored)
            ambient = ambient_light(lamps, self.settings)
        return gather_light(points, sources, ambient, model, shininess, starts)

    def _corner_sites(self, surface: Surface, side: Array) -> tuple[Sites, Array, Spread]:
        triangles, count = surface.triangles, len(surface.triangles)
        corner = triangles.corners.ravel()
        instance, material, side = (
            np.tile(values, 3) for values in (triangles.instance, triangles.material, side)
        )
        first, site = self._distinct(instance, self.pool.corner_site[corner], material, side)

        def spread(values: Array) -> Array:
            if values.shape[1] == 1:
                return values
            at_corners = gather(values, site)
            return surface.interpolate([at_corners[:, i * count :][:, :count] for i in range(3)])

        sites = CornerSites(self.neighbours, instance[first], corner[first], side[first])
        return sites, material[first], spread

    def _polygon_sites(self, surface: Surface, side: Array) -> tuple[Sites, Array, Spread]:
        triangles = surface.triangles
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
        points, model = self.points(position, sites.normal), technique.specular_model
        around = self.around if technique.is_diffuse else None

        def with_surroundings(light: Light, start: Array | None = None) -> Light:
            if around is None:
                return light
            lobes = None if start is None else Lobes.of(start, sites.normal, sites.up)
            return replace(light, surroundings=around.seen(lobes, True).toward(sites.normal))

        if self.tracer is None:
            return with_surroundings(self.gather(technique, points, model, shininess, None))
        bias = self._bias[sites.instance]
        start = (sites.ray_start(bias) - self.tracer.origin).astype(np.float32)
        starts = RayStarts(self.tracer, self.settings, start, sites.normal)
        light = self.gather(technique, points, model, shininess, starts)
        darkened = np.broadcast_to((light.shadow[0] < 1) | (light.openness[0] < 1), len(bias))
        suspects = np.flatnonzero(darkened | (around is not None))
        buried, moved = unburied(self.tracer, sites, start, suspects, bias)
        if not len(buried):
            return with_surroundings(light, start)
        normal = gather(sites.normal, buried)
        relit = self.gather(
            technique,
            self.points(gather(position, buried), normal),
            model,
            gather_or_share(shininess, buried),
            replace(starts, start=moved, normal=normal),
        )
        light = light.map(lambda values: np.broadcast_to(values, (3, len(bias))).copy())
        for name, values in vars(light).items():
            values[:, buried] = getattr(relit, name)
        start[:, buried] = moved
        return with_surroundings(light, start)


def _gloss(material: Coefficients, values: Values, shininess: Array) -> Array | None:
    if shininess.max() < _SHARP_SHININESS:
        return None
    specular, diffuse = (
        (getattr(material, name) * values.get(name, 1)).max(0) for name in ("specular", "diffuse")
    )
    return specular / np.maximum(diffuse, _DARKEST) * (shininess >= _SHARP_SHININESS)
