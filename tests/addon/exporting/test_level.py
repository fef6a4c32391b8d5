"""A whole level in a file: everything that is seen, with its names and its materials."""

from math import pi

import bpy
import numpy as np
import pytest
from pytest import approx

from phong_shading import cli
from support import blender, exported, level
from support.blender import Tree, assign, primitive
from support.snapshot import differences, snapshot


@pytest.fixture
def export(scene, tmp_path):
    def baked_and_exported(**arguments):
        bpy.context.view_layer.update()
        blender.select(*bpy.context.view_layer.objects)
        bpy.ops.phong.bake_vertex_colors(data_type="FLOAT_COLOR", **arguments)
        bpy.ops.phong.export_baked(filepath=str(tmp_path / "a.glb"))
        return exported.gltf(tmp_path / "a.glb")

    return baked_and_exported


def tree_of(document, nodes=None):
    nodes = document["scenes"][0]["nodes"] if nodes is None else nodes
    found = (document["nodes"][number] for number in nodes)
    return sorted((n["name"], *tree_of(document, n.get("children", ()))) for n in found)


def test_names_and_hierarchy_survive_and_the_scene_stays_as_built(scene, export):
    level.build()
    objects = scene.objects
    objects["Rock"].parent, objects["Fence"].parent = objects["Sign"], objects["Placed 0"]
    scene.phong.bake.lightmap_size = 64
    before = snapshot()
    document, _ = export()
    changed = [p for p in differences(before, snapshot()) if "Render Result" not in p]
    assert [
        p for p in changed if not any(w in p for w in ("Lighting", ".colors.", ".phong."))
    ] == []
    assert [branch for branch in tree_of(document) if branch[0] not in ("Camera", "Point")] == [
        ("Floor",),
        ("Pegs", *[("Peg",)] * 4),
        ("Placed 0", ("Crate",), ("Fence",)),
        ("Placed 1", ("Crate",)),
        ("Sign", ("Rock",)),
        ("Wall",),
    ]


def from_library(obj, folder):
    bpy.data.libraries.write(str(folder / "library.blend"), {obj})
    bpy.data.batch_remove([obj.data, obj])
    with bpy.data.libraries.load(str(folder / "library.blend"), link=True) as (there, here):
        here.objects = there.objects
    bpy.context.scene.collection.objects.link(here.objects[0])
    return here.objects[0]


@pytest.mark.parametrize("way", ["duplicate", "library", "collection", "array", "vertices"])
def test_each_placed_copy_gets_its_own_light(scene, export, tmp_path, way):
    blender.lamp("POINT", (0, 0, 1), energy=2 * pi**2)
    tile = primitive("plane", blender.material(), size=1e-3)
    if way in ("duplicate", "library"):
        tile = from_library(tile, tmp_path) if way == "library" else tile
        blender.add_object(tile.data, location=(0, 0, -1))
    elif way == "collection":
        kit = level.kit_of(tile)
        for depth in (0, 1):
            level.placed(kit, "Placed", (0, 0, -depth))
    elif way == "array":
        row = assign(tile.modifiers.new("Row", "ARRAY"), use_relative_offset=False)
        assign(row, use_constant_offset=True, constant_offset_displace=(0, 0, -1))
    else:
        points = bpy.data.meshes.new("Points")
        points.from_pydata([(0, 0, 0), (0, 0, -1)], [], [])
        tile.parent = assign(blender.add_object(points), instance_type="VERTS")
    meshes = len(bpy.data.meshes)
    colors = np.vstack([colors for _, colors in export(linked_duplicates="KEEP")[1]])
    assert np.sort(colors[:, 0]) == approx([0.125] * 4 + [0.5] * 4, abs=1e-4)
    assert len(bpy.data.meshes) == meshes


def test_a_bevels_new_faces_have_their_own_light(scene, export):
    blender.lamp(energy=pi / 2)
    primitive("cube", blender.material()).modifiers.new("Bevel", "BEVEL")
    ((_, colors),) = export()[1]
    assert np.unique(colors[:, 0].round(3)) == approx(
        [0, 0.5 / 3**0.5, 0.5 / 2**0.5, 0.5], abs=1e-3
    )


def test_shape_keys_keep_their_own_objects_modifiers(scene, export):
    blender.lamp()
    flag = primitive("plane", location=(0, 0, 1))
    flag.modifiers.new("Row", "ARRAY")
    flag.shape_key_add()
    assign(flag.shape_key_add(name="Wave"), value=0.25).data[0].co.z = 1
    document, ((_, colors),) = export()
    (mesh,) = document["meshes"]
    assert (len(colors), mesh["extras"]["targetNames"], mesh["weights"]) == (8, ["Wave"], [0.25])


