"""One pass over a dependency graph, giving the one `Scene` that everything is drawn from."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from mathutils import Matrix

from ..core.base.limits import check_triangles
from ..core.base.vectors import Array, column
from ..core.scene.description import Instances, Lamp, Material, Scene
from ..core.scene.mesh import LARGEST_COORDINATE
from . import audit, diagnosis
from .images import ImageCache
from .lamp_bodies import body_of
from .lights import read_lamp
from .materials import read_material
from .mesh_store import Changes, MeshStore, StoredMesh
from .meshes import Layers
from .notices import Notices, Subject, object_named
from .settings import read_background, read_settings
from .visibility import Visibility, VisibilityReader

# For each type of object: the view layer's switch for it, the problem and the cure
_CANNOT_DRAW = {
    "VOLUME": ("use_volumes", "Volume {} is not drawn", "use a Volume to Mesh modifier"),
    "CURVES": ("use_strand", "Hair curves {} are not drawn", "use a Curve to Mesh node"),
    "POINTCLOUD": ("use_solid", "Point cloud {} is not drawn", "instance a mesh on its points"),
    **dict.fromkeys(
        ("GPENCIL", "GREASEPENCIL"),
        (
            "use_grease_pencil",
            "Grease Pencil {} is not shaded, and Blender needs a GPU to draw it over the picture",
            "convert it to a mesh",
        ),
    ),
}


@dataclass
class _Copies:
    """Those instances of a mesh that share their materials and visibility."""

    cached: StoredMesh
    materials: tuple[Material, ...]
    visibility: Visibility
    pass_index: int
    matrices: list[Matrix] = field(default_factory=list)
    objects: list[str] = field(default_factory=list)


class SceneReader:
    """Reads scenes. Kept from one read to the next, it reads a mesh again only after a change."""

    def __init__(self, images: ImageCache | None = None, meshes: MeshStore | None = None) -> None:
        self.images, self.meshes = images or ImageCache(), meshes or MeshStore()
        self.notices = Notices()
        self._depsgraph: Any = None
        self._materials: dict[Any, Material] = {}

    def leave_graph(self) -> None:
        self.meshes.leave_graph()
        self._materials, self._depsgraph = {}, None

    def substitute(self, material: Any) -> Any:
        """The material to read in place of the one in a slot."""
        return material

    def read(
        self,
        depsgraph: Any,
        shows: Callable[[Any], bool] | None = None,
        lights: Callable[[Any], bool] | None = None,
        for_camera: bool = False,
    ) -> Scene:
        """Everything but the camera.

        `shows` may reject any evaluated object or instancer, and `lights` only their lamps.
        `for_camera` adds what matters to a picture, and not to a bake.
        """
        self.notices = Notices()
        self._materials = {}
        self.meshes.begin()
        self._enter(depsgraph)
        scene, layer = depsgraph.scene_eval, depsgraph.view_layer_eval
        self.images.begin(
            scene.frame_current, self.meshes.changes in (Changes.TOLD, Changes.ONLY_BY_TIME)
        )
        lamps: list[tuple[Lamp, bool]] = []  # and whether the camera sees each
        batches: dict[tuple, _Copies] = {}
        known: dict[tuple, tuple[_Copies | None, str]] = {}
        for instance in depsgraph.object_instances:
            obj, parent = instance.object, instance.parent
            kind = obj.type
            if kind == "MESH" and for_camera and not layer.use_solid:
                continue
            if kind == "MESH" and parent is not None:
                # Thousands may come this way: the slow look-ups are done once for each source.
                key = (obj.data.as_pointer(), instance.instance_object, parent)
                if key not in known:
                    shown = shows is None or shows(parent)
                    known[key] = (
                        self._copies(obj, parent, batches) if shown else None,
                        parent.name_full,
                    )
                copies, name = known[key]
            elif shows is not None and not shows(parent or obj):
                continue
            elif kind == "MESH":
                self._note_hair(obj)
                copies = self._copies(obj, obj, batches) if instance.show_self else None
                name = obj.name_full
            else:
                # Curves, text and metaballs come a second time, as an instance of their mesh.
                if lights is None or kind != "LIGHT" or lights(parent or obj):
                    self._read_other(obj, parent or obj, instance.matrix_world, lamps)
                continue
            if copies is not None:
                copies.matrices.append(instance.matrix_world.copy())
                copies.objects.append(name)
        instances = tuple(self._finished(copies) for copies in batches.values())
        sizes = {batch: batch.mesh.triangle_count * len(batch.matrices) for batch in instances}
        if sizes:
            check_triangles(sum(sizes.values()), max(sizes, key=sizes.__getitem__).name)
        for cached in self.meshes.end():
            self.notices.extend(cached.notices)
        background = read_background(scene, layer, self.notices) if for_camera else None
        settings = read_settings(scene, layer)
        found = Scene(instances, tuple(lamp for lamp, _ in lamps), settings, None, background)
        if for_camera:
            diagnosis.check_lighting(found, Subject.of(scene), self.notices)
            audit.check_picture(scene, layer, self.notices)
            diagnosis.check_catchers(found, self.notices)
            bodies = filter(None, (body_of(lamp) for lamp, is_seen in lamps if is_seen))
            found = replace(found, instances=(*instances, *bodies))
        self.notices.mark_as_from_reading()
        return found

    def _enter(self, depsgraph: Any) -> None:
        self._depsgraph, self._visibility = depsgraph, VisibilityReader(depsgraph)

    def read_object(self, depsgraph: Any, obj: Any, layers: Layers) -> Instances | None:
        """One object's own mesh, evaluated or original, with `layers` besides its materials'."""
        if depsgraph != self._depsgraph:
            self._enter(depsgraph)
        copies = self._copies(obj, obj, {}, layers)
        if copies is None:
            return None
        self.notices.extend(copies.cached.notices)
        copies.matrices.append(obj.matrix_world.copy())
        copies.objects.append(obj.name_full)
        return self._finished(copies)

    def _read_other(
        self, obj: Any, owner: Any, matrix: Matrix, lamps: list[tuple[Lamp, bool]]
    ) -> None:
        if obj.type in _CANNOT_DRAW:
            switch, problem, cure = _CANNOT_DRAW[obj.type]
            if getattr(self._depsgraph.view_layer_eval, switch, True):
                self.notices.add(problem, obj, cure)
        elif obj.type == "LIGHT" and self._are_sound(np.array([matrix]), [obj.name])[0]:
            use_size = self._depsgraph.scene_eval.phong.use_lamp_size
            if (lamp := read_lamp(obj, owner, matrix, use_size, self.notices)) is not None:
                lamps.append((lamp, obj.visible_camera and owner.visible_camera))

    def _note_hair(self, obj: Any) -> None:
        for system in obj.particle_systems if self._depsgraph.view_layer_eval.use_strand else ():
            if (system.settings.type, system.settings.render_type) == ("HAIR", "PATH"):
                self.notices.add("The hair of {} is not drawn", obj, "convert it to a mesh")

    def _copies(
        self, obj: Any, owner: Any, batches: dict[tuple, _Copies], extra: Layers | None = None
    ) -> _Copies | None:
        visibility = self._visibility.read(obj, owner)
        override = self._depsgraph.view_layer_eval.material_override
        slots = tuple(override or slot.material for slot in obj.material_slots) or (override,)
        materials = tuple(visibility.applied_to(self._material(source)) for source in slots)
        own = self._depsgraph.scene_eval.phong
        layers = Layers.used_by(materials, own.use_outlines and own.use_outline_boundaries)
        cached = self.meshes.get(obj, owner, layers | (extra or Layers()))
        if cached is None:
            return None
        key = (id(cached), slots, visibility, obj.pass_index)
        return batches.setdefault(key, _Copies(cached, materials, visibility, obj.pass_index))

    def _material(self, source: Any) -> Material:
        if source not in self._materials:
            own = self._depsgraph.scene_eval.phong
            shown = self.substitute(source)
            self._materials[source] = read_material(shown, own, self.images, self.notices)
        return self._materials[source]

    def _finished(self, copies: _Copies) -> Instances:
        matrices = np.array(copies.matrices, np.float64)
        mesh = copies.cached.mesh
        sound = self._are_sound(matrices, copies.objects, float(np.abs(mesh.bounds).max()))
        objects = tuple(name for name, kept in zip(copies.objects, sound, strict=True) if kept)
        seen = copies.visibility
        return Instances(
            mesh,
            copies.materials,
            matrices[sound],
            objects,
            seen.is_visible,
            seen.casts_shadow,
            seen.shadowless_for,
            {"pass_index": column([copies.pass_index])},
        )

    def _are_sound(self, matrices: Array, names: list[str], extent: float = 1.0) -> Array:
        sizes = np.abs(matrices) * [max(extent, 1), max(extent, 1), max(extent, 1), 1]
        sound = (sizes < LARGEST_COORDINATE).all((1, 2))
        for index in np.flatnonzero(~sound):
            self.notices.add(
                "{} left out for a NaN or huge transform", object_named(names[index]), "reset it"
            )
        return sound
