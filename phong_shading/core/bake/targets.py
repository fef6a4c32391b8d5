"""What is baked, and the shader for each such thing."""

from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from ..base.vectors import Array
from ..rays.hierarchy import Casting
from ..rays.tracer import Tracer
from ..scene.description import BLACK, WHITE, Instances, Material, Ray, Scene, Shading
from ..scene.pool import Pool
from ..shading.around import Around
from ..shading.preparation import mesh_for_shading
from ..shading.shader import Shader
from ..surface.material_table import MaterialTable
from ..surroundings.surroundings import Spacing, Surroundings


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
    """One placed mesh. A stand-in is a base mesh, where the scene holds a modified one."""

    instances: Instances
    is_stand_in: bool = False
    spacing: float = 1.0  # of the places from which it looks at its surroundings


@dataclass(frozen=True)
class Lighting:
    """All that a worker needs to shade any target."""

    scene: Scene  # without its instances
    options: BakeOptions
    casting: Casting
    tracer: Tracer | None = None
    around: Around | None = None
    _last: dict[tuple, Shader] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict:
        return vars(self) | {"casting": Casting(self.casting.factory), "_last": {}}

    def trace(self, pool: Pool, origin: Array | None = None) -> Tracer:
        material_table = MaterialTable(pool.materials, self.scene.settings, None, Ray.SHADOW)
        return Tracer.build(pool, material_table, self.casting, origin)

    def shader_for(self, target: Target, smooth: Shading) -> Shader:
        if (target, smooth) not in self._last:
            self._last.clear()
            self._last[target, smooth] = self._made(target, smooth)
        return self._last[target, smooth]

    def _made(self, target: Target, smooth: Shading) -> Shader:
        settings, tracer, batch = self.scene.settings, self.tracer, target.instances
        if tracer is not None and target.is_stand_in:
            tracer = tracer.replacing(batch.name, self.trace(Pool([batch]), tracer.origin))
        mesh = self.casting.memo.get(
            mesh_for_shading, batch.mesh, settings.use_average_normals, tracer is not None
        )
        materials = tuple(self._as_baked(material, smooth) for material in batch.materials)
        pool = Pool([replace(batch, mesh=mesh, materials=materials)])
        origin = pool.instance_boxes.mean(0)
        shader = Shader(self.scene, pool, MaterialTable(pool.materials, settings), origin, tracer)
        around = self.around
        if isinstance(around, Surroundings):
            is_own = None
            if target.is_stand_in:
                batches = around.stage.views[Ray.DIFFUSE].shader.pool.batches
                is_own = np.array([name == batch.name for b in batches for name in b.objects], bool)
            around = replace(around, spacing=Spacing(target.spacing), stands_in_for=is_own)
        return shader.amid(around)

    def _as_baked(self, material: Material, smooth: Shading) -> Material:
        options, maps = self.options, replace(material.maps, boost=None)
        shading = Shading.FLAT if options.use_flat or material.shading is Shading.FLAT else smooth
        if options.content is Content.AO:
            return Material(ambient=WHITE, diffuse=BLACK, shading=shading)
        if not options.use_specular:
            material = replace(material, specular=BLACK)
            maps = replace(maps, coat=None, mirror=None, rim=None, glass=None, roughness=None)
        if options.content is Content.LIGHT:
            material = replace(material, ambient=WHITE, diffuse=WHITE, emission=BLACK)
            maps = replace(maps, diffuse=None, emission=None, translucent=None)
        return replace(material, shading=shading, is_holdout=False, maps=maps)
