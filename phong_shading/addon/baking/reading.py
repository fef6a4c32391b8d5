"""Reading the scene for a bake, and the mesh that stands for each object."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.bake.targets import Target
from ...core.base.errors import PhongError
from ...core.maps.folding import ONE
from ...core.maps.graph import Map
from ...core.scene.description import Instances, Scene
from ...extract.arrays import read
from ...extract.cameras import read_viewer
from ...extract.diagnosis import check_lighting
from ...extract.meshes import Layers
from ...extract.notices import Notices
from ...extract.scene import SceneReader
from ..common.caches import LAST_BAKE
from ..common.capture import with_render_depsgraph
from ..common.restoring import temporarily
from .baked_materials import own_material

_KEEP_TOPOLOGY = frozenset(
    "ARMATURE CAST CLOTH CORRECTIVE_SMOOTH CURVE DATA_TRANSFER DISPLACE HOOK LAPLACIANDEFORM "
    "LAPLACIANSMOOTH LATTICE MESH_CACHE MESH_DEFORM NORMAL_EDIT SHRINKWRAP SIMPLE_DEFORM SMOOTH "
    "SOFT_BODY SURFACE_DEFORM UV_PROJECT UV_WARP VERTEX_WEIGHT_EDIT VERTEX_WEIGHT_MIX "
    "VERTEX_WEIGHT_PROXIMITY WARP WAVE WEIGHTED_NORMAL".split()
)


class BakeReader(SceneReader):
    def substitute(self, material: Any) -> Any:
        return own_material(material)


@dataclass
class BakeScene:
    scene: Scene
    targets: dict[Any, Target]  # by object
    modified: list[Any]  # the objects whose modifiers change their topology
    notices: Notices


def read_for_bake(
    context: Any,
    objects: list[Any],
    lamps: Any,
    layers: Callable[[Any], Layers],
    wants_base_mesh: bool,
    needs_light: bool,
) -> BakeScene:
    """With `wants_base_mesh`, each target has the corners of the object's own mesh."""
    reader, has_camera = BakeReader(meshes=LAST_BAKE.meshes), context.scene.camera is not None
    members = set(lamps.all_objects) if lamps else set()
    meshes: dict[Any, Instances | None] = {}

    def read_objects(depsgraph: Any, some: list[Any]) -> None:
        for obj in some:
            evaluated = obj.evaluated_get(depsgraph)
            is_there = evaluated.is_evaluated
            meshes[obj] = (
                reader.read_object(depsgraph, evaluated, layers(obj)) if is_there else None
            )

    def read_all(depsgraph: Any) -> Scene:
        lights = (lambda owner: owner.original in members) if lamps else None
        scene = reader.read(depsgraph, lights=lights)
        if needs_light and (scene.lamps or not lamps):
            check_lighting(scene, depsgraph.scene_eval, depsgraph.view_layer_eval, reader.notices)
            reader.notices.mark_as_from_reading()
        read_objects(depsgraph, objects)
        return replace(
            scene, camera=read_viewer(depsgraph.scene_eval.camera if has_camera else None)
        )

    extra = tuple(obj for obj in members if obj.type == "LIGHT")
    scene = with_render_depsgraph(context, read_all, extra)
    if lamps and not scene.lamps:
        reader.notices.add(
            "Collection {} has no lamp that renders, so only ambient light is baked",
            lamps,
            "choose another under Lamps",
        )

    def read_again(some: list[Any], kept_modifiers: frozenset[str] | None) -> None:
        if not some:
            return
        with ExitStack() as undo:
            for obj in some:
                undo.enter_context(temporarily(obj, hide_render=False))
                for modifier in obj.modifiers:
                    if kept_modifiers is not None and modifier.type not in kept_modifiers:
                        undo.enter_context(temporarily(modifier, show_render=False))
            reader.leave_graph()
            with_render_depsgraph(context, lambda graph: read_objects(graph, some), tuple(some))

    def unlike_base() -> list[Any]:
        return [obj for obj in objects if not _has_base_topology(obj, meshes[obj])]

    in_scene = {name for batch in scene.instances for name in batch.objects}
    hidden = [obj for obj in objects if obj.name_full not in in_scene]
    read_again(hidden, None)
    modified = unlike_base()
    if wants_base_mesh:
        # Geometry Nodes may only deform or set normals, so they are given a chance.
        read_again(modified, _KEEP_TOPOLOGY | {"NODES"})
        read_again(unlike_base(), _KEEP_TOPOLOGY)
    targets = {}
    for obj, instances in meshes.items():
        if instances is None or not len(instances.matrices):
            raise PhongError(f"'{obj.name}' has no faces to bake, or a NaN transform: deselect it")
        if wants_base_mesh and not _has_base_topology(obj, instances):
            raise PhongError(
                f"The modifiers of '{obj.name}' cannot be switched off, as they are animated: "
                "turn on Applied Copy"
            )
        targets[obj] = Target(instances, obj in hidden or (wants_base_mesh and obj in modified))
    return BakeScene(scene, targets, modified, reader.notices)


def _has_base_topology(obj: Any, instances: Instances | None) -> bool:
    if instances is None or not obj.modifiers:
        return instances is not None
    base, mesh = obj.data, instances.mesh
    if (len(base.loops), len(base.polygons)) != (len(mesh.corner_vertex), len(mesh.face_slot)):
        return False
    corner_vertex = read(base.attributes[".corner_vert"].data, "value", np.int32)
    return np.array_equal(corner_vertex, mesh.corner_vertex)


def with_white_for(target: Target, is_being_written: Callable[[Map], bool]) -> Target:
    """Where a material reads what the bake writes, it reads white: else light would pile up."""
    materials = tuple(
        material.rewritten(lambda step: ONE if is_being_written(step) else step)
        for material in target.instances.materials
    )
    return replace(target, instances=replace(target.instances, materials=materials))
