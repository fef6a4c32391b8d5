"""The render's lighting, evaluated at a mesh's corners or texels."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import partial

import numpy as np

from ..base.errors import PhongError
from ..base.indexing import chunks, compact, gather, groups, joined
from ..base.vectors import Array
from ..model.lighting import Light
from ..parallel.workers import Steps, Workers
from ..rays.hierarchy import Casting
from ..rays.lit_places import CornerSites
from ..rays.tracer import Tracer
from ..scene.description import BLACK, WHITE, Instances, Material, Ray, Scene, Shading
from ..scene.pool import Pool, Triangles
from ..shading.painting import Painter, Values
from ..shading.patch import Patch
from ..shading.preparation import mesh_for_shading, seconds_per_point, uses_rays
from ..shading.shader import Shader
from ..surface.material_table import MaterialTable, Technique, technique_of
from ..surface.points import CornerSurface, Surface
from .texels import TexelLayout, Texels

_SITES_AT_ONCE = 1 << 14
_SLOW_SITES_AT_ONCE = 1 << 12  # with occlusion: progress and cancelling stay lively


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
        self, scene: Scene, options: BakeOptions, workers: Workers, casting: Casting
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
        self.options, self.workers, self._casting = options, workers, casting
        self._tracer = None
        if uses_rays(self.scene):
            self._tracer = self._trace(Pool(scene.instances, casting.memo))
            if casting.needs_blender:
                workers.stay_here()

    def _trace(self, pool: Pool, origin: Array | None = None) -> Tracer:
        material_table = MaterialTable(pool.materials, self.scene.settings, None, Ray.SHADOW)
        return Tracer.build(pool, material_table, self._casting, origin)

    def shader_for(self, target: Target, smooth: Shading) -> Shader:
        settings, tracer, batch = self.scene.settings, self._tracer, target.instances
        if tracer is not None and target.is_stand_in:
            tracer = tracer.replacing(batch.name, self._trace(Pool([batch]), tracer.origin))
        mesh = self._casting.memo.get(
            mesh_for_shading, batch.mesh, settings.use_average_normals, tracer is not None
        )
        materials = tuple(self._as_baked(material, smooth) for material in batch.materials)
        pool = Pool([replace(batch, mesh=mesh, materials=materials)])
        origin = pool.instance_boxes.mean(0)
        return Shader(self.scene, pool, MaterialTable(pool.materials, settings), origin, tracer)

    def _as_baked(self, material: Material, smooth: Shading) -> Material:
        options = self.options
        is_flat = options.use_flat or material.shading is Shading.FLAT
        material = replace(material, shading=Shading.FLAT if is_flat else smooth, is_holdout=False)
        material = replace(material, maps=replace(material.maps, boost=None))
        if options.content is Content.AO:
            return Material(ambient=WHITE, diffuse=BLACK, shading=material.shading)
        if not options.use_specular:
            material = replace(
                material,
                specular=BLACK,
                maps=replace(material.maps, coat=None, mirror=None, glass=None),
            )
        if options.content is Content.LIGHT:
            maps = replace(material.maps, diffuse=None, emission=None, translucent=None)
            return replace(material, ambient=WHITE, diffuse=WHITE, emission=BLACK, maps=maps)
        return material

    def corners(self, shader: Shader) -> Steps[Array]:
        """(3, corners), with a shader from `shader_for(target, Shading.GOURAUD)`."""
        pool = shader.pool
        count = len(pool.corner_vertex)
        result = np.empty((3, count), np.float32)
        by_material = [(0, np.arange(count))]
        if len(pool.materials) > 1:
            material = pool.material_of(np.zeros(1, np.intp), np.arange(len(pool.face_slot)))
            by_material = list(groups(material[pool.meshes[0].corner_face]))
        for number, corner in by_material:
            color = yield from self._shade_corners(shader, number, corner)
            result[:, slice(None) if len(corner) == count else corner] = color
        return result

    def _shade_corners(self, shader: Shader, number: int, corner: Array) -> Steps[Array]:
        pool = shader.pool
        technique = technique_of(pool.materials[number], shader.settings)
        material = shader.material_table.coefficients(np.array([number]))
        painter, values = Painter(shader.settings), {}
        if technique.maps.named() and pool.triangles.size:
            values = yield from self._map_values(shader, technique, corner)
        if technique.is_unlit:
            return painter.unlit(technique, material, values).color
        if technique.shading is Shading.FLAT:
            elements, site = compact(pool.meshes[0].corner_face[corner], len(pool.face_slot))
        else:
            distinct, site = compact(pool.corner_site[corner], pool.normals.shape[1])
            elements = np.empty(len(distinct), np.intp)
            elements[site] = corner
        light = yield from self._light(shader, technique, elements, material.shininess)

        def spread(values: Array) -> Array:
            return values if values.shape[1] == 1 else gather(values, site)

        return painter.paint_between(technique, light, material, spread, material, values).color

    def _map_values(self, shader: Shader, technique: Technique, corner: Array) -> Steps[Values]:
        pool = shader.pool
        place = np.zeros(len(pool.corner_vertex), np.int32)  # of each corner in `triangles`
        place[pool.triangles.ravel()] = np.arange(pool.triangles.size)
        parts = list(chunks(len(corner), _SITES_AT_ONCE))
        self.workers.expect(len(corner) * seconds_per_point(self.scene))
        read = partial(_values_at, shader, technique, place[corner])
        found = yield from self.workers.map(read, parts, is_set_up=True)
        return joined([(part.stop - part.start, v) for part, v in zip(parts, found, strict=True)])

    def _light(
        self, shader: Shader, technique: Technique, elements: Array, shininess: Array
    ) -> Steps[Light]:
        """The light at the faces, or at the corners, numbered in `elements`."""
        self.workers.expect(len(elements) * seconds_per_point(self.scene))
        if shader.tracer is not None:
            shader.neighbours.prepare()
        size = _SLOW_SITES_AT_ONCE if shader.settings.use_ao else _SITES_AT_ONCE
        parts = list(chunks(len(elements), size))
        light_some = partial(_light_at, shader, technique, elements, shininess)
        lights = yield from self.workers.map(light_some, parts)
        sized = zip(parts, lights, strict=True)
        return Light(**joined([(part.stop - part.start, vars(light)) for part, light in sized]))

    def texels(self, target: Target, uv_map: str, image: Array) -> Steps[Array]:
        """Paint the target into `image`, (3, height, width), and return the texels it covers."""
        shader = self.shader_for(target, Shading.PHONG)
        height, width = image.shape[1:]
        covered = np.zeros((height, width), bool)

        def take(painted: tuple[Array, Array]) -> None:
            (columns, rows), colors = painted
            image[:, rows, columns], covered[rows, columns] = colors, True

        self.workers.expect(height * width * seconds_per_point(self.scene))
        layout = TexelLayout(target.instances.mesh, uv_map, width, height, self.workers)
        yield from layout.paint_tiles(partial(_paint, shader), take, self.workers)
        take(_paint(shader, layout.specks(covered)))
        return covered


def _light_at(
    shader: Shader, technique: Technique, elements: Array, shininess: Array, part: slice
) -> Light:
    some = elements[part]
    instance, side = np.zeros(len(some), np.intp), np.ones(len(some), np.float32)
    if technique.shading is Shading.FLAT:
        sites = shader.flat_sites(instance, some, side)
    else:
        sites = CornerSites(shader.neighbours, instance, some, side)
    return shader.light_at_sites(technique, sites, shininess)


def _values_at(shader: Shader, technique: Technique, places: Array, part: slice) -> Values:
    which, triangle = np.divmod(places[part], shader.pool.triangles.shape[1])
    surface = CornerSurface(Triangles(shader.pool, np.zeros(len(which), np.intp), triangle), which)
    nowhere = np.zeros(len(which))
    return Patch(shader, technique, surface, nowhere, nowhere).values()


def _paint(shader: Shader, texels: Texels) -> tuple[Array, Array]:
    """The texels' columns and rows, (2, n), and their colours."""
    triangles = Triangles(shader.pool, np.zeros(len(texels.triangles), np.intp), texels.triangles)
    colors = np.empty((3, len(texels.owner)), np.float32)
    for technique, where in shader.material_table.techniques(triangles, texels.owner):
        surface = Surface(triangles, texels.owner[where], texels.weights[:, where])
        colors[:, where] = shader.shade(technique, surface, texels.x[where], texels.y[where]).color
    return np.stack([texels.x, texels.y]).astype(np.int32), colors
