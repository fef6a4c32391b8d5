"""What nodes do to the lighting: shaders, bumps, the world, and each place that reads them."""

import bpy
import numpy as np
import pytest
from pytest import approx

from phong_shading.extract.images import ImageCache
from phong_shading.extract.materials import read_material
from phong_shading.extract.notices import Notices
from support import blender, swatches
from support.blender import Tree, assign, centre, lamp, primitive, render, render_with_cycles

RED, BLUE, WHITE = (1, 0, 0, 1), (0, 0, 1, 1), (1, 1, 1, 1)


@pytest.fixture
def stage(scene):
    blender.top_camera()
    scene.phong.use_clamp = False
    return scene


def along_x(tree):
    """From 0 at the left of a plane to 1 at its right."""
    return tree.node("TexGradient").outputs[1]


def matte(tree, color=WHITE, **inputs):
    return tree.node("BsdfDiffuse", {"Color": color, **inputs})


def like_cycles(samples=1, share=0.95, tolerance=2 / 255):
    ours, theirs = render(), render_with_cycles(samples)
    assert np.ptp(theirs[..., :3]) > 0.05
    assert (np.abs(ours - theirs).max(2) <= tolerance).mean() >= share


def sky(scene):
    scene.world = bpy.data.worlds.new("Sky")
    return Tree(scene.world)


def test_a_stack_of_mix_nodes_costs_steps_in_proportion(stage):
    def steps(count):
        tree = Tree()
        value = noise = tree.node("TexNoise").outputs[1]
        for number in range(count):
            value = tree.node("MixRGB", {0: noise, 1: value, 2: (number / count, 0, 0, 1)})
        material = read_material(tree.glow(value), stage.phong, ImageCache(), Notices())
        return len(material.maps.steps)

    assert steps(1200) < 12.5 * steps(100)


def test_constants_are_folded_and_a_repeated_value_is_computed_once(stage):
    tree = Tree()
    half = tree.node("Math", {0: 2, 1: 0.25}, operation="MULTIPLY")
    twice = tree.node("Math", {0: tree.node("TexNoise"), 1: tree.node("TexNoise")})
    tree.principled({"Base Color": twice, "Alpha": half})
    material = read_material(tree.owner, stage.phong, ImageCache(), Notices())
    assert (material.alpha, material.maps.alpha) == (0.5, None)
    assert [step.operation.__name__ for step in material.maps.steps].count("noise") == 1


def test_a_colour_through_a_groups_float_socket_turns_grey(stage):
    group = bpy.data.node_groups.new("Group", "ShaderNodeTree")
    group.interface.new_socket("In", in_out="INPUT", socket_type="NodeSocketFloat")
    group.interface.new_socket("Out", in_out="OUTPUT", socket_type="NodeSocketColor")
    inner = Tree(tree=group)
    inner.node("NodeGroupOutput", {0: inner.node("NodeGroupInput").outputs[0]})
    tree = Tree()
    outer = tree.feed(tree.node("Group", node_tree=group), {0: tree.node("TexMagic")})
    primitive("plane", tree.glow(outer))
    grey = render()
    tree.glow(tree.node("TexMagic"))
    assert grey[..., 1] == approx(render()[..., :3] @ (0.2126, 0.7152, 0.0722), abs=1e-3)


@pytest.mark.parametrize("interpolation", ["CONSTANT", "EASE", "B_SPLINE", "CARDINAL"])
def test_ramps_in_every_manner(scene, interpolation):
    materials = {}
    for mode in ("RGB", "HSV", "HSL"):
        tree = Tree()
        node = swatches.exercised(tree, "ShaderNodeValToRGB", {}, np.random.default_rng(3))
        assign(node.color_ramp, interpolation=interpolation, color_mode=mode)
        materials[mode] = tree.glow(node)
    assert swatches.disagreements(materials) == {}


@pytest.mark.parametrize("kind", ["POINT", "TEXTURE", "VECTOR"])
def test_a_textures_own_mapping(stage, kind):
    tree = Tree()
    magic = tree.node("TexMagic", {"Scale": 1})
    assign(magic.texture_mapping, vector_type=kind, translation=(0.3, 0, 0), rotation=(0, 0.2, 1))
    assign(magic.texture_mapping, scale=(2, 1, 1), mapping_x="Y", mapping_y="X")
    primitive("plane", tree.glow(magic))
    like_cycles()


