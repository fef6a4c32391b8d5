"""Blender's own exporters, set up so that the baked colours arrive in the file."""

import json
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.base.color import ColorSpace
from ...core.base.errors import PhongError, last_line
from ...extract.arrays import read
from ...extract.materials import painted_attribute
from ...extract.meshes import default_color_name, read_mesh
from ...extract.notices import Notices
from ..baking.attributes import Layout, corner_colors, write
from ..baking.baked_materials import baked_attribute, own_material, use_baked_materials
from ..common.files import written_whole
from ..common.restoring import poses_kept, temporarily
from .safekeeping import stand_in_meshes

EXTENSIONS = {"GLTF": ".glb", "FBX": ".fbx", "PLY": ".ply"}
_OWN_GLTF_ATTRIBUTE = "_PHONG_BAKE"


def export_baked(objects: list[Any], path: Path, encoding: str, notices: Notices) -> None:
    """`encoding` is SRGB or LINEAR, for FBX and PLY; glTF is always linear."""
    exporter = {".glb": _gltf, ".fbx": _fbx, ".ply": _ply}.get(path.suffix.lower())
    if exporter is None:
        raise PhongError(f"Cannot export '{path.name}': end the name with .glb, .fbx or .ply")
    for obj in objects:
        baked_attribute(obj)
    with (
        poses_kept(bpy.context),
        _with_their_rigs(objects),
        _only_the_bake(objects, exporter is _gltf, notices),
        written_whole(path) as scratch,
    ):
        try:
            exporter(objects, scratch, encoding)
        except RuntimeError as error:
            raise PhongError(
                f"Blender could not export '{path.name}': {last_line(error)}"
            ) from error


def _scene_exporter(name: str) -> Any:
    if name not in dir(bpy.ops.export_scene):
        raise PhongError(f"Blender's {name} exporter is off: enable it in Preferences > Add-ons")
    return getattr(bpy.ops.export_scene, name)


def _fbx(objects: list[Any], path: Path, encoding: str) -> None:
    _scene_exporter("fbx")(
        filepath=str(path), use_selection=True, colors_type=encoding, add_leaf_bones=False
    )


def _ply(objects: list[Any], path: Path, encoding: str) -> None:
    """The exporter rounds down, which would darken most colours by a step: so aim mid-step."""
    space = ColorSpace.DISPLAY if encoding == "SRGB" else ColorSpace.LINEAR
    for obj in objects:
        attribute = obj.data.color_attributes[0]
        colors = read(attribute.data, "color", np.float32, 4)
        colors[:3] = space.encode(colors[:3])
        colors = (np.rint(colors.clip(0, 1) * 255) + np.float32(0.4)) / 255
        colors[:3] = space.decode(colors[:3])
        write(obj.data, attribute.name, Layout(attribute.domain, "FLOAT_COLOR"), colors.T, True)
    operators: Any = bpy.ops.wm
    operators.ply_export(filepath=str(path), export_selected_objects=True, export_colors=encoding)


def _gltf(objects: list[Any], path: Path, encoding: str) -> None:
    """The colours travel as a custom attribute, which is then renamed COLOR_0.

    What the exporter itself puts in COLOR_0 depends on its version and on every material: it may
    drop the alpha, or write white.
    """
    use_baked_materials(objects)
    for obj in objects:
        attribute = obj.data.color_attributes[0]
        colors = read(attribute.data, "color", np.float32, 4)
        layout = Layout(attribute.domain, "FLOAT_COLOR")
        write(obj.data, _OWN_GLTF_ATTRIBUTE, layout, colors.T, False)
    _scene_exporter("gltf")(
        filepath=str(path),
        export_format="GLB",
        use_selection=True,
        # Applying modifiers is what the artist sees, but it would discard shape keys.
        export_apply=not any(obj.data.shape_keys for obj in objects),
        export_vertex_color="NONE",
        export_attributes=True,
    )
    data = path.read_bytes()
    (length,) = struct.unpack_from("<I", data, 12)
    document, buffers = json.loads(data[20 : 20 + length]), data[20 + length :]
    for primitive in (p for mesh in document.get("meshes", ()) for p in mesh["primitives"]):
        if _OWN_GLTF_ATTRIBUTE in primitive["attributes"]:
            primitive["attributes"]["COLOR_0"] = primitive["attributes"].pop(_OWN_GLTF_ATTRIBUTE)
    text = json.dumps(document, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    header = struct.pack("<4sIII4s", b"glTF", 2, 20 + len(text) + len(buffers), len(text), b"JSON")
    path.write_bytes(header + text + buffers)


def _multiply_by_paint(obj: Any, data: Any, name: str) -> None:
    """glTF has one colour layer to multiply by, so it must hold both the light and the paint."""
    mesh, colors = read_mesh(data, obj.name, Notices()), data.color_attributes
    slots = mesh.face_slot.clip(0, len(obj.material_slots) - 1)[mesh.corner_face]
    baked = corner_colors(colors[name], mesh)
    for number, slot in enumerate(obj.material_slots):
        material = own_material(slot.material)
        paint = material and painted_attribute(material)
        paint = default_color_name(data) if paint == "" else paint
        if paint is not None and paint in colors and paint not in (name, data.phong.baked_source):
            baked[:3] *= np.where(slots == number, corner_colors(colors[paint], mesh)[:3], 1)
    write(data, name, Layout("CORNER", "FLOAT_COLOR"), baked.T, False)


@contextmanager
def _with_their_rigs(objects: list[Any]) -> Iterator[None]:
    """Select armatures and parent empties for a while, so that skins and animation come along."""
    rigs = {obj.find_armature() for obj in objects}
    for obj in [*objects, *filter(None, rigs)]:
        while obj := obj.parent:
            rigs.add(obj)
    added = [
        r
        for r in rigs
        if r and r.type in ("ARMATURE", "EMPTY") and r.visible_get() and not r.select_get()
    ]
    for rig in added:
        rig.select_set(True)
    try:
        yield
    finally:
        for rig in added:
            rig.select_set(False)


@contextmanager
def _only_the_bake(objects: list[Any], keeps_paint: bool, notices: Notices) -> Iterator[None]:
    """Give the objects, for a while, copies of their meshes with no other colour attribute.

    Game engines read the first colour layer alone, and each exporter orders them its own way.
    """
    with ExitStack() as undo:
        materials_before = set(bpy.data.materials)
        undo.callback(lambda: bpy.data.batch_remove(set(bpy.data.materials) - materials_before))
        undo.enter_context(stand_in_meshes(objects, notices))
        for obj in objects:
            name, data = baked_attribute(obj), obj.data
            for slot in (slot for slot in obj.material_slots if slot.link == "OBJECT"):
                undo.callback(setattr, slot, "material", slot.material)
                if slot.material is not None and slot.material.phong.is_baked:
                    undo.enter_context(temporarily(slot.material, use_fake_user=True))
            if keeps_paint and data.phong.baked_content != "COLOR" and len(data.polygons):
                _multiply_by_paint(obj, data, name)
            colors = data.color_attributes
            for other in [attribute.name for attribute in colors if attribute.name != name]:
                colors.remove(colors[other])
            colors.active_color_name = colors.default_color_name = name
        yield
