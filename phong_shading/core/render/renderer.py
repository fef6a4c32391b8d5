"""A scene to a picture, a tile at a time. No pixel depends on how the tiles fall."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..base.errors import PhongError
from ..base.indexing import chunks, joined
from ..base.limits import check_pixels
from ..base.vectors import TINY, Array, column, length
from ..maps.expressions import MapReader
from ..model.fog import clearness, mistiness
from ..parallel.workers import Workers
from ..raster.fragments import Fragments, pixel_fragments, sample_fragments
from ..raster.mixed_pixels import differs_from_neighbour
from ..raster.projection import Box, Projection
from ..raster.visibility import Coverage, SeeThrough, TooManyLayers
from ..rays.embree import EmbreeIntersector
from ..rays.tracer import IntersectorFactory, Tracer
from ..scene.description import FogMode, LampKind, Scene, Shading
from ..scene.mesh import Mesh
from ..scene.pool import Pool
from ..shading.preparation import mesh_for_shading, uses_rays
from ..shading.shader import Shader
from ..surface.material_table import MaterialTable, Technique
from ..surface.points import ScreenSurface, ScreenTriangles
from . import outlines
from .film import INDEX_PASSES, TERM_PASSES, Extra, Film, Layer, Pass

_TILE_AREAS = (1 << 13, 180_000)
_TILES_PER_THREAD = 4
_USUAL_TILE_TRIANGLES = 120_000
_MOST_TILE_TRIANGLES = 400_000
_ANTI_ALIASED_TRIANGLE_COST = 1.6  # in memory: more of them show, in more fragments
_SMALLEST_TILE = 16
_FRAGMENTS_AT_ONCE = 200_000
_STEP_THRESHOLD = 0.5


@dataclass(frozen=True)
class Tile:
    box: Box
    passes: dict[Pass, Array]  # (height, width, channels), bottom row first
    is_empty: bool  # of surfaces


@dataclass(frozen=True)
class Exposure:
    """A tile as shaded, with its margin."""

    film: Film
    seen: ScreenTriangles
    coverage: Coverage
    supersampled: Array  # the pixels that were shaded at every sample


class Renderer:
    def __init__(
        self,
        scene: Scene,
        workers: Workers,
        region: Box | None = None,
        passes: tuple[Pass, ...] = (Pass.COMBINED,),
        intersector: IntersectorFactory = EmbreeIntersector,
    ) -> None:
        camera, settings = scene.camera, scene.settings
        if camera is None:
            raise PhongError("The scene has no camera: add one, or set it in Scene properties")
        check_pixels(camera.width, camera.height)
        self.scene, self.camera, self.passes = scene, camera, passes
        self.region = region or Box(0, 0, camera.width, camera.height)
        self._workers = workers
        pool = _pool_of(scene)
        material_table = MaterialTable(pool.materials, settings)
        tracer = (
            Tracer.build(pool, material_table, intersector, workers)
            if uses_rays(settings)
            else None
        )
        self.shader = Shader(scene, pool, material_table, camera.position[:, None], tracer)
        self._among_catchers = None
        if tracer is not None and any(material.is_shadow_catcher for material in pool.materials):
            catchers = Tracer.build(
                pool,
                material_table,
                intersector,
                workers,
                None,
                lambda b: b.materials[0].is_shadow_catcher,
            )
            self._among_catchers = self.shader.with_tracer(catchers)

        self._finds_steps = settings.samples > 1 and (
            settings.use_shadows
            or any(material.toon for material in pool.materials)
            or any(lamp.kind is LampKind.SPOT and not lamp.spot_blend for lamp in scene.lamps)
        )
        # Whatever looks at neighbouring pixels needs them from beyond the tile too.
        line_reach = outlines.reach(settings.outlines) if settings.outlines else 0
        self._margin = (settings.samples > 1) + max(self._finds_steps, line_reach)
        padded = self.region.grown(self._margin, camera)
        self._projection = Projection(pool, camera, settings, padded, workers)

    def tiles(self, size: tuple[int, int] | None = None) -> Iterator[Tile]:
        size = size or self._tile_size()
        members = self._projection.sort_into_tiles(self.region, size, self._margin, self._workers)
        # The fullest tiles go first, so that no thread is left with one of them at the end.
        jobs = sorted(zip(self.region.tiles(*size), members, strict=True), key=lambda j: -len(j[1]))
        done = 0
        for tiles in self._workers.map(lambda job: self._draw(*job), jobs):
            for tile in tiles:
                yield tile
                done += tile.box.area
            self._workers.on_progress(done / self.region.area)

    def _tile_size(self) -> tuple[int, int]:
        """Large, since threads meet at the GIL after every numpy call; but enough to go round."""
        region = self.region
        wanted = max(
            _TILES_PER_THREAD * self._workers.threads,
            self._projection.triangle_count / _USUAL_TILE_TRIANGLES,
        )
        area = np.clip(region.area / wanted, *_TILE_AREAS)
        columns = max(1, round(region.width / (2 * area) ** 0.5))
        rows = max(1, round(region.area / area / columns))
        return -(-region.width // columns), -(-region.height // rows)

    def picture(self, size: tuple[int, int] | None = None) -> dict[Pass, Array]:
        """The whole region: each pass as (height, width, channels)."""
        shape = (self.region.height, self.region.width)
        result = {name: np.empty((*shape, len(name.channels)), np.float32) for name in self.passes}
        for tile in self.tiles(size):
            for name, pixels in tile.passes.items():
                result[name][tile.box.within(self.region)] = pixels
        return result

    def expose_region(self) -> Exposure:
        """The region as one tile, for looking into a few pixels."""
        size = (self.region.width, self.region.height)
        members = self._projection.sort_into_tiles(self.region, size, self._margin, self._workers)
        return self._expose(self.region, members[0], may_split=False)

    def _draw(self, box: Box, numbers: Array) -> list[Tile]:
        self._workers.check()
        may_split = max(box.width, box.height) > _SMALLEST_TILE
        cost = _ANTI_ALIASED_TRIANGLE_COST if self.scene.settings.samples > 1 else 1
        if not (may_split and len(numbers) * cost > _MOST_TILE_TRIANGLES):
            try:
                return [self.develop(box, self._expose(box, numbers, may_split))]
            except TooManyLayers:
                pass  # handled below, where the half-made tile has been freed
        width, height = box.width, box.height
        size = (-(-width // 2), height) if width > height else (width, -(-height // 2))
        tiles = []
        for half in box.tiles(*size):
            inside = self._projection.touching(numbers, half.grown(self._margin, self.camera))
            tiles += self._draw(half, inside)
        return tiles

    def develop(self, box: Box, exposure: Exposure) -> Tile:
        style, lines = self.scene.settings.outlines, None
        if style is not None:
            triangles = exposure.coverage.sample_triangles()
            lines = outlines.outline_coverage(style, exposure.seen, triangles, exposure.film.box)
        film = exposure.film
        return Tile(box, film.develop(self.scene, self.passes, box, lines), Extra.COVER not in film)

    def _expose(self, box: Box, numbers: Array, may_split: bool) -> Exposure:
        box = box.grown(self._margin, self.camera)
        seen = ScreenTriangles(*self._projection.triangles(numbers), self.camera)
        coverage = self._cover(seen, box, may_split, self.scene.settings.samples)
        film = Film(box)
        for fragments in pixel_fragments(coverage):
            self._shade_onto(film, seen, fragments)
        stepped = np.zeros(0, np.intp)
        if Extra.STEPS in film:
            steps = np.broadcast_to(film.image(Extra.STEPS, box)[0], (box.height, box.width))
            stepped = np.flatnonzero(differs_from_neighbour(steps, _STEP_THRESHOLD))
        if len(stepped):
            film.clear(stepped)
            self._shade_onto(film, seen, sample_fragments(coverage, stepped))
        if any(name in self.passes for name in INDEX_PASSES):
            self._add_indices(film, seen)
        return Exposure(film, seen, coverage, stepped)

    def _add_indices(self, film: Film, seen: ScreenTriangles) -> None:
        """Numbers cannot be blended, so each pixel takes what is solid enough at its centre."""
        least = max(self.scene.settings.index_alpha, 1e-6)
        front = self._cover(seen, film.box, False, 1, least).sample_triangles().ravel()
        pixel = np.flatnonzero(front >= 0)
        pool, shown = self.shader.pool, seen.triangles[front[pixel]]
        indices: dict[Layer, Array] = {
            Pass.OBJECT_INDEX: pool.instance_values("pass_index", (0,))[:, shown.instance],
            Pass.MATERIAL_INDEX: pool.per_material(lambda m: m.pass_index, np.float32)[
                None, shown.material
            ],
        }
        film.add(pixel, None, indices)

    def _cover(
        self,
        seen: ScreenTriangles,
        box: Box,
        may_split: bool,
        samples: int,
        cutoff: float | None = None,
    ) -> Coverage:
        material_table, triangles = self.shader.material_table, seen.triangles
        drawn = see_through = None
        if material_table.culls_back_faces.any():
            drawn = ~(material_table.culls_back_faces[triangles.material] & seen.is_back())

        def read_alpha(triangle: Array, x: Array, y: Array) -> Array:
            alpha = material_table.alpha(
                triangles, triangle, lambda at: self.surface(seen, triangle[at], x[at], y[at])
            )
            return alpha if cutoff is None else (alpha >= cutoff).astype(np.float32)

        if not material_table.is_opaque.all():
            see_through = SeeThrough(
                ~material_table.is_opaque[triangles.material], read_alpha, may_split
            )
        return Coverage(seen.corners, self.camera, box, samples, drawn, see_through)

    def surface(self, seen: ScreenTriangles, triangle: Array, x: Array, y: Array) -> ScreenSurface:
        return seen.at(triangle, x, y, not self.scene.settings.use_perspective_correction)

    def _shade_onto(self, film: Film, seen: ScreenTriangles, fragments: Fragments) -> None:
        material_table = self.shader.material_table
        for technique, where in material_table.techniques(seen.triangles, fragments.triangle):
            alike = fragments[where]
            parts = []
            for part in chunks(len(alike.pixel), _FRAGMENTS_AT_ONCE):
                self._workers.check()
                some = alike[part]
                surface = self.surface(seen, some.triangle, some.x, some.y)
                parts.append((len(surface), self._layers(technique, surface)))
            film.add(alike.pixel, alike.weight, joined(parts))

    def _layers(self, technique: Technique, surface: ScreenSurface) -> dict[Layer, Array]:
        settings, shader, passes = self.scene.settings, self.shader, self.passes
        if technique.is_shadow_catcher and not technique.is_holdout:
            return self._caught(technique, surface)
        shaded = shader.shade(technique, surface, surface.x, surface.y)
        color = shaded.color
        if settings.fog.mode is not FogMode.NONE and not technique.is_holdout:
            fog_color = settings.color_space.swatch(settings.fog.color)
            color = fog_color + (color - fog_color) * clearness(settings.fog, surface.depth)
        layers: dict[Layer, Array] = {Pass.COMBINED: color, Extra.COVER: column([1])}
        if technique.is_holdout:
            layers[Extra.HOLDOUT] = column([1])
        if self._finds_steps:
            layers[Extra.STEPS] = shaded.steps
        if any(name in passes for name in TERM_PASSES):
            layers.update(zip(TERM_PASSES, vars(shaded.terms()).values(), strict=True))
        if Pass.SHADOW in passes or Pass.AO in passes:
            light = shaded.light()
            layers.update({Pass.SHADOW: light.shadow, Pass.AO: light.openness})
        if Pass.NORMAL in passes:
            layers[Pass.NORMAL] = shader.shown_normals(technique, surface, MapReader(surface))
        if Pass.DEPTH in passes:
            layers[Pass.DEPTH] = surface.depth[None]
        if Pass.MIST in passes:
            is_flat = self.camera.is_orthographic
            distance = surface.depth if is_flat else length(shader.positions(surface))
            layers[Pass.MIST] = mistiness(settings.mist, distance)[None]
        return layers

    def _caught(self, technique: Technique, surface: ScreenSurface) -> dict[Layer, Array]:
        """A shadow catcher is black, and as solid as the share of its light that others take."""
        if self._among_catchers is None:
            return {}
        matte = replace(technique, is_unlit=False, specular_model=None, toon=None)
        lit, alone = (
            shader.shade(matte, surface, surface.x, surface.y).light()
            for shader in (self.shader, self._among_catchers)
        )
        left, offered = ((light.ambient + light.diffuse).mean(0) for light in (lit, alone))
        taken = ((offered - left) / np.maximum(offered, TINY)).clip(0, 1)[None]
        layers: dict[Layer, Array] = {Extra.COVER: taken}
        return layers | {Extra.STEPS: lit.steps} if self._finds_steps else layers


def _pool_of(scene: Scene) -> Pool:
    settings = scene.settings
    prepared: dict[tuple[Mesh, bool], Mesh] = {}
    batches = []
    for batch in scene.instances:
        from_sites = uses_rays(settings) and any(
            (material.shading or settings.shading) is not Shading.PHONG
            for material in batch.materials
        )
        if (batch.mesh, from_sites) not in prepared:
            prepared[batch.mesh, from_sites] = mesh_for_shading(batch.mesh, settings, from_sites)
        batches.append(replace(batch, mesh=prepared[batch.mesh, from_sites]))
    return Pool(batches)
