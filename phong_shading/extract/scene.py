"""One pass over a dependency graph, giving the one `Scene` that everything is drawn from."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from mathutils import Matrix

from ..core.limits import check_triangles
from ..core.mesh import LARGEST_COORDINATE, Mesh
from ..core.scene import Instances, Lamp, Material, Scene
from ..core.vectors import Array
from .images import ImageCache
from .lights import read_lamp
from .materials import read_material
from .meshes import Layers, read_mesh, with_layers
from .notices import Notices
from .settings import read_background, read_settings

_CANNOT_DRAW = {
    "VOLUME": "Volume {} is not drawn: convert it with a Volume to Mesh modifier",
    "CURVES": "Hair curves {} are not drawn: convert them with a Curve to Mesh node",
    "POINTCLOUD": "Point cloud {} is not drawn: instance a mesh on its points",
    **dict.fromkeys(
        ("GPENCIL", "GREASEPENCIL"),
        "Grease Pencil {} is not shaded, and Blender needs a GPU to draw it over the picture: "
        "convert it to a mesh",
    ),
}


@dataclass
class _CachedMesh:
    mesh: Mesh
    layers: Layers
    sources: set[int]  # the session UIDs of the objects and data that it was evaluated from


@dataclass
class _Copies:
    """Those instances of a mesh that share their materials and visibility."""

    cached: _CachedMesh
    materials: tuple[Material, ...]
    is_visible: bool
    casts_shadow: bool
    matrices: list[Matrix] = field(default_factory=list)
    objects: list[str] = field(default_factory=list)


class SceneReader:
    """Reads scenes. Kept from one read to the next, it reads a mesh again only after a change."""

    def __init__(self, images: ImageCache | None = None) -> None:
        self.images = images or ImageCache()
        self.notices = Notices()
        self.meshes_read = 0
        self._earlier: dict[int, _CachedMesh] = {}
        self._meshes: dict[int, _CachedMesh] = {}
        self._materials: dict[Any, Material] = {}

    def forget_geometry(self, changed: set[int]) -> None:
        """Drop the meshes that came from the objects or data with these session UIDs."""
        self._meshes = {key: m for key, m in self._meshes.items() if not m.sources & changed}

    def forget_meshes(self) -> None:
        """For going on to another dependency graph, where the same addresses mean other data."""
        self._meshes, self._materials = {}, {}

    def substitute(self, material: Any) -> Any:
        """The material to read in place of the one in a slot."""
        return material

    def read(
        self,
        depsgraph: Any,
        shows: Callable[[Any], bool] | None = None,
        lights: Callable[[Any], bool] | None = None,
    ) -> Scene:
        """Everything but the camera.

        `shows` may reject any evaluated object or instancer, and `lights` only their lamps.
        """
        self.notices = Notices()
        self._earlier, self._meshes, self._materials = self._meshes, {}, {}
        self._depsgraph = depsgraph
        scene = depsgraph.scene_eval
        lamps: list[Lamp] = []
        batches: dict[tuple, _Copies] = {}
        known: dict[tuple, tuple[_Copies | None, str]] = {}
        for instance in depsgraph.object_instances:
            obj, parent = instance.object, instance.parent
            kind = obj.type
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
                    self._read_other(obj, instance.matrix_world, lamps)
                continue
            if copies is not None:
                copies.matrices.append(instance.matrix_world.copy())
                copies.objects.append(name)
        self._earlier = {}
        instances = tuple(self._finished(copies) for copies in batches.values())
        sizes = {batch: batch.mesh.triangle_count * len(batch.matrices) for batch in instances}
        if sizes:
            check_triangles(sum(sizes.values()), max(sizes, key=sizes.__getitem__).name)
        background = read_background(scene, self.notices)
        return Scene(instances, tuple(lamps), read_settings(scene.phong), None, background)

    def read_object(self, depsgraph: Any, obj: Any, layers: Layers) -> Instances | None:
        """One object's own mesh, evaluated or original, with `layers` besides its materials'."""
        self._depsgraph = depsgraph
        copies = self._copies(obj, obj, {}, layers)
        if copies is None:
            return None
        copies.matrices.append(obj.matrix_world.copy())
        copies.objects.append(obj.name_full)
        return self._finished(copies)

    def _read_other(self, obj: Any, matrix: Matrix, lamps: list[Lamp]) -> None:
        if obj.type in _CANNOT_DRAW:
            self.notices.add(_CANNOT_DRAW[obj.type], obj.name)
        elif obj.type == "LIGHT" and self._are_sound(np.array([matrix]), [obj.name])[0]:
            lamps.append(read_lamp(obj, matrix, self.notices))

    def _note_hair(self, obj: Any) -> None:
        for system in obj.particle_systems:
            if (system.settings.type, system.settings.render_type) == ("HAIR", "PATH"):
                self.notices.add("The hair of {} is not drawn: convert it to a mesh", obj.name)

    def _copies(
        self, obj: Any, owner: Any, batches: dict[tuple, _Copies], extra: Layers | None = None
    ) -> _Copies | None:
        layer = self._depsgraph.view_layer
        in_layer = owner.original
        is_holdout = obj.is_holdout or owner.is_holdout or in_layer.holdout_get(view_layer=layer)
        is_visible = obj.visible_camera and owner.visible_camera
        is_visible = is_visible and not in_layer.indirect_only_get(view_layer=layer)
        casts_shadow = obj.visible_shadow and owner.visible_shadow
        override = self._depsgraph.view_layer_eval.material_override
        slots = tuple(override or slot.material for slot in obj.material_slots) or (override,)
        materials = tuple(self._material(source) for source in slots)
        if is_holdout:
            materials = tuple(replace(material, is_holdout=True) for material in materials)
        own = self._depsgraph.scene_eval.phong
        layers = Layers.used_by(materials, own.use_outlines and own.use_outline_boundaries)
        cached = self._mesh(obj, owner, layers | (extra or Layers()))
        if cached is None:
            return None
        key = (id(cached), slots, is_holdout, is_visible, casts_shadow)
        return batches.setdefault(key, _Copies(cached, materials, is_visible, casts_shadow))

    def _material(self, source: Any) -> Material:
        if source not in self._materials:
            own = self._depsgraph.scene_eval.phong
            shown = self.substitute(source)
            self._materials[source] = read_material(shown, own, self.images, self.notices)
        return self._materials[source]

    def _mesh(self, obj: Any, owner: Any, layers: Layers) -> _CachedMesh | None:
        key = obj.data.as_pointer()
        sources = {obj.original.session_uid, owner.original.session_uid}
        if obj.original.data is not None:
            sources.add(obj.original.data.session_uid)
        cached = self._meshes.get(key)
        # Blender reuses addresses, so an earlier mesh counts only if it came from the same source.
        if cached is None and key in self._earlier and sources <= self._earlier[key].sources:
            cached = self._earlier[key]
        if cached is None or cached.layers | layers != cached.layers:
            with _plain_mesh(obj) as source:
                if not len(source.polygons):
                    return None
                if cached is None:
                    cached = _CachedMesh(read_mesh(source, obj.name, self.notices), Layers(), set())
                    self.meshes_read += 1
                if layers != Layers():
                    cached.mesh = with_layers(cached.mesh, source, layers, obj.name, self.notices)
                    cached.layers |= layers
        cached.sources |= sources
        self._meshes[key] = cached
        return cached

    def _finished(self, copies: _Copies) -> Instances:
        matrices = np.array(copies.matrices, np.float64)
        mesh = copies.cached.mesh
        sound = self._are_sound(matrices, copies.objects, float(np.abs(mesh.bounds).max()))
        objects = tuple(name for name, kept in zip(copies.objects, sound, strict=True) if kept)
        return Instances(
            mesh, copies.materials, matrices[sound], objects, copies.is_visible, copies.casts_shadow
        )

    def _are_sound(self, matrices: Array, names: list[str], extent: float = 1.0) -> Array:
        sizes = np.abs(matrices) * [max(extent, 1), max(extent, 1), max(extent, 1), 1]
        sound = (sizes < LARGEST_COORDINATE).all((1, 2))
        for index in np.flatnonzero(~sound):
            self.notices.add("{} left out for a NaN or huge transform: reset it", names[index])
        return sound


@contextmanager
def _plain_mesh(obj: Any) -> Iterator[Any]:
    """In Edit Mode the evaluated mesh only wraps the edit mesh, and has no arrays to read."""
    if not obj.data.is_editmode:
        yield obj.data
        return
    try:
        yield obj.to_mesh()
    finally:
        obj.to_mesh_clear()