def test_generated_coordinates_stick_to_a_deformed_mesh(stage):
    tree = Tree()
    ball = primitive("uv_sphere", tree.glow(tree.node("TexCoord").outputs["Generated"]))
    ball.modifiers.new("Twist", "SIMPLE_DEFORM")
    like_cycles()


@pytest.mark.parametrize("through", ["Bump", "Displacement"])
def test_heights_bend_the_light_as_in_cycles(stage, through):
    tree = Tree()
    height = tree.node("TexNoise", {"Scale": 2, "Detail": 0})
    if through == "Bump":
        tree.show(matte(tree, Normal=tree.node("Bump", {"Height": height, "Distance": 0.1})))
    else:
        tree.show(matte(tree))
        moved = tree.node("Displacement", {"Height": height, "Scale": 0.1})
        tree.feed(tree.tree.get_output_node("ALL"), {"Displacement": moved})
    primitive("plane", tree.owner)
    lamp(location=(1, 1, 2), target=(0, 0, 0))
    stage.render.resolution_x = stage.render.resolution_y = 128
    like_cycles(tolerance=3 / 255)


def test_a_mix_of_shaders_varies_over_the_surface(stage):
    tree = Tree()
    glow = tree.node("Emission", {"Color": BLUE})
    primitive(
        "plane", tree.show(tree.node("MixShader", {0: along_x(tree), 1: matte(tree, RED), 2: glow}))
    )
    lamp()
    share = (np.arange(32) + 0.5) / 32
    assert render()[9, :, :3] == approx(np.stack([1 - share, 0 * share, share], 1), abs=1e-5)


def test_light_added_to_a_transparent_sheet_hides_nothing(stage):
    primitive("plane", Tree().glow(RED), location=(0, 0, -1))
    tree = Tree()
    both = {0: tree.node("BsdfTransparent"), 1: tree.node("Emission", {"Color": BLUE})}
    primitive("plane", tree.show(tree.node("AddShader", both)))
    assert centre() == approx((1, 0, 1, 1), abs=2e-3)


def test_a_tinted_sheet_colours_the_view_and_the_shadow(stage):
    primitive("plane", blender.material(), location=(0, 0, -1))
    tree = Tree()
    primitive("plane", tree.show(tree.node("BsdfTransparent", {0: (0.9, 0.5, 0.2, 1)})))
    lamp()
    assert centre() == approx((0.9, 0.5, 0.2, 1), abs=1e-3)
    stage.phong.use_shadows = True
    assert centre() == approx((0.81, 0.25, 0.04, 1), abs=1e-3)


def roof_with(stage, factor_of):
    primitive("plane", blender.material())
    tree = Tree()
    mixed = tree.node(
        "MixShader", {0: factor_of(tree), 1: matte(tree), 2: tree.node("BsdfTransparent")}
    )
    primitive("plane", tree.show(mixed), location=(0, 0, 1)).visible_camera = False
    lamp()
    stage.phong.use_shadows = True


def test_a_surface_that_is_clear_to_shadow_rays_casts_none(stage):
    roof_with(stage, lambda tree: tree.node("LightPath").outputs["Is Shadow Ray"])
    assert centre() == approx(WHITE)


def test_a_procedural_cut_out_casts_its_pattern(stage):
    roof_with(stage, lambda tree: tree.node("TexChecker", {"Scale": 4}).outputs[1])
    assert np.array_equal(render()[::8, ::8, 0], 1 - np.indices((4, 4)).sum(0) % 2)


def test_a_translucent_leaf_is_lit_from_behind(stage):
    tree = Tree()
    primitive("plane", tree.show(tree.node("BsdfTranslucent", {0: (0.2, 0.6, 0.1, 1)})))
    lamp(location=(0, 3, -4), target=(0, 0, 0))
    assert centre()[:3] == approx(np.multiply((0.2, 0.6, 0.1), 0.8), abs=1e-5)


def test_a_coat_adds_a_highlight_of_its_own(stage):
    tree = Tree()
    inputs = {"Base Color": RED, "Specular IOR Level": 0, "Coat Weight": 1, "Coat Roughness": 0.5}
    primitive("plane", tree.principled(inputs))
    lamp()
    assert centre()[1] == approx(0.04 * (30 + 8) / 8, abs=1e-4)


