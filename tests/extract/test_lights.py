"""Lamps that nobody customised, against Cycles."""

from math import pi

import bpy
import numpy as np
import pytest
from pytest import approx

from support import blender
from support.blender import Tree

LAMPS = {
    "sun": ("SUN", {"energy": 2}),
    "point": ("POINT", {"energy": 300}),
    "spot": ("SPOT", {"energy": 300, "spot_size": 1.4, "spot_blend": 0.6}),
    "square": ("AREA", {"energy": 80, "size": 1.5}),
    "rectangle": ("AREA", {"energy": 80, "shape": "RECTANGLE", "size": 2, "size_y": 0.5}),
    "ellipse": ("AREA", {"energy": 80, "shape": "ELLIPSE", "size": 2, "size_y": 1}),
}
NEWER = {"exposure": 1.5, "use_temperature": True, "temperature": 3500, "normalize": False}


@pytest.fixture
def floor(scene):
    nodes = Tree()
    blender.primitive(
        "plane", nodes.show(nodes.node("BsdfDiffuse", {"Color": (0.8, 0.6, 0.4, 1)})), size=9
    )
    blender.top_camera(4)
    scene.render.resolution_x = scene.render.resolution_y = 12
    scene.phong.use_clamp = False


def assert_matches_cycles():
    ours, cycles = blender.render()[..., :3], blender.render_with_cycles(256)[..., :3]
    assert cycles.max() > 0.02
    assert ours == approx(cycles, rel=0.02, abs=0.002 * float(cycles.max()))


@pytest.mark.parametrize("scale", [(1, 1, 1), (0.7, 1.3, 1)])
@pytest.mark.parametrize("name", LAMPS)
def test_direct_diffuse_light_matches_cycles(floor, name, scale):
    kind, values = LAMPS[name]
    blender.lamp(kind, (1, 0.5, 3), (0, 0, 0), color=(1, 0.8, 0.9), **values).scale = scale
    assert_matches_cycles()


@pytest.mark.parametrize("name", LAMPS)
def test_exposure_temperature_and_normalize_count_where_blender_has_them(floor, name):
    kind, values = LAMPS[name]
    light = blender.lamp(kind, (1, 0.5, 3), (0, 0, 0), **values).data
    blender.assign(light, **{key: value for key, value in NEWER.items() if hasattr(light, key)})
    assert_matches_cycles()


def test_a_lamps_emission_node_counts(floor):
    light = blender.lamp("POINT", energy=300).data
    if bpy.app.version < (5, 1, 0):
        light.use_nodes = True
    Tree(light).glow((1, 0.5, 0.25, 1))
    assert_matches_cycles()


def test_diffuse_and_specular_factors_scale_their_own_colour(scene):
    light = blender.lamp(energy=2 * pi, diffuse_factor=0.25, specular_factor=0.5).data
    assert (light.phong.diffuse[0], light.phong.specular[0]) == approx((0.5, 1))


def test_custom_colours_are_used_as_they_are(floor):
    light = blender.lamp("POINT", (0, 0, 2), energy=9999, color=(0, 1, 0)).data
    blender.assign(light.phong, diffuse=(1, 0.5, 0), ambient=(0, 0, 0.5), attenuation_constant=1)
    bpy.context.scene.camera.data.ortho_scale = 0.001
    assert blender.centre()[:3] == approx((0.8 / 5, 0.3 / 5, 0.2), abs=1e-5)


@pytest.mark.parametrize("space", ["LINEAR", "DISPLAY"])
@pytest.mark.parametrize("name", ["sun", "point", "square"])
def test_customising_a_lamp_does_not_change_the_picture(floor, name, space):
    kind, values = LAMPS[name]
    bpy.context.scene.phong.color_space = space
    light = blender.lamp(kind, color=(1, 0.5, 0.2), **values).data
    before = blender.render()
    light.phong.use_custom = True
    assert np.allclose(blender.render(), before, atol=1e-6)


@pytest.mark.parametrize(("name", "spread"), [("square", 1.4), ("ellipse", 2.4)])
def test_an_area_lamps_spread_counts_with_lamp_size(floor, name, spread):
    blender.assign(bpy.context.scene.phong, use_lamp_size=True, area_samples=16)
    blender.lamp("AREA", (1, 0.5, 4), (0, 0, 0), spread=spread, **LAMPS[name][1])
    assert_matches_cycles()


def test_a_beam_from_an_area_lamp_keeps_its_power_and_shows_no_dots(floor):
    scene = bpy.context.scene
    blender.assign(scene.phong, use_lamp_size=True, ambient=(0, 0, 0), area_samples=8)
    scene.render.resolution_x = scene.render.resolution_y = 40
    blender.lamp("AREA", energy=pi * 4, size=2, spread=0)
    light = blender.render()[..., 0] / 0.8
    assert light.mean() * 16 == approx(4, rel=0.01)
    assert light[16:24, 16:24] == approx(1, abs=0.03)


@pytest.mark.parametrize(("output", "smooth"), [("Constant", 0), ("Linear", 0), ("Quadratic", 9)])
def test_a_lamps_falloff_node_counts(floor, output, smooth):
    tree = Tree(blender.lamp("POINT", (1, 0, 3), energy=30).data)
    falloff = tree.node("LightFalloff", {"Strength": 2, "Smooth": smooth})
    tree.feed(tree.tree.nodes["Emission"], {"Strength": falloff.outputs[output]})
    assert_matches_cycles()
