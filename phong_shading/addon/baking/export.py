"""Blender's own exporters, set up so that the baked colours arrive in the file."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import bpy

from ...core.errors import PhongError
from ..capture import temporarily
from ..files import written_whole
from .baked_materials import baked_attribute, use_baked_materials

EXTENSIONS = {"GLTF": ".glb", "FBX": ".fbx", "PLY": ".ply"}


def export_baked(objects: list[Any], path: Path, encoding: str) -> None:
    """`encoding` is SRGB or LINEAR, for FBX and PLY; glTF is always linear."""
    suffix = path.suffix.lower()
    if suffix not in EXTENSIONS.values():
        raise PhongError(f"Cannot export '{path.name}': end the name with .glb, .fbx or .ply")
    for obj in objects:
        baked_attribute(obj)
    with ExitStack() as undo:
        undo.enter_context(_only_the_bake(objects))
        if suffix == ".glb":
            use_baked_materials(objects)
        filepath = str(undo.enter_context(written_whole(path)))
        operators: Any = bpy.ops
        try:
            if suffix == ".glb":
                operators.export_scene.gltf(filepath=filepath, **_gltf_options(objects))
            elif suffix == ".fbx":
                operators.export_scene.fbx(
                    filepath=filepath,
                    use_selection=True,
                    colors_type=encoding,
                    add_leaf_bones=False,
                )
            else:
                operators.wm.ply_export(
                    filepath=filepath, export_selected_objects=True, export_colors=encoding
                )
        except AttributeError as error:
            raise PhongError(f"The {suffix} exporter is off: enable it under Add-ons") from error
        except RuntimeError as error:
            cause = str(error).strip().splitlines()[-1]
            raise PhongError(f"Blender could not export '{path.name}': {cause}") from error


def _gltf_options(objects: list[Any]) -> dict[str, Any]:
    # Applying modifiers is what the artist sees, but it would discard shape keys.
    has_shape_keys = any(obj.data.shape_keys for obj in objects)
    return {
        "export_format": "GLB",
        "use_selection": True,
        "export_apply": not has_shape_keys,
        "export_vertex_color": "ACTIVE",
    }


@contextmanager
def _only_the_bake(objects: list[Any]) -> Iterator[None]:
    """Give the objects, for a while, copies of their meshes with no other colour attribute.

    Game engines read the first colour layer alone, and each exporter orders them its own way.
    """
    with ExitStack() as undo:
        materials_before = set(bpy.data.materials)
        undo.callback(lambda: bpy.data.batch_remove(set(bpy.data.materials) - materials_before))
        for obj in objects:
            name, original = baked_attribute(obj), obj.data
            # Held until the end, so that no stand-in of the user's is left unused and removed.
            slots = [(slot.link, slot.material) for slot in obj.material_slots]
            for _, material in slots:
                if material is not None and not material.library:
                    undo.enter_context(temporarily(material, use_fake_user=True))
            undo.callback(_restore_slots, obj, slots)
            data = original.copy()
            undo.callback(bpy.data.meshes.remove, data)
            colors = data.color_attributes
            for other in [attribute.name for attribute in colors if attribute.name != name]:
                colors.remove(colors[other])
            colors.active_color_name = colors.default_color_name = name
            undo.enter_context(temporarily(obj, data=data))
        yield


def _restore_slots(obj: Any, slots: list[tuple[str, Any]]) -> None:
    for slot, (link, material) in zip(obj.material_slots, slots, strict=False):
        if link == "OBJECT":
            slot.material = material
