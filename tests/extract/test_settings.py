"""Each of Blender's settings is honoured, as Cycles does, or named in a warning."""

from fnmatch import fnmatch
from math import pi

import bpy
import numpy as np
import pytest
from pytest import approx

from phong_shading.addon.common import warning_list
from phong_shading.extract import compat
from phong_shading.extract.audit_table import TABLE
from support import blender
from support.blender import Tree, assign, primitive


def structures(scene):
    lamp = bpy.data.lights.new("Lamp", "POINT")
    special = {
        "Light": [getattr(bpy.types, f"{kind}Light") for kind in ("Point", "Sun", "Spot", "Area")],
        "Light.cycles": [lamp.cycles],
        "Scene.cycles": [scene.cycles],
        "ViewLayer.cycles": [scene.view_layers[0].cycles],
        "World.cycles_visibility": [bpy.data.worlds.new("World").cycles_visibility],
    }
    return {kind: special.get(kind) or [getattr(bpy.types, kind)] for kind in TABLE}


def test_every_property_is_honoured_warned_of_or_idle(scene):
    common = {*bpy.types.ID.bl_rna.properties.keys(), "phong"}
    unplaced = []
    for kind, owners in structures(scene).items():
        entry = TABLE[kind]
        placed = [*entry.honoured.split(), *entry.warned, *entry.idle.split()]
        for name in {name for owner in owners for name in owner.bl_rna.properties.keys()} - common:  # noqa: SIM118
            if not any(fnmatch(name, pattern) for pattern in placed):
                unplaced.append(f"{kind}.{name}")
    assert unplaced == []


def matte(color=(0.8, 0.8, 0.8, 1)):
    nodes = Tree()
    return nodes.show(nodes.node("BsdfDiffuse", {"Color": color}))


def world(color):
    nodes = Tree(bpy.data.worlds.new("World"))
    return nodes.show(nodes.node("Background", {"Color": (*color, 1)}))


@pytest.fixture
def stage(scene):
    """A box over a floor that half fills the view, under a slanting sun."""
    assign(scene.phong, use_shadows=True, use_clamp=False)
    scene.world = world((0, 0, 0))
    primitive("plane", matte(), size=3, location=(0.02, 0.02, 0)).name = "Floor"
    primitive("cube", matte((0.1, 0.5, 0.2, 1)), size=0.7, location=(0.43, 0.02, 1)).name = "Box"
    blender.lamp(location=(1, 0, 1), target=(0, 0, 0))
    blender.top_camera(4)
    return scene


def collected(*names, state="INCLUDE", parent=None):
    made = bpy.data.collections.new("Some")
    for name in names:
        made.objects.link(bpy.data.objects[name])
    for entry in made.collection_objects:
        entry.light_linking.link_state = state
    if parent is not None:
        parent.children.link(made)
    return made


def in_own_collection(scene, name, **values):
    scene.collection.objects.unlink(bpy.data.objects[name])
    made = collected(name, parent=scene.collection)
    assign(scene.view_layers[0].layer_collection.children[made.name], **values)


def linked(role, name, state, is_nested=False):
    outer = collected(name, state=state)
    if is_nested:
        outer = bpy.data.collections.new("Outer")
        collected(name, parent=outer)
        outer.collection_children[0].light_linking.link_state = state
    setattr(bpy.data.objects["Sun"].light_linking, f"{role}_collection", outer)


def sky_alone(scene):
    """Cycles would light the floor with it."""
    scene.world = world((0.1, 0.2, 0.3))
    scene.world.cycles_visibility.diffuse = False
    return scene.world


def seen_lamp(kind, **values):
    lamp = blender.lamp(kind, (-1.76, 1.76, 3), energy=2, **values)
    assign(
        lamp, visible_camera=True, rotation_euler=(pi, 0, 0)
    ).light_linking.receiver_collection = collected("Camera")


