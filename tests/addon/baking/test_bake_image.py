"""`phong.bake_image`"""

import bpy
import numpy as np
import pytest
from pytest import approx

from support import blender
from support.blender import assign, primitive, select


def baked(name="Lighting", **arguments):
    bpy.ops.phong.bake_image(**{"image": name, "width": 32, "height": 32, **arguments})
    return blender.pixels_of(bpy.data.images[name])


@pytest.mark.parametrize("space", ["LINEAR", "DISPLAY"])
def test_texels_hold_what_the_render_shows(scene, space):
    assign(scene.phong, use_shadows=True, use_ao=True, ambient=(0.1,) * 3, color_space=space)
    primitive("cube", size=0.5, location=(0.2, 0.1, 0.5)).visible_camera = False
    material = blender.material(specular=(0.4,) * 3)
    random = np.random.default_rng(0)
    material.phong.diffuse_map.image = blender.image(random.random((4, 4, 3)))
    material.phong.normal_map.image = blender.image(
        random.uniform((0.4, 0.4, 1), (0.6, 0.6, 1), (4, 4, 3)), is_data=True
    )
    primitive("plane", material)
    blender.lamp("POINT", (0.5, 0.5, 2), energy=100)
    blender.top_camera()
    expected = blender.render()
    bpy.data.images.new("Float", 32, 32, float_buffer=True)
    assert baked("Float", use_specular=True) == approx(expected, abs=1e-4)
    assert baked(use_specular=True) == approx(blender.encoded(expected), abs=0.51 / 255)


def test_the_margin_grows_and_the_rest_of_the_image_is_kept(scene):
    blender.lamp()
    card = primitive("plane", blender.material())
    card.data.uv_layers.new(name="Island").data.foreach_set(
        "uv", (0.25, 0.25, 0.5, 0.25, 0.5, 0.5, 0.25, 0.5)
    )
    blender.image(np.full((32, 32, 4), 0.2), "Lighting")
    expected = np.full((32, 32, 4), 0.2)
    expected[5:19, 5:19, :3] = 1
    assert baked(uv_map="Island", margin=3) == approx(expected)


def test_an_island_thinner_than_a_texel_still_gets_its_colour(scene):
    blender.lamp()
    card = primitive("plane", blender.material())
    card.data.uv_layers[0].data.foreach_set(
        "uv", (0.001, 0.001, 0.002, 0.001, 0.002, 0.002, 0.001, 0.002)
    )
    assert baked(margin=0)[..., 0].sum() == 1


def test_the_bake_survives_saving_and_does_not_feed_on_itself(scene, tmp_path):
    blender.lamp(energy=np.pi / 2)
    card = primitive("plane", blender.material())
    first = baked()
    card.active_material.phong.diffuse_map.image = bpy.data.images["Lighting"]
    assert np.array_equal(baked(), first)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "level.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "level.blend"))
    assert np.array_equal(blender.pixels_of(bpy.data.images["Lighting"]), first)


def test_missing_and_overlapping_uvs_are_reported(scene):
    blender.lamp()
    first, second = primitive("plane"), primitive("cube", calc_uvs=False)
    with pytest.raises(RuntimeError, match="'Cube' has no UV map: unwrap it"):
        baked()
    assert "Lighting" not in bpy.data.images
    second.data.uv_layers.new()
    select(first, second)
    with blender.warnings() as said:
        baked()
    assert ["overlap" in warning for warning in said] == [True]
