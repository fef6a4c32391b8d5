"""Materials that nobody customised: what is found in their nodes."""

import bpy
import numpy as np
import pytest
from pytest import approx

from phong_shading.extract import compat, images
from support import blender
from support.blender import Tree, assign, primitive

ORANGE = (0.9, 0.4, 0.1, 1)


def noise(name="Noise", **options):
    return blender.image(np.random.default_rng(len(name)).random((4, 5, 3)), name, **options)


def texture(nodes, picture=None, vector=None, **values):
    return nodes.node(
        "TexImage", {"Vector": vector} if vector else {}, image=picture or noise(), **values
    )


def multiplied(nodes, a, b, blend="MULTIPLY", factor=1.0):
    return nodes.node("Mix", {0: factor, 6: a, 7: b}, data_type="RGBA", blend_type=blend)


def mapped(nodes, kind="POINT", **values):
    source = nodes.node("TexCoord").outputs["UV"]
    inputs = {
        "Vector": source,
        "Location": (-0.7, -0.9, 0),
        "Rotation": (0, 0, 0.3),
        "Scale": (2.5, 2, 1),
    }
    return texture(nodes, vector=nodes.node("Mapping", inputs, vector_type=kind), **values)


def grouped(nodes):
    group = bpy.data.node_groups.new("Tint", "ShaderNodeTree")
    for name, direction in (("Picture", "INPUT"), ("Tint", "INPUT"), ("Result", "OUTPUT")):
        group.interface.new_socket(name, in_out=direction, socket_type="NodeSocketColor")
    inner = Tree(tree=group)
    inner.node("NodeGroupOutput", {0: multiplied(inner, *inner.node("NodeGroupInput").outputs[:2])})
    return nodes.node(
        "Group", {0: nodes.node("NodeReroute", {0: texture(nodes)}), 1: ORANGE}, node_tree=group
    )


def ramp(nodes):
    node = nodes.node("ValToRGB", {0: texture(nodes)})
    node.color_ramp.elements.new(0.4).color = ORANGE
    return node


def generated(nodes):
    return texture(nodes, assign(bpy.data.images.new("Plain", 4, 4), generated_color=ORANGE))


COLORS = {
    "sRGB bytes": lambda n: texture(n, interpolation="Closest"),
    "non-colour bytes": lambda n: texture(n, noise(is_data=True)),
    "floats": lambda n: texture(n, noise(float_buffer=True)),
    "generated": generated,
    **{
        wrap: lambda n, w=wrap: mapped(n, extension=w, interpolation="Closest")
        for wrap in ("REPEAT", "EXTEND", "CLIP", "MIRROR")
    },
    "texture mapping": lambda n: mapped(n, "TEXTURE", interpolation="Closest"),
    "second UV map": lambda n: texture(n, noise(is_data=True), n.node("UVMap", uv_map="Second")),
    "attribute": lambda n: multiplied(n, n.node("VertexColor", layer_name="Paint"), texture(n)),
    "group and reroute": grouped,
    "muted": lambda n: n.node("Invert", {"Color": texture(n)}, mute=True),
    "invert": lambda n: n.node("Invert", {0: 0.8, "Color": texture(n)}),
    "screen": lambda n: multiplied(n, texture(n), ORANGE, "SCREEN", 0.6),
    "legacy mix": lambda n: n.node(
        "MixRGB", {0: texture(n, noise("Mask")), 1: texture(n), 2: ORANGE}
    ),
    "channel maths": lambda n: n.node(
        "Math", {0: n.node("SeparateColor", {0: texture(n)}).outputs[1], 1: 2}, operation="POWER"
    ),
    "ramp": ramp,
}


def is_srgb_bytes(image):
    return not image.is_float and image.colorspace_settings.name == "sRGB"


def closest(tree):
    """Cycles blends sRGB bytes before it decodes them, and a GPU after, as we do."""
    for node in tree.nodes:
        if node.type == "TEX_IMAGE" and is_srgb_bytes(node.image):
            node.interpolation = "Closest"


@pytest.fixture
def card(scene):
    blender.top_camera(2)
    card = primitive("plane")
    card.data.uv_layers.new(name="Second").data.foreach_set(
        "uv", (0, 0.7, 0, 0, 0.6, 0.1, 0.7, 0.8)
    )
    blender.paint(card, "Paint", [(1, 0, 0, 1), (0, 1, 0, 1), (0, 0, 1, 1), (1, 1, 1, 1)], "POINT")
    return card