def test_shader_to_rgb_gives_our_lit_colour_to_a_toon_ramp(stage):
    tree = Tree()
    lit = tree.node("ShaderToRGB", {0: matte(tree)})
    ball = primitive("uv_sphere", tree.glow(lit), True)
    lamp(location=(3, 1, 2), target=(0, 0, 0))
    through_nodes = render()
    tree.glow(tree.node("Math", {0: lit, 1: 0.5}, operation="GREATER_THAN"))
    banded = render()
    ball.data.materials[0] = blender.material()
    assert through_nodes == approx(render(), abs=1e-5)
    assert np.array_equal(banded[..., 0], through_nodes[..., 0] > 0.5)


def test_the_occlusion_node_converges_on_cycles(stage):
    tree = Tree()
    primitive("plane", tree.glow(tree.node("AmbientOcclusion", samples=128)))
    primitive("cube", tree.owner, size=0.8, location=(0, 0, 0.5))
    like_cycles(16, tolerance=0.04)


def test_roughness_drives_the_highlight_point_by_point(stage):
    tree = Tree()
    checker = tree.node("TexChecker", {1: (0.3,) * 4, 2: (0.7,) * 4, "Scale": 2})
    plane = primitive("plane", tree.principled({"Roughness": checker}))
    lamp("POINT", (0, 0, 1), energy=10)
    varied, plain = render(), []
    for roughness in (0.3, 0.7):
        plane.data.materials[0] = Tree().principled({"Roughness": roughness})
        plain.append(render())
    assert varied[:16, :16] == approx(plain[1][:16, :16], abs=1e-3)
    assert varied[:16, 16:] == approx(plain[0][:16, 16:], abs=1e-3)


def test_node_maps_off_leaves_the_sockets_own_values_and_no_warning(stage):
    tree = Tree()
    shader = tree.node("BsdfPrincipled", {"Base Color": RED, "Specular IOR Level": 0})
    tree.feed(shader, {"Base Color": tree.node("TexMagic"), "Alpha": tree.node("Wavelength")})
    primitive("plane", tree.show(shader))
    tree.owner.phong.use_node_maps = False
    lamp()
    with blender.warnings() as said:
        assert render() == approx(np.broadcast_to(RED, (32, 32, 4)), abs=1e-5)
    assert said == []


def test_an_unsupported_node_loses_only_its_own_branch(stage):
    tree = Tree()
    parts = tree.node("CombineXYZ", {0: 0.25, 1: along_x(tree)})
    primitive("plane", tree.glow(tree.feed(parts, {0: tree.node("Wavelength")})))
    with blender.warnings() as said:
        assert centre()[:3] == approx((0.25, 16.5 / 32, 0))
    assert len(said) == 1 and "'Wavelength'" in said[0]


@pytest.mark.parametrize("kind", ["TexGradient", "TexNoise", "TexEnvironment"])
def test_the_worlds_nodes_draw_the_background(scene, kind):
    tree = sky(scene)
    node = tree.node(kind)
    if kind == "TexEnvironment":
        node.image = blender.image(np.random.default_rng(0).random((8, 16, 3)), float_buffer=True)
    tree.show(tree.node("Background", {0: node, 1: 0.7}))
    blender.camera((-1, 2, 0.5), (0, 0, 0), lens=20)
    like_cycles()


@pytest.mark.parametrize("elevation", [0.15, 0.8])
def test_the_sky_texture_is_near_cycles_and_named_an_approximation(scene, elevation):
    tree = sky(scene)
    tree.show(
        tree.node("Background", {0: tree.node("TexSky", sun_disc=False, sun_elevation=elevation)})
    )
    blender.camera((-1, -1, -1), (0, 0, 0), lens=30)
    with blender.warnings() as said:
        ours = render()
    assert any("Sky Texture is an approximation" in line for line in said)
    assert ours.mean((0, 1)) == approx(render_with_cycles().mean((0, 1)), rel=0.15)


def test_both_bakes_read_the_same_pattern(stage):
    tree = Tree()
    grid = primitive("grid", tree.show(matte(tree, along_x(tree))))
    lamp()
    blender.select(grid)
    bpy.ops.phong.bake_vertex_colors(data_type="FLOAT_COLOR")
    assert blender.colors_of(grid)[:, 0] == approx(
        blender.corner_points(grid)[:, 0] / 2 + 0.5, abs=1e-5
    )
    before = set(bpy.data.images)
    bpy.ops.phong.bake_image(width=32, height=32)
    (baked,) = set(bpy.data.images) - before
    assert blender.pixels_of(baked)[..., 0] == approx(
        blender.encoded(render()[..., 0]), abs=1 / 255
    )