CHANGES = {
    "nothing": lambda s, o: None,
    "lamp not diffuse": lambda s, o: assign(o["Sun"], visible_diffuse=False),
    "area lamp seen": lambda s, o: seen_lamp("AREA", size=0.4),
    "object not seen": lambda s, o: assign(o["Box"], visible_camera=False),
    "object shadowless": lambda s, o: assign(o["Box"], visible_shadow=False),
    "world seen": lambda s, o: sky_alone(s),
    "world not seen": lambda s, o: assign(sky_alone(s).cycles_visibility, camera=False),
    "no environment": lambda s, o: (sky_alone(s), assign(s.view_layers[0], use_sky=False)),
    "no surfaces": lambda s, o: assign(s.view_layers[0], use_solid=False),
    "world override": lambda s, o: (
        assign(s.view_layers[0], world_override=sky_alone(s)) and assign(s, world=None)
    ),
    "material override": lambda s, o: assign(
        s.view_layers[0], material_override=matte((1, 0, 0, 1))
    ),
    "holdout and indirect": lambda s, o: in_own_collection(
        s, "Box", holdout=True, indirect_only=True
    ),
    "indirect": lambda s, o: in_own_collection(s, "Box", indirect_only=True),
    "lights only": lambda s, o: linked("receiver", "Box", "INCLUDE"),
    "lights all but": lambda s, o: linked("receiver", "Box", "EXCLUDE", is_nested=True),
    "blocked only by": lambda s, o: linked("blocker", "Floor", "INCLUDE", is_nested=True),
    "not blocked by": lambda s, o: linked("blocker", "Box", "EXCLUDE"),
    "blocked by": lambda s, o: linked("blocker", "Box", "INCLUDE"),
    "catcher": lambda s, o: (sky_alone(s), assign(o["Floor"], is_shadow_catcher=True)),
    "catcher on clear film": lambda s, o: (
        assign(s.render, film_transparent=True),
        assign(o["Floor"], is_shadow_catcher=True),
    ),
    "two catchers": lambda s, o: (
        sky_alone(s),
        [assign(o[n], is_shadow_catcher=True) for n in ("Floor", "Box")],
    ),
}


@pytest.mark.parametrize("change", CHANGES)
def test_visibility_and_linking_match_cycles(stage, change):
    CHANGES[change](stage, bpy.data.objects)
    with blender.warnings() as said:
        ours = blender.render()
    assert np.abs(ours - blender.render_with_cycles(8)).max() < 0.02 and said == []


def test_a_lamp_hidden_from_glossy_rays_gives_no_highlight(scene):
    primitive("plane", blender.material(diffuse=(0.25,) * 3, specular=(0.5,) * 3))
    blender.top_camera()
    lamp = blender.lamp()
    assert blender.centre()[0] == approx(0.75)
    lamp.visible_glossy = False
    assert blender.centre()[0] == approx(0.25)


@pytest.mark.parametrize(("is_soft", "height"), [(True, 0.5), (False, 0.5), (False, 1.5)])
def test_a_large_lamp_close_by_is_named_until_lamp_size_is_on(scene, is_soft, height):
    primitive("plane", matte(), size=50)
    blender.top_camera(0.01)
    blender.lamp("POINT", (0, 0, height), energy=10, shadow_soft_size=1, use_soft_falloff=is_soft)
    with blender.warnings() as said:
        blender.render()
    scene.phong.use_lamp_size = True
    with blender.warnings() as said_after:
        ours = blender.render()
    assert "Lamp Size" in said[0] and said_after == []
    assert ours[..., 0].mean() == approx(blender.render_with_cycles(16)[..., 0].mean(), rel=0.02)


def test_the_view_layer_overrides_the_samples(stage):
    own = blender.render()
    stage.view_layers[0].samples = 9
    overridden = blender.render()
    stage.view_layers[0].samples, stage.phong.samples = 0, "8"
    assert np.array_equal(overridden, blender.render()) and not np.array_equal(own, overridden)


def composite(scene, *names):
    tree, result = blender.compositor_tree(scene)
    layers = tree.nodes.new("CompositorNodeRLayers")
    tree.links.new(next(s for s in layers.outputs if s.name in names), result.inputs[0])


@pytest.mark.parametrize(
    "name", ["Mist", "Mist LINEAR", "Mist INVERSE_QUADRATIC", "Object Index", "Material Index"]
)
def test_passes_match_cycles(stage, name):
    blender.camera((0.3, -4, 4), (0, 0, 0), lens=30)
    assign(stage.world.mist_settings, start=4, depth=3)
    if name.startswith("Mist "):
        name, stage.world.mist_settings.falloff = name.split()
    veil = primitive("plane", Tree().principled({"Alpha": 0.3}), size=1, location=(-0.8, 0, 1))
    for number, obj in enumerate((*(bpy.data.objects[n] for n in ("Floor", "Box")), veil), 3):
        obj.pass_index, obj.active_material.pass_index = number, number * 100
    setattr(stage.view_layers[0], f"use_pass_{name.lower().replace(' ', '_')}", True)
    composite(stage, compat.pass_name(name))
    difference = np.abs(blender.render() - blender.render_with_cycles(64))[..., 0]
    assert (difference < 0.02).mean() > 0.99