def assert_matches_cycles():
    with blender.warnings() as said:
        ours = blender.render()
    cycles = blender.render_with_cycles(256 if bpy.context.scene.render.film_transparent else 1)
    assert not said
    assert (np.abs(ours - cycles).max(2) < 0.012).mean() > 0.98


@pytest.mark.parametrize("name", COLORS)
def test_unlit_colour_matches_cycles(card, name):
    nodes = Tree()
    card.data.materials.append(nodes.glow(COLORS[name](nodes)))
    closest(nodes.tree)
    assert_matches_cycles()


@pytest.mark.parametrize("operation", ["MULTIPLY", "GREATER_THAN"])
def test_a_mix_with_a_transparent_shader_matches_cycles(scene, card, operation):
    nodes = Tree()
    picture = texture(
        nodes,
        blender.image(np.random.default_rng(0).random((4, 4, 4)), is_data=True),
        interpolation="Closest",
    )
    alpha = nodes.node("Math", {0: picture.outputs["Alpha"], 1: 0.6}, operation=operation)
    shaders = {0: alpha, 1: nodes.node("BsdfTransparent"), 2: nodes.node("Emission", {0: picture})}
    card.data.materials.append(nodes.show(nodes.node("MixShader", shaders)))
    scene.render.film_transparent = True
    assert_matches_cycles()


@pytest.mark.parametrize("ngon", [False, True])
@pytest.mark.parametrize("mirror", [1, -1])
def test_normal_maps_match_cycles(scene, mirror, ngon):
    nodes = Tree()
    bend = texture(
        nodes,
        blender.image([[(0.62, 0.58, 0.97), (0.4, 0.44, 0.97)]], is_data=True),
        interpolation="Closest",
    )
    normal = nodes.node("NormalMap", {"Color": bend, "Strength": 0.8})
    material = nodes.show(nodes.node("BsdfDiffuse", {"Normal": normal}))
    options = {"vertices": 7, "fill_type": "NGON" if ngon else "TRIFAN", "radius": 2}
    primitive("circle", material, rotation=(0, 0, 0.7), **options).scale.x = mirror
    if hasattr(material.cycles, "use_bump_map_correction"):
        material.cycles.use_bump_map_correction = False
    blender.top_camera(2)
    blender.lamp(location=(1, 0.5, 2), target=(0, 0, 0))
    assert_matches_cycles()


def test_each_kind_of_shader_gives_its_values(scene):
    nodes = Tree()
    own = nodes.principled(
        {
            "Base Color": ORANGE,
            "Alpha": 0.5,
            "Emission Color": (0, 0.1, 0, 1),
            "Emission Strength": 2,
        }
    ).phong
    assert (*own.diffuse, *own.emission, own.alpha) == approx((*ORANGE[:3], 0, 0.2, 0, 0.5))
    assert (own.shininess, own.specular[0]) == approx((30, 0.04 * 38 / 8))
    glossy = nodes.node("BsdfAnisotropic", {"Color": ORANGE, "Roughness": 0.25})
    nodes.show(glossy)
    assert (*own.diffuse, *own.specular, own.shininess) == approx((0, 0, 0, *ORANGE[:3], 510))
    nodes.show(
        nodes.node(
            "MixShader", {0: 0.25, 1: nodes.node("BsdfDiffuse", {0: (1, 1, 1, 1)}), 2: glossy}
        )
    )
    assert (own.diffuse[0], own.specular[0], own.shininess) == approx((0.75, 0.225, 510))
    assert not own.use_custom


def test_a_roughness_map_sets_the_shininess_per_pixel(card):
    nodes = Tree()
    rough = texture(
        nodes, blender.image([[(0.4,) * 3, (0.6,) * 3]], is_data=True), interpolation="Closest"
    )
    card.data.materials.append(
        nodes.show(nodes.node("BsdfAnisotropic", {0: (1, 1, 1, 1), "Roughness": rough}))
    )
    blender.lamp(location=(0.28, 0, 0.96), target=(0, 0, 0))
    assert blender.render()[9, (3, 28), 0] == approx(
        0.96 ** (2 / np.array([0.4, 0.6]) ** 4 - 2), rel=1e-3
    )


