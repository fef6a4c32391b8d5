"""All of a file's data as plain values, to compare before and after."""

import bpy
import numpy as np

from . import blender

KINDS = "actions armatures cameras collections images lights materials meshes node_groups objects"
KINDS = (*KINDS.split(), "scenes", "shape_keys", "worlds")
# Derived, or bookkeeping
_PASSED_OVER = {
    *"rna_type original preview depsgraph users tag is_runtime_data session_uid".split(),
    *"bound_box dimensions execution_time id_data pixels has_data bindcode".split(),
    *"tool_settings cycles eevee hydra active_shape_key total_vert_sel total_edge_sel".split(),
    *"total_face_sel last_slot_identifier action_slot_handle".split(),
}
_READ_IN_BULK = {
    *"vertices edges loops polygons loop_triangles loop_triangle_polygons attributes".split(),
    *"vertex_normals polygon_normals corner_normals color_attributes vertex_colors".split(),
    *"uv_layers uv_layer_clone uv_layer_stencil data points".split(),
}
_FIELDS = {"color": 4, "vector": 3, "value": 1}


def _plain(value):
    if isinstance(value, bpy.types.ID):
        return value.name_full
    if isinstance(value, set):
        return sorted(value)
    if hasattr(value, "__len__") and not isinstance(value, str | bytes):
        return [_plain(item) for item in value]
    return repr(value)


def _walk(struct, path, found, seen):
    key = (struct.as_pointer(), struct.bl_rna.identifier)
    if key in seen:
        return
    seen.add(key)
    for definition in struct.bl_rna.properties:
        name = definition.identifier
        is_bulk = name in _READ_IN_BULK and not isinstance(struct, bpy.types.Object)
        is_derived = definition.is_readonly and definition.type not in ("POINTER", "COLLECTION")
        if name in _PASSED_OVER or is_bulk or is_derived or name.startswith("matrix"):
            continue
        value = getattr(struct, name)
        members = enumerate(value) if definition.type == "COLLECTION" else [("", value)]
        for number, member in members:
            is_own = not isinstance(member, bpy.types.ID) or member.is_embedded_data
            if isinstance(member, bpy.types.bpy_struct) and is_own:
                _walk(member, f"{path}.{name}{number}", found, seen)
            else:
                found[f"{path}.{name}{number}"] = _plain(member)


def _mesh_arrays(mesh):
    """An element at a time, and from a copy: reading the mesh itself would stop it sharing."""
    copy = mesh.copy()
    found = {
        "faces": [(face.loop_start, *face.vertices) for face in copy.polygons],
        "weights": [[(g.group, g.weight) for g in vertex.groups] for vertex in copy.vertices],
        "normals": _plain([normal.vector for normal in copy.corner_normals]),
        "colors.active": copy.color_attributes.active_color_name,
        "colors.default": copy.color_attributes.default_color_name,
    }
    for attribute in copy.attributes:
        field = next(
            name for name in _FIELDS if not attribute.data or hasattr(attribute.data[0], name)
        )
        if not attribute.name.startswith((".select", ".vs.", ".es.", ".pn.", ".uv_select")):
            found[f"attribute {attribute.name}"] = _plain(
                [getattr(d, field) for d in attribute.data]
            )
    for key in copy.shape_keys.key_blocks if copy.shape_keys else ():
        found[f"key {key.name}"] = _plain([point.co for point in key.data])
    bpy.data.meshes.remove(copy)
    return found


def snapshot():
    """By path, such as "objects['Rig'].pose.bones0.location"."""
    bpy.context.view_layer.update()
    found = {}
    for kind in KINDS:
        for item in list(getattr(bpy.data, kind)):
            path = f"{kind}[{item.name_full!r}]"
            _walk(item, path, found, set())
            if kind == "meshes":
                found |= {f"{path}.{name}": value for name, value in _mesh_arrays(item).items()}
            elif kind == "images" and item.type != "RENDER_RESULT":
                found[f"{path}.pixels"] = np.nan_to_num(blender.pixels_of(item)).tobytes()
    layer = bpy.context.view_layer
    for obj in layer.objects:
        found[f"objects[{obj.name_full!r}].state"] = obj.mode, obj.select_get(), obj.hide_get()
    return found


def differences(before, after):
    return sorted(path for path in {*before, *after} if before.get(path) != after.get(path))
