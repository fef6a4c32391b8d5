"""Opening the files that the command line takes."""

import re
from pathlib import Path
from typing import Any

import bpy

from ..addon.mtl_import import apply_mtl
from ..core.errors import PhongError, last_line
from ..core.mtl import decode, find_file
from ..extract import compat
from ..extract.meshes import default_color_name
from ..extract.notices import Notices

_IMPORTERS = {
    ".glb": ("import_scene", "gltf"),
    ".gltf": ("import_scene", "gltf"),
    ".obj": ("wm", "obj_import"),
    ".fbx": ("import_scene", "fbx"),
    ".ply": ("wm", "ply_import"),
    ".stl": ("wm", "stl_import"),
}
_MTL_LINE = re.compile(rb"^(?:\xef\xbb\xbf)?[ \t]*mtllib[ \t]+([^\r\n]+)", re.MULTILINE)


def start_empty() -> None:
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def load(path: Path, notices: Notices) -> list[Path]:
    """Returns every file that the scene is made from."""
    suffix = path.suffix.lower()
    if not path.is_file():
        raise PhongError(f"There is no file '{path}'")
    if suffix != ".blend" and suffix not in _IMPORTERS:
        raise PhongError(f"Cannot read '{path.name}': give a .blend, {', '.join(_IMPORTERS)} file")
    try:
        if suffix == ".blend":
            bpy.ops.wm.open_mainfile(filepath=str(path), load_ui=False, use_scripts=False)
        else:
            start_empty()
            group, name = _IMPORTERS[suffix]
            getattr(getattr(bpy.ops, group), name)(filepath=str(path))
    except RuntimeError as error:
        raise PhongError(f"Cannot read '{path.name}': {last_line(error)}") from error
    if suffix != ".blend":
        if not any(len(mesh.polygons) for mesh in bpy.data.meshes):
            raise PhongError(f"'{path.name}' has no faces, or is not a {suffix} file")
        _show_vertex_colors()
    libraries = _apply_material_libraries(path, notices) if suffix == ".obj" else []
    return [path, *libraries, *map(Path, bpy.utils.blend_paths(absolute=True))]


def _apply_material_libraries(path: Path, notices: Notices) -> list[Path]:
    found = []
    for line in _MTL_LINE.findall(path.read_bytes()):
        # One name with spaces in it, or several names.
        written = decode(line).strip()
        whole = find_file(written, path.parent)
        parts = [find_file(word, path.parent) for word in written.split()]
        found += (
            [whole] if whole.is_file() else [part for part in parts if part.is_file()] or [whole]
        )
    for library in found:
        if not library.is_file():
            notices.add("{} was not found, so materials are plain grey", library.name)
        else:
            apply_mtl(library, "", notices, Notices())
    return found


def _show_vertex_colors() -> None:
    """PLY and OBJ files may have colours and no material to show them."""
    for mesh in bpy.data.meshes:
        name = default_color_name(mesh)
        if name and not any(mesh.materials):
            material: Any = bpy.data.materials.new("Vertex Colors")
            tree = compat.ensure_node_tree(material)
            colors = tree.nodes.new("ShaderNodeVertexColor")
            colors.layer_name = name
            shader = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED")
            tree.links.new(colors.outputs["Color"], shader.inputs["Base Color"])
            mesh.materials.clear()
            mesh.materials.append(material)