def test_unknown_nodes_warn_once_and_show_the_viewport_colour(scene, card):
    nodes = Tree()
    material = assign(
        nodes.principled({"Base Color": nodes.node("Wavelength")}), diffuse_color=ORANGE
    )
    card.data.materials.append(material)
    primitive("plane", material, location=(9, 0, 0))
    scene.phong.ambient = (1, 1, 1)
    with blender.warnings() as said:
        assert blender.centre() == approx(ORANGE)
    assert len(said) == 1
    assert "'Nodes'" in said[0] and "Wavelength" in said[0]


def test_a_group_from_a_missing_library_shows_the_painted_colours(scene, card, tmp_path):
    group = bpy.data.node_groups.new("Combiner", "ShaderNodeTree")
    group.interface.new_socket("Shader", in_out="OUTPUT", socket_type="NodeSocketShader")
    library = tmp_path / "library.blend"
    bpy.data.libraries.write(str(library), {group})
    with bpy.data.libraries.load(str(library), link=True) as (_, wanted):
        wanted.node_groups = ["Combiner"]
    nodes = Tree()
    card.data.materials.append(nodes.show(nodes.node("Group", node_tree=wanted.node_groups[0])))
    scene.phong.ambient = (1, 1, 1)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "level.blend"))
    library.unlink()
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "level.blend"))
    with blender.warnings() as said:
        assert blender.render()[0, 0, :3] == approx((0.8, 0, 0), abs=0.03)
    assert len(said) == 1


def test_a_missing_image_is_magenta_and_named(card):
    nodes = Tree()
    lost = assign(bpy.data.images.new("Lost", 1, 1), source="FILE", filepath="//nowhere.png")
    card.data.materials.append(nodes.glow(texture(nodes, lost)))
    with blender.warnings() as said:
        assert blender.centre() == approx((1, 0, 1, 1))
    assert ["'Lost' is missing" in warning for warning in said] == [True]


def test_panel_maps_and_the_scene_filter_take_over(scene, card):
    material = blender.material(use_unlit=True, alpha_mode="CUTOUT")
    card.data.materials.append(material)
    assign(
        material.phong.diffuse_map, image=blender.image([[(0, 0, 0), (1, 1, 1)]]), offset=(0.5, 0)
    )
    material.phong.alpha_map.image = blender.image([[(1, 1, 1)], [(0, 0, 0)]], "Mask")
    scene.render.film_transparent = True
    assert 0 < blender.render()[2, 2, 0] < 1
    scene.phong.texture_filter = "NEAREST"
    assert blender.render()[::30, ::30].tolist() == [[[1, 1, 1, 1], [0, 0, 0, 1]], [[0] * 4] * 2]


def test_a_toon_ramp_is_editable_and_goes_with_copies(scene, card):
    material = blender.material(use_toon=True, use_toon_ramp=True)
    material.node_tree.nodes["Phong Toon Ramp"].color_ramp.elements[1].color = ORANGE
    card.data.materials.append(material.copy())
    blender.lamp(energy=0.5 * np.pi)
    assert blender.centre() == approx(ORANGE)


def test_an_image_is_read_once_for_an_animation_and_again_after(scene, card, tmp_path, monkeypatch):
    nodes = Tree()
    card.data.materials.append(nodes.glow(texture(nodes)))
    reads, read = [], images._read
    monkeypatch.setattr(images, "_read", lambda im, *to: reads.append(im.name) or read(im, *to))
    assign(scene, frame_end=4).render.filepath = str(tmp_path / "frame")
    for count in (1, 2):
        bpy.ops.render.render(animation=True)
        assert reads == ["Noise"] * count


def test_the_world_shows_behind_unless_the_film_is_transparent(scene):
    blender.top_camera()
    scene.world = bpy.data.worlds.new("World")
    background = compat.ensure_node_tree(scene.world).nodes["Background"]
    Tree(scene.world).feed(background, {"Color": ORANGE, "Strength": 0.5})
    assert blender.centre() == approx((0.45, 0.2, 0.05, 1))
    scene.render.film_transparent = True
    assert not blender.render().any()
