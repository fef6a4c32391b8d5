"""The render's lighting, evaluated at a mesh's corners or texels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from ..base.errors import PhongError
from ..base.indexing import chunks, compact, gather, groups, joined
from ..base.vectors import Array
from ..maps.expressions import MapReader, MaterialMaps
from ..model.lighting import Light
from ..parallel.workers import Workers
from ..rays.lit_places import CornerSites
from ..rays.tracer import IntersectorFactory, Tracer
from ..scene.description import BLACK, WHITE, Instances, Material, Scene, Shading
from ..scene.pool import Pool, Triangles
from ..shading.preparation import mesh_for_shading, uses_rays
from ..shading.shader import Shader
from ..surface.material_table import MaterialTable, Technique, technique_of
from ..surface.points import CornerInputs, Surface
from .texels import TexelLayout

_SITES_AT_ONCE = 1 << 15
_SLOW_SITES_AT_ONCE = 1 << 13  # with occlusion: progress and cancelling stay lively


class Content(Enum):
    COLOR = "COLOR"
    LIGHT = "LIGHT"
    AO = "AO"


@dataclass(frozen=True)
class BakeOptions:
    content: Content = Content.COLOR
    use_specular: bool = False
    use_flat: bool = False


@dataclass(frozen=True, eq=False)
class Target:
    """One object to bake. A stand-in is its base mesh, where the scene holds a modified one."""

    instances: Instances
    is_stand_in: bool = False


class Baker:
    """Results are in the working colour space. Surfaces are lit on their front."""

    def __init__(
        self, scene: Scene, options: BakeOptions, workers: Workers, intersector: IntersectorFactory
    ) -> None:
        settings = replace(scene.settings, shading=Shading.GOURAUD)
        if options.content is Content.AO:
            # White under full ambient light and nothing else: what is left is the occlusion.
            settings = replace(settings, ambient=WHITE, use_ao=True, use_shadows=False)
            scene = replace(scene, lamps=())
        elif options.use_specular and scene.camera is None:
            raise PhongError(
                "Specular is baked as the camera sees it: add a camera, or turn off Specular"
            )
        self.scene = replace(scene, settings=settings)
        self.options, self.workers, self._intersector = options, workers, intersector
        self._tracer = self._trace(Pool(scene.instances)) if uses_rays(settings) else None

    def _trace(self, pool: Pool, origin: Array | None = None) -> Tracer:
        material_table = MaterialTable(pool.materials, self.scene.settings)
        return Tracer.build(pool, material_table, self._intersector, self.workers, origin)

    def shader_for(self, target: Target, smooth: Shading) -> Shader:
        settings, tracer, batch = self.scene.settings, self._tracer, target.instances
        if tracer is not None and target.is_stand_in:
            tracer = tracer.replacing(batch.name, self._trace(Pool([batch]), tracer.origin))
        mesh = mesh_for_shading(batch.mesh, settings, tracer is not None)
        materials = tuple(self._as_baked(material, smooth) for material in batch.materials)
        pool = Pool([replace(batch, mesh=mesh, materials=materials)])
        origin = pool.instance_boxes.mean(0)
        return Shader(self.scene, pool, MaterialTable(pool.materials, settings), origin, tracer)

    def _as_baked(self, material: Material, smooth: Shading) -> Material:
        options = self.options
        is_flat = options.use_flat or material.shading is Shading.FLAT
        material = replace(material, shading=Shading.FLAT if is_flat else smooth, is_holdout=False)
        if options.content is Content.AO:
            return Material(ambient=WHITE, diffuse=BLACK, shading=material.shading)
        if not options.use_specular:
            material = replace(material, specular=BLACK)
        if options.content is Content.LIGHT:
            maps: MaterialMaps = replace(material.maps, diffuse=None, emission=None)
            return replace(material, ambient=WHITE, diffuse=WHITE, emission=BLACK, maps=maps)
        return material

    def corners(self, shader: Shader, on_progress: Callable[[float], None]) -> Array:
        """(3, corners), with a shader from `shader_for(target, Shading.GOURAUD)`."""
        pool = shader.pool
        count = len(pool.corner_vertex)
        result = np.empty((3, count), np.float32)
        by_material = [(0, np.arange(count))]
        if len(pool.materials) > 1:
            material = pool.material_of(np.zeros(1, np.intp), np.arange(len(pool.face_slot)))
            by_material = list(groups(material[pool.meshes[0].corner_face]))
        done = 0
        for number, corner in by_material:

            def report(fraction: float, done: int = done, share: int = len(corner)) -> None:
                on_progress((done + fraction * share) / count)

            color = self._shade_corners(shader, number, corner, report)
            result[:, slice(None) if len(corner) == count else corner] = color
            done += len(corner)
        return result

    def _shade_corners(
        self,
        shader: Shader,
        number: int,
        corner: Array,
        report: Callable[[float], None],
    ) -> Array:
        pool = shader.pool
        technique = technique_of(pool.materials[number], shader.settings)
        material = shader.material_table.coefficients(np.array([number]))
        reader = MapReader(CornerInputs(pool, corner))
        if technique.is_unlit:
            return shader.unlit(technique, material, reader).color
        if technique.shading is Shading.FLAT:
            elements, site = compact(pool.meshes[0].corner_face[corner], len(pool.face_slot))
        else:
            distinct, site = compact(pool.corner_site[corner], pool.normals.shape[1])
            elements = np.empty(len(distinct), np.intp)
            elements[site] = corner
        light = self._light(shader, technique, elements, material.shininess, report)

        def spread(values: Array) -> Array:
            return values if values.shape[1] == 1 else gather(values, site)

        return shader.paint_between(technique, light, material, spread, material, reader).color

    def _light(
        self,
        shader: Shader,
        technique: Technique,
        elements: Array,
        shininess: Array,
        report: Callable[[float], None],
    ) -> Light:
        """The light at the faces, or at the corners, numbered in `elements`."""

        def light_some(part: slice) -> Light:
            some = elements[part]
            instance, side = np.zeros(len(some), np.intp), np.ones(len(some), np.float32)
            if technique.shading is Shading.FLAT:
                sites = shader.flat_sites(instance, some, side)
            else:
                sites = CornerSites(shader.neighbours, instance, some, side)
            return shader.light_at_sites(technique, sites, shininess)

        size = _SLOW_SITES_AT_ONCE if shader.settings.use_ao else _SITES_AT_ONCE
        parts = list(chunks(len(elements), size))
        lights = []
        for part, light in zip(parts, self.workers.map(light_some, parts), strict=True):
            lights.append((part.stop - part.start, vars(light)))
            report(part.stop / len(elements))
        return Light(**joined(lights))

    def texels(
        self, target: Target, uv_map: str, image: Array, on_progress: Callable[[float], None]
    ) -> Array:
        """Paint the target into `image`, (3, height, width), and return the texels it covers."""
        shader = self.shader_for(target, Shading.PHONG)
        height, width = image.shape[1:]
        covered = np.zeros((height, width), bool)

        def paint(uv_triangle: Array, owner: Array, weights: Array, x: Array, y: Array) -> None:
            triangles = Triangles(shader.pool, np.zeros(len(uv_triangle), np.intp), uv_triangle)
            for technique, where in shader.material_table.techniques(triangles, owner):
                surface = Surface(triangles, owner[where], weights[:, where])
                color = shader.shade(technique, surface, x[where], y[where]).color
                rows, columns = y[where].astype(np.intp), x[where].astype(np.intp)
                image[:, rows, columns] = color
                covered[rows, columns] = True

        layout = TexelLayout(target.instances.mesh, uv_map, width, height, self.workers)
        for fraction in layout.paint_tiles(paint):
            on_progress(fraction)
        layout.paint_specks(paint, covered)
        return covered
