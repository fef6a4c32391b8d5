"""Into the game: the numbers in the exported files."""

from math import pi

import bpy
import numpy as np
import pytest
from pytest import approx

from support import blender, exported
from support.blender import Tree, primitive

LEFT, RIGHT = (0.4, 0.2, 0.1), (0.05, 0.3, 0.5)


@pytest.fixture
def level(scene):
    """Two faces with a material each, under light 0.5, and paint that is not the bake."""
    blender.lamp(energy=pi / 2)
    level = primitive("grid", x_subdivisions=2, y_subdivisions=1)
    for color in (LEFT, RIGHT):
        level.data.materials.append(Tree().principled({"Base Color": (*np.multiply(color, 2), 1)}))
    level.data.polygons[1].material_index = 1
    blender.paint(level, "Paint", (1, 0, 1, 1))
    return level


def census():
    groups = bpy.data.objects, bpy.data.meshes, bpy.data.materials
    slots = [slot.name for obj in bpy.data.objects for slot in obj.material_slots]
    # Blender 4.2 miscounts an object's users whenever its scene is copied.
    counted = groups if bpy.app.version >= (4, 3) else groups[1:]
    users = [[item.users for item in group] for group in counted]
    return [group.keys() for group in groups], users, slots


def export(path, target, **arguments):
    bpy.ops.phong.apply_target(target=target)
    bpy.ops.phong.bake_vertex_colors(**arguments)
    before = census()
    bpy.ops.phong.export_baked(filepath=str(path))
    assert census() == before
    assert [entry.name for entry in path.parent.iterdir()] == [path.name]
    return path


def assert_each_material_has_its_colour(path, tolerance):
    _, primitives = exported.gltf(path)
    for (material, colors), expected in zip(primitives, (LEFT, RIGHT), strict=True):
        assert colors[:, :3] == approx(np.tile(expected, (4, 1)), abs=tolerance)
        assert "KHR_materials_unlit" in material["extensions"]
        assert material["pbrMetallicRoughness"].get("baseColorFactor", [1] * 4) == [1] * 4


def test_gltf(level, tmp_path):
    assert_each_material_has_its_colour(export(tmp_path / "a.glb", "GLTF"), 1e-4)


def test_n64_tools_get_corner_bytes_named_col(level, tmp_path):
    assert_each_material_has_its_colour(export(tmp_path / "a.glb", "N64"), 0.004)
    made = level.data.color_attributes["Col"]
    assert (made.domain, made.data_type) == ("CORNER", "BYTE_COLOR")


def test_materials_linked_to_the_object_come_back(level, tmp_path):
    for slot in level.material_slots:
        blender.assign(slot, link="OBJECT", material=slot.material)
    assert_each_material_has_its_colour(export(tmp_path / "a.glb", "GLTF"), 1e-4)
    bpy.ops.phong.use_baked_materials()
    assert_each_material_has_its_colour(export(tmp_path / "a.glb", "GLTF"), 1e-4)


def test_gltf_carries_painted_alpha(level, tmp_path):
    blender.paint(level, "Lighting", (0, 0, 0, 0.25))
    for _, colors in exported.gltf(export(tmp_path / "a.glb", "GLTF"))[1]:
        assert colors[:, 3] == approx(0.25, abs=1e-4)


def test_blenders_plain_gltf_export_is_right_after_the_material_step(level, tmp_path):
    before = census()
    bpy.ops.phong.bake_vertex_colors(data_type="FLOAT_COLOR")
    for _ in range(2):
        bpy.ops.phong.use_baked_materials()
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "a.glb"))
    assert_each_material_has_its_colour(tmp_path / "a.glb", 1e-4)
    (tmp_path / "a.glb").unlink()
    export(tmp_path / "a.glb", "GLTF")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "level.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "level.blend"))
    bpy.ops.phong.restore_materials()
    assert census() == before


def test_light_alone_keeps_the_texture_and_the_base_colour(level, tmp_path):
    nodes = Tree(level.data.materials[0])
    nodes.principled({"Base Color": nodes.node("TexImage", image=blender.image([[(1, 0, 0)]]))})
    _, ((textured, light), (tinted, same)) = exported.gltf(
        export(tmp_path / "a.glb", "GLTF", content="LIGHT")
    )
    assert np.vstack([light, same])[:, :3] == approx(0.5, abs=1e-4)
    assert "baseColorTexture" in textured["pbrMetallicRoughness"]
    assert tinted["pbrMetallicRoughness"]["baseColorFactor"] == approx([0.1, 0.6, 1, 1])


@pytest.mark.parametrize("blend", ["REPLACE", "MULTIPLY"])
def test_light_alone_is_multiplied_once_by_the_paint_that_a_material_shows(level, tmp_path, blend):
    blender.paint(level, "Tint", (0.5, 0.25, 1, 1), "POINT")
    nodes = Tree(level.data.materials[0])
    nodes.principled({"Base Color": nodes.node("VertexColor", layer_name="Tint")})
    path = export(tmp_path / "a.glb", "GLTF", content="LIGHT", blend=blend, source="Tint")
    (_, painted), (_, other) = exported.gltf(path)[1]
    assert painted[0] == approx((0.25, 0.125, 0.5, 1))
    assert other[0, 0] == approx(0.5 if blend == "REPLACE" else 0.25)


def test_a_skinned_mesh_takes_its_armature_along(level, tmp_path):
    level.vertex_groups.new(name="Bone").add(range(6), 1, "ADD")
    bpy.ops.object.armature_add()
    level.parent = level.modifiers.new("Skin", "ARMATURE").object = bpy.context.object
    blender.select(level)
    assert exported.gltf(export(tmp_path / "a.glb", "GLTF"))[0]["skins"]
    assert bpy.context.selected_objects == [level]


def test_fbx_has_the_bake_as_its_only_layer(level, tmp_path):
    (palette,) = exported.fbx_layers(export(tmp_path / "a.fbx", "FBX"))
    assert np.sort(palette[:, :3], axis=0) == approx(
        np.sort(blender.encoded([LEFT, RIGHT]), axis=0), abs=0.51 / 255
    )
    bpy.ops.phong.export_baked(filepath=str(tmp_path / "a.fbx"), encoding="LINEAR")
    assert exported.fbx_layers(tmp_path / "a.fbx")[0][:, 0].max() == approx(0.4, abs=0.004)


def test_ply_has_a_colour_for_each_vertex(level, tmp_path):
    found = exported.ply_colors(export(tmp_path / "a.ply", "PLY"))[:, :3]
    expected = blender.encoded([LEFT, np.add(LEFT, RIGHT) / 2, RIGHT] * 2) * 255
    assert np.sort(found, axis=0) == approx(np.sort(expected, axis=0), abs=0.51)


def test_exporting_before_baking_or_to_an_unknown_format_is_refused(scene, tmp_path):
    primitive("cube")
    with pytest.raises(RuntimeError, match="'Cube' has no colour attribute: bake it first"):
        bpy.ops.phong.export_baked(filepath=str(tmp_path / "a.glb"))
    with pytest.raises(RuntimeError, match="end the name with"):
        bpy.ops.phong.export_baked(filepath=str(tmp_path / "a.obj"))
    assert not list(tmp_path.iterdir())
