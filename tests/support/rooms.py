"""Three matte rooms, each lit in a way that the textbook misses, and Cycles' answer for them."""

from pathlib import Path

import bpy
import numpy as np

from . import blender
from .blender import Tree, assign, primitive

KINDS = ("sky", "panel", "spot")
# Each wall's place, turn and colour. The sky's room has no ceiling.
_WALLS = (
    ((0, 0, 0), (0, 0, 0), (0.7, 0.7, 0.7)),
    ((-2, 0, 2), (0, 1, 0), (0.7, 0.1, 0.1)),
    ((2, 0, 2), (0, -1, 0), (0.1, 0.6, 0.15)),
    ((0, 2, 2), (1, 0, 0), (0.7, 0.7, 0.7)),
    ((0, -2, 2), (-1, 0, 0), (0.6, 0.6, 0.7)),
    ((0, 0, 4), (2, 0, 0), (0.7, 0.7, 0.7)),
)


def matte(color):
    tree = Tree()
    return tree.show(tree.node("BsdfDiffuse", {"Color": (*color, 1)}))


def glowing(strength):
    tree = Tree()
    return tree.show(tree.node("Emission", {"Color": (1, 1, 1, 1), "Strength": strength}))


def world(color):
    """Of a colour, or of an image."""
    bpy.context.scene.world = bpy.data.worlds.new("Sky")
    tree = Tree(bpy.context.scene.world)
    if isinstance(color, bpy.types.Image):
        return tree.show(tree.node("Background", {0: tree.node("TexEnvironment", image=color)}))
    return tree.show(tree.node("Background", {0: (*color, 1)}))


def studio_sky(name):
    folder = Path(bpy.utils.system_resource("DATAFILES", path="studiolights/world"))
    return bpy.data.images.load(str(folder / f"{name}.exr"))


def build(kind, cuts=12, bounces=2):
    """Returns the matte objects."""
    scene, objects = bpy.context.scene, []
    for place, turn, color in _WALLS[: 5 if kind == "sky" else 6]:
        shape = {"x_subdivisions": cuts, "y_subdivisions": cuts, "size": 4}
        turn = np.multiply(turn, np.pi / 2)
        objects.append(primitive("grid", matte(color), location=place, rotation=turn, **shape))
    ball = {"segments": 2 * cuts, "ring_count": cuts, "radius": 0.6, "location": (0.8, 0.6, 0.65)}
    objects.append(primitive("uv_sphere", matte((0.7, 0.7, 0.5)), True, **ball))
    box = {"size": 1, "location": (-0.8, 0.8, 0.7), "rotation": (0, 0, 0.5)}
    objects.append(primitive("cube", matte((0.5, 0.6, 0.7)), **box))
    world(studio_sky("forest") if kind == "sky" else (0, 0, 0))
    if kind == "panel":
        primitive("plane", glowing(100), size=0.4, location=(0.3, 0, 3.7))
    elif kind == "spot":
        blender.lamp("SPOT", (-1, -1, 3), (2, 0.5, 2.5), energy=900, spot_size=0.5, spot_blend=0.3)
    blender.camera((0, -1.9, 1.7), (0, 1, 1.3), lens=17)
    bpy.ops.phong.apply_look(look="MATCH_SCENE")
    assign(scene.phong, bounces=bounces, samples="1")
    assign(scene.cycles, max_bounces=bounces, diffuse_bounces=bounces, sample_clamp_indirect=0)
    assign(scene.cycles, use_denoising=False, use_adaptive_sampling=False, filter_width=0.01)
    blender.select(*objects)
    return objects


def with_cycles(samples, work):
    scene = bpy.context.scene
    scene.render.engine, scene.cycles.samples = "CYCLES", samples
    try:
        return work()
    finally:
        scene.render.engine = "PHONG_SHADING"


def cycles_bake(objects, samples):
    for obj in objects:
        colors = obj.data.color_attributes
        colors.active_color = colors.get("Cycles") or colors.new("Cycles", "FLOAT_COLOR", "CORNER")
    with_cycles(samples, lambda: bpy.ops.object.bake(type="COMBINED", target="VERTEX_COLORS"))
    return baked(objects, "Cycles")


def baked(objects, name="Lighting"):
    return np.vstack([blender.colors_of(obj, name)[:, :3] for obj in objects])


def error(ours, truth):
    """The mean absolute difference, as a share of the mean light."""
    return float(np.abs(ours - truth)[..., :3].mean() / truth[..., :3].mean())
