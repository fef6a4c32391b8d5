"""Bake Lightmaps: its UVs, its atlases and its edges."""

import bpy
import numpy as np
import pytest
from pytest import approx

from support import blender, exported, level, rooms
from support.blender import assign, primitive


def uvs_of(obj, name="Lightmap"):
    return np.array([corner.uv for corner in obj.data.uv_layers[name].data])


def atlas(name="Lightmap"):
    return blender.pixels_of(bpy.data.images[name])[..., :3]


def bilinear(image, uv):
    x, y = (uv * image.shape[1::-1] - 0.5).T
    rows, columns, fy, fx = np.floor(y).astype(int), np.floor(x).astype(int), y % 1, x % 1
    taps = (((1 - fy, fy)[i] * (1 - fx, fx)[j], i, j) for i, j in np.ndindex(2, 2))
    return sum(weight[:, None] * image[rows + i, columns + j] for weight, i, j in taps)


def halved(image):
    return image.reshape(len(image) // 2, 2, -1, 2, 3).mean((1, 3))


def boxes(seed):
    """Of many sizes, each face glowing with a colour of its own."""
    random, made = np.random.default_rng(seed), []
    for number in range(5):
        box = primitive("cube", location=(9 * number, 0, 0))
        assign(box, scale=random.uniform(0.2, 2, 3), rotation_euler=random.random(3))
        for face in box.data.polygons:
            box.data.materials.append(blender.Tree().glow((*random.random(3), 1)))
            face.material_index = face.index
        made.append(box)
    blender.select(*made)
    return made


@pytest.mark.parametrize("seed", range(3))
def test_no_colour_bleeds_at_any_corner_down_to_the_second_mip_map(scene, seed):
    objects = boxes(seed)
    bpy.ops.phong.bake_lightmaps(lightmap_size=256)
    for obj in objects:
        expected = blender.encoded(np.repeat([m.phong.emission for m in obj.data.materials], 4, 0))
        for image in (atlas(), halved(atlas()), halved(halved(atlas()))):
            assert bilinear(image, uvs_of(obj)) == approx(expected, abs=1 / 255)


def test_the_density_is_even_and_as_chosen_over_as_many_atlases_as_it_takes(scene):
    objects = boxes(0)
    bpy.ops.phong.bake_lightmaps(lightmap_size=128, density=20)
    assert len(objects[0].phong.lightmaps) > 2
    for obj in objects:
        places, texels = (
            blender.corner_points(obj).reshape(6, 4, 3),
            uvs_of(obj).reshape(6, 4, 2) * 128,
        )
        lengths = [np.linalg.norm(p - np.roll(p, 1, 1), axis=2) for p in (places, texels)]
        assert lengths[1] / lengths[0] == approx(20, rel=0.07)


def test_the_artists_uv_maps_are_kept_and_a_fit_one_is_used(scene):
    blender.lamp()
    cube, plane = primitive("cube", location=(4, 0, 0)), primitive("plane")
    cube.data.uv_layers[0].name = "Lightmap"
    before = uvs_of(cube)
    blender.select(cube, plane)
    for _ in range(2):
        bpy.ops.phong.bake_lightmaps(lightmap_size=64)
    assert plane.data.uv_layers.keys() == ["UVMap"]
    assert cube.data.uv_layers.keys() == ["Lightmap", "Lightmap.001"]
    assert np.array_equal(uvs_of(cube), before) and cube.data.uv_layers[0].active_render
    assert [image.name for image in bpy.data.images if image.type != "RENDER_RESULT"] == [
        "Lightmap"
    ]


def test_a_ramp_that_winds_over_itself_gets_texels_for_each_turn(scene):
    turns = np.linspace(0, 4 * np.pi, 49)
    points = [(r * np.cos(t), r * np.sin(t), t / 20) for t in turns for r in (1, 2)]
    mesh = bpy.data.meshes.new("Ramp")
    mesh.from_pydata(points, [], [(i, i + 1, i + 3, i + 2) for i in range(0, 96, 2)])
    mesh.materials.append(blender.material())
    blender.select(ramp := blender.add_object(mesh))
    blender.lamp()
    scene.phong.use_shadows = True
    bpy.ops.phong.bake_lightmaps(lightmap_size=256)
    light = bilinear(atlas(), uvs_of(ramp).reshape(48, 4, 2).mean(1))[:, 0]
    assert light[:24].max() < 0.05 and light[24:].min() > 0.95


def test_the_dark_under_a_box_does_not_show_round_its_foot(scene):
    floor = primitive("plane", blender.material(), size=4)
    primitive("cube", size=1.03, location=(0.01, 0.02, 0.4))
    blender.lamp()
    scene.phong.use_shadows = True
    floor.data.uv_layers.remove(floor.data.uv_layers[0])
    blender.select(floor)
    bpy.ops.phong.bake_lightmaps(lightmap_size=64)
    to_uv = np.linalg.lstsq(
        np.c_[blender.corner_points(floor)[:, :2], np.ones(4)], uvs_of(floor), None
    )[0]
    foot = [(0.01 + 0.52 * i, 0.02 + 0.52 * j, 1) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]
    assert bilinear(atlas(), foot @ to_uv) == approx(1, abs=0.01)


def test_light_above_one_reaches_the_game_on_the_second_uv_set(scene, tmp_path):
    blender.lamp(energy=3 * np.pi)
    scene.phong.use_clamp = False
    blender.select(primitive("plane", rooms.matte((0.2, 0.1, 0.3))))
    bpy.ops.phong.bake_lightmaps(content="LIGHT", lightmap_size=32)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "level.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "level.blend"))
    bpy.ops.phong.export_baked(filepath=str(tmp_path / "a.glb"))
    document = exported.chunks(tmp_path / "a.glb")[0]
    (material,) = document["materials"]
    assert material["extras"]["lightmapRange"] == approx(3, rel=1e-3)
    assert material["occlusionTexture"]["texCoord"] == 1
    assert material["pbrMetallicRoughness"]["baseColorFactor"] == approx([0.2, 0.1, 0.3, 1])
    assert "TEXCOORD_1" in document["meshes"][0]["primitives"][0]["attributes"]


def test_what_cannot_be_done_is_refused_with_its_cure(scene, tmp_path):
    blender.select(level.placed(level.kit_of(cube := primitive("cube")), "Placed", (0, 0, 0)))
    with pytest.raises(RuntimeError, match="leaves no room"):
        bpy.ops.phong.bake_lightmaps(lightmap_size=16, lightmap_margin=9)
    bpy.ops.phong.bake_lightmaps(lightmap_size=64)
    with pytest.raises(RuntimeError, match="cannot hold the lightmap of 'Placed'"):
        bpy.ops.phong.export_baked(filepath=str(tmp_path / "a.ply"))
    cube.modifiers.new("Bevel", "BEVEL")
    with pytest.raises(RuntimeError, match="'Placed' has changed since it was baked"):
        bpy.ops.phong.export_baked(filepath=str(tmp_path / "a.glb"))