def test_each_view_has_its_own_camera(stage, tmp_path):
    stage.camera.name = "Camera_L"
    assign(blender.top_camera(4, (1, 0, 10)), name="Camera_R")
    assign(stage.render, use_multiview=True, views_format="MULTIVIEW")
    assign(stage.cycles, samples=1, max_bounces=0, filter_width=0.01, use_denoising=False)
    for engine in ("CYCLES", "PHONG_SHADING"):
        assign(stage.render, engine=engine, filepath=str(tmp_path / engine))
        bpy.ops.render.render(write_still=True)
    for side in "LR":
        ours, theirs = (
            blender.read_picture(tmp_path / f"{e}_{side}.png") for e in ("PHONG_SHADING", "CYCLES")
        )
        assert np.abs(ours - theirs).max() < 0.02


LEFT_OUT = {
    "Motion Blur": lambda s: (s.render, "use_motion_blur", True),
    "Filter Size": lambda s: (s.render, "filter_size", 4),
    "Film Exposure": lambda s: (s.cycles, "film_exposure", 2),
    "Cryptomatte Object": lambda s: (s.view_layers[0], "use_pass_cryptomatte_object", True),
    "Shadow Catcher": lambda s: (s.view_layers[0].cycles, "use_pass_shadow_catcher", True),
    "Depth of Field": lambda s: (s.camera.data.dof, "use_dof", True),
    "Spread": lambda s: (blender.lamp("AREA").data, "spread", 1),
    "drawn round": lambda s: (blender.lamp("SPOT").data, "use_square", True),
}


@pytest.mark.parametrize("words", LEFT_OUT)
def test_a_setting_left_out_is_listed_until_it_is_put_back(stage, words):
    owner, name, value = LEFT_OUT[words](stage)
    before = getattr(owner, name)
    setattr(owner, name, value)
    with blender.warnings() as said:
        blender.render()
    assert len(said) == 1 and words in said[0]
    warning_list.check(bpy.context)
    assert [words in notice.problem for notice in warning_list.grouped()] == [True]
    setattr(owner, name, before)
    warning_list.check(bpy.context)
    assert not warning_list.grouped()


EMPTY = {
    "no mesh": lambda s, meshes: [assign(obj, hide_render=True) for obj in meshes],
    "hidden from the camera": lambda s, meshes: [assign(o, visible_camera=False) for o in meshes],
    "transparent": lambda s, meshes: [assign(o.active_material.phong, alpha=0) for o in meshes],
    "clip range": lambda s, meshes: assign(s.camera.data, clip_end=2),
    "camera's view": lambda s, meshes: assign(s.camera, location=(50, 0, 10)),
    "no light": lambda s, meshes: assign(bpy.data.lights[0], energy=0),
}


@pytest.mark.parametrize("words", EMPTY)
def test_a_picture_of_nothing_says_why(stage, words):
    EMPTY[words](stage, [obj for obj in stage.objects if obj.type == "MESH"])
    for operator in (bpy.ops.render.render, bpy.ops.phong.render_image):
        with blender.warnings() as said:
            operator()
        assert len(said) == 1 and words in said[0]


def test_a_bake_with_no_light_says_so(scene):
    primitive("plane")
    with blender.warnings() as said:
        bpy.ops.phong.bake_vertex_colors()
    with blender.warnings() as of_occlusion:
        bpy.ops.phong.bake_vertex_colors(content="AO")
    assert "no light" in said[0] and of_occlusion == []


def test_what_a_warning_names_can_be_selected(stage):
    box = bpy.data.objects["Box"]
    box.data.materials.append(assign(matte(), name="Second"))
    blender.select(bpy.data.objects["Floor"])
    bpy.ops.phong.select_subject(kind="MATERIAL", subject="Second")
    assert bpy.context.selected_objects == [box] and box.active_material.name == "Second"


def test_a_negative_lamp_cancels_a_positive_one_in_display_space(scene):
    assign(scene.phong, color_space="DISPLAY", ambient=(0.5,) * 3)
    primitive("plane", blender.material())
    blender.top_camera()
    for energy in (20, -20, 300, -300):
        blender.lamp("POINT", energy=energy, color=(1, 0.5, 0.1))
    assert blender.centre()[:3] == approx(0.5, abs=1e-4)


def test_half_scale_stores_full_light_as_128(scene):
    scene.phong.color_space = "DISPLAY"
    blender.lamp()
    floor = primitive("plane", blender.material())
    bpy.ops.phong.bake_vertex_colors(scale=0.5)
    bpy.ops.phong.bake_image(scale=0.5, width=4, height=4)
    assert blender.colors_of(floor, field="color_srgb")[:, :3] * 255 == approx(128)
    assert blender.pixels_of(bpy.data.images["Lighting"])[..., :3] * 255 == approx(128)
