"""Many node set-ups in one picture, each glowing on a ball of its own, beside Cycles."""

import itertools
from math import ceil, sqrt

import bpy
import numpy as np

from phong_shading.extract.materials import node_warnings
from support.blender import (
    Tree,
    assign,
    camera,
    image,
    paint,
    primitive,
    render,
    render_with_cycles,
    warnings,
)

SIDE = 20  # pixels
TOLERANCE, SHARE = 2 / 255, 0.95


def shader_node_types():
    tree = Tree().tree
    for name in sorted(n for n in dir(bpy.types) if n.startswith("ShaderNode")):
        try:
            tree.nodes.remove(tree.nodes.new(name))
        except RuntimeError:  # an abstract class, or a node of another kind of tree
            continue
        yield name


def modes_of(kind):
    """Every combination of its menus, and each switch flipped in each item of each menu."""
    node = Tree().node(kind)
    own = [
        p
        for p in node.bl_rna.properties
        if not (p.is_readonly or p.identifier in bpy.types.ShaderNode.bl_rna.properties)
    ]
    menus = {
        p.identifier: [
            i.identifier for i in p.enum_items if _takes(node, p.identifier, i.identifier)
        ]
        for p in own
        if p.type == "ENUM" and p.enum_items
    }
    flips = [{p.identifier: not getattr(node, p.identifier)} for p in own if p.type == "BOOLEAN"]
    every = [dict(zip(menus, items, strict=True)) for items in itertools.product(*menus.values())]
    singly = [{name: item} for name, items in menus.items() for item in items] or [{}]
    return every + [mode | flip for mode in singly for flip in flips]


def _takes(node, name, item):
    try:
        setattr(node, name, item)
    except TypeError:  # listed for another editor
        return False
    return True


def is_usable(socket):
    return socket.enabled and socket.type in ("VALUE", "RGBA", "VECTOR", "INT", "BOOLEAN")


def varying(tree, kind, random):
    """A value of that socket type that changes smoothly over the ball."""
    place = tree.node("TexCoord").outputs["Object"]
    spread, middle = (0.45, 0.5) if kind == "RGBA" else (0.9, 0.3)
    turned = tree.node("Mapping", {0: place, 2: random.uniform(0, 6, 3)})
    moved = tree.node(
        "VectorMath", {0: turned, 1: [spread] * 3, 2: [middle] * 3}, operation="MULTIPLY_ADD"
    )
    return tree.node("SeparateXYZ", {0: moved}).outputs[0] if kind == "VALUE" else moved.outputs[0]


def _in_steps(tree, kind, random):
    """White noise hashes the very bits of its input."""
    steps = tree.node("VectorMath", {0: varying(tree, "VECTOR", random), 3: 4}, operation="SCALE")
    whole = tree.node("VectorMath", {0: steps}, operation="FLOOR")
    return (tree.node("SeparateXYZ", {0: whole}) if kind == "VALUE" else whole).outputs[0]


def exercised(tree, kind, mode, random, source=varying):
    """A node whose first inputs vary, and whose others are off their defaults."""
    node = tree.node(kind, **mode)
    source = _in_steps if kind == "ShaderNodeTexWhiteNoise" else source
    if hasattr(node, "image"):
        node.image = bpy.data.images.get("Swatch") or image(
            random.random((5, 7, 4)), "Swatch", float_buffer=True
        )
        node.image.alpha_mode = "PREMUL"
    if hasattr(node, "color_ramp"):
        node.color_ramp.elements.new(0.4).color = random.random(4)
    if hasattr(node, "mapping"):
        for curve in node.mapping.curves:
            curve.points.new(0.4, random.uniform(0.2, 0.7))
        node.mapping.update()
    for name in ("attribute_name", "layer_name"):
        if hasattr(node, name):
            setattr(node, name, "Paint")
    is_texture = kind.startswith("ShaderNodeTex")
    for place, socket in enumerate(filter(is_usable, node.inputs)):
        if socket.name in ("Normal", "Filter Width") and kind != "ShaderNodeNormal":
            continue
        if socket.name in ("Vector", "W", "Height") or (
            place < 3 and not is_texture and socket.name != "Temperature"
        ):
            value = source(tree, socket.type, random)
            if socket.name == "Hue":  # below -½, older Cycles does not go round
                value = tree.node("Clamp", {0: value}).outputs[0]
            tree.tree.links.new(value, socket)
        elif socket.type == "VALUE":
            usual = min(socket.default_value, 2) if socket.name == "Scale" else socket.default_value
            socket.default_value = usual * random.uniform(0.6, 1) + random.uniform(0.05, 0.2)
        elif socket.type in ("RGBA", "VECTOR"):
            socket.default_value = random.uniform(0.1, 1, len(socket.default_value))
    return node


def shown(tree, socket):
    """Emission cannot be negative, so values are brought up from around zero."""
    return tree.glow(
        tree.node("VectorMath", {0: socket, 1: [0.5] * 3, 2: [0.5] * 3}, operation="MULTIPLY_ADD")
    )


def warned_of(material):
    return bool(node_warnings(material, True))


def disagreements(materials, scale=(1.1, 1, 0.9), segments=12):
    """For each named material that is too far from Cycles, the share of its pixels that agree."""
    scene, across = bpy.context.scene, ceil(sqrt(len(materials)))
    assign(
        scene.render, resolution_x=across * SIDE, resolution_y=across * SIDE, film_transparent=True
    )
    assign(scene.phong, use_clamp=False, texture_filter="AUTO")
    middle = (across - 1) * 1.25
    camera((middle, middle, 30), type="ORTHO", ortho_scale=2.5 * across)
    ball = primitive("uv_sphere", None, True, segments=segments, ring_count=segments * 2 // 3)
    paint(
        ball,
        "Paint",
        np.random.default_rng(0).uniform(0.3, 0.6, (len(ball.data.vertices), 4)),
        "POINT",
    )
    ball.modifiers.new("Cycles makes its tangents of triangles", "TRIANGULATE")
    ball.data.materials.append(None)
    for number, material in enumerate(materials.values()):
        copy = ball.copy()
        scene.collection.objects.link(copy)
        assign(
            copy, location=(2.5 * (number % across) + 0.013, 2.5 * (number // across) + 0.007, 0.3)
        )
        assign(
            copy,
            rotation_euler=(0.4, 0.9, 0.2),
            scale=scale,
            color=(0.2, 0.4, 0.6, 0.8),
            pass_index=1,
        )
        assign(copy.material_slots[0], link="OBJECT", material=material)
        material.cycles.emission_sampling = "NONE"
    bpy.data.objects.remove(ball)
    with warnings():
        ours = render()
    theirs = render_with_cycles()

    def by_ball(pixels):
        return pixels.reshape(across, SIDE, across, SIDE).sum((1, 3)).ravel()

    covered = (ours[..., 3] == 1) & (theirs[..., 3] == 1)
    size = np.maximum(np.abs(theirs), 1)
    near = (np.abs(np.maximum(ours, 0) - np.maximum(theirs, 0)) <= TOLERANCE * size).all(2)
    assert by_ball(covered)[: len(materials)].min() > 100
    shares = by_ball(near & covered) / np.maximum(by_ball(covered), 1)
    return {
        name: round(float(s), 2) for name, s in zip(materials, shares, strict=False) if s < SHARE
    }