@pytest.mark.parametrize("content", ["COLOR", "LIGHT"])
def test_a_texture_arrives_with_its_tint_sampling_and_sides(scene, export, content):
    blender.lamp(energy=pi / 2)
    material = assign(blender.material(diffuse=(1, 0.5, 0.25)), use_backface_culling=True)
    assign(
        material.phong.diffuse_map,
        image=blender.image([[(0, 0, 0), (1, 1, 1)]]),
        extension="MIRROR",
    )
    scene.phong.texture_filter = "NEAREST"
    primitive("plane", material)
    document, ((written, colors),) = export(content=content)
    tint = colors[:, :3] * written["pbrMetallicRoughness"]["baseColorFactor"][:3]
    assert tint == approx(np.tile((0.5, 0.25, 0.125), (4, 1)), abs=1e-4)
    assert document["samplers"] == [
        {"magFilter": 9728, "minFilter": 9728, "wrapS": 33648, "wrapT": 33648}
    ]
    assert not written["doubleSided"]


@pytest.mark.parametrize(
    ("way", "mode", "cutoff"),
    [("plain", "BLEND", None), ("threshold", "MASK", 0.25), ("cutout", "MASK", 0.75)],
)
def test_the_alpha_mode_arrives(scene, export, way, mode, cutoff):
    blender.lamp()
    tree = Tree()
    alpha = tree.node("TexImage", image=blender.image([[(1, 1, 1, 0.1), (1, 1, 1, 0.9)]])).outputs[
        1
    ]
    if way == "threshold":
        alpha = tree.node("Math", {0: alpha, 1: 0.25}, operation="GREATER_THAN")
    material = tree.principled({"Alpha": alpha})
    assign(material.phong, alpha_mode="CUTOUT" if way == "cutout" else "BLEND", alpha_cutoff=0.75)
    primitive("plane", material)
    ((written, _),) = export()[1]
    assert (written["alphaMode"], written.get("alphaCutoff")) == (mode, cutoff)
    assert "baseColorTexture" in written["pbrMetallicRoughness"]


def test_what_does_not_arrive_is_named(scene, export):
    blender.lamp()
    tree = Tree()
    bumps = tree.node("Bump", {"Height": tree.node("TexNoise")})
    primitive("plane", tree.show(tree.node("BsdfAnisotropic", {"Normal": bumps})))
    with blender.warnings() as said:
        export()
    assert [word for word in ("bumps", "reflections") if word not in "".join(said)] == []


def test_a_level_with_no_bake_in_it_says_so(scene, tmp_path):
    blender.lamp()
    blender.paint(primitive("plane"), "Paint", (1, 0, 0, 1))
    bpy.ops.phong.bake_image(width=8, height=8)
    with blender.warnings() as said:
        bpy.ops.phong.export_baked(filepath=str(tmp_path / "a.glb"))
    assert any("'Plane' has no bake in it" in line for line in said)


def test_what_is_selected_in_another_scene_stays_there(scene, export):
    blender.lamp()
    other = bpy.data.scenes.new("Other")
    stray = bpy.data.objects.new("Stray", primitive("plane").data.copy())
    other.collection.objects.link(stray)
    other.view_layers[0].update()
    stray.select_set(True, view_layer=other.view_layers[0])
    assert "Stray" not in [node["name"] for node in export()[0]["nodes"]]


def test_fbx_has_the_names_the_paint_and_the_packed_texture(scene, tmp_path):
    blender.lamp(energy=pi / 2)
    tree = Tree()
    both = {
        0: 1,
        1: tree.node("VertexColor"),
        2: tree.node("TexImage", image=blender.image([[(1, 1, 0)]])),
    }
    wall = assign(
        primitive("plane", level.matte(tree, tree.node("MixRGB", both, blend_type="MULTIPLY"))),
        name="Wall",
    )
    blender.paint(wall, "Paint", (1, 0.5, 0, 1))
    bpy.ops.phong.bake_vertex_colors(content="LIGHT", data_type="FLOAT_COLOR")
    bpy.ops.phong.export_baked(filepath=str(path := tmp_path / "a.fbx"), encoding="LINEAR")
    assert exported.fbx_layers(path)[0] == approx(np.array([[0.5, 0.25, 0, 1]]), abs=1e-4)
    assert all(
        word in path.read_bytes()
        for word in (b"\x89PNG", b"Wall\0\x01Model", b"Nodes\0\x01Material")
    )


@pytest.mark.parametrize("option", ["--subdivide", "--lightmaps"])
def test_the_command_line_does_it_all(scene, tmp_path, option):
    level.build()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "level.blend"))
    files = [str(tmp_path / "level.blend"), "-o", str(tmp_path / "a.glb")]
    assert cli.main(["bake", *files, option, "--triangles", "2000", "--lightmap-size", "256"]) == 0
    document = exported.chunks(tmp_path / "a.glb")[0]
    corners = sum(
        document["accessors"][p["indices"]]["count"]
        for m in document["meshes"]
        for p in m["primitives"]
    )
    assert len(document["meshes"]) == 11
    assert (corners > 3 * 3500) == (option == "--subdivide")
    assert any(image["name"] == "Lightmap" for image in document["images"]) == (
        option == "--lightmaps"
    )
