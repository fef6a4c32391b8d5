"""Odd scenes with the surroundings on: a finite picture and a valid export, or a clear message."""

import bpy
import numpy as np
import pytest

from support import blender, level, rooms
from support.blender import Tree, assign, primitive


def odd_material(random):
    tree = Tree()
    pattern = tree.node(
        random.choice(["TexNoise", "TexChecker", "TexVoronoi", "Fresnel", "ObjectInfo"])
    )
    names = [
        "Base Color",
        "Metallic",
        "Roughness",
        "Alpha",
        "Transmission Weight",
        "IOR",
        "Emission Strength",
    ]
    values = {name: random.choice([0, 1, -1, 0.1, 0.3, 50]) for name in random.choice(names[1:], 3)}
    shader = tree.node("BsdfPrincipled", {**values, random.choice(names): pattern})
    other = tree.node(
        random.choice(
            ["BsdfGlass", "BsdfTransparent", "BsdfTranslucent", "Emission", "BsdfRefraction"]
        )
    )
    both = tree.node("AddShader", {0: shader, 1: other}) if random.random() < 0.3 else shader
    made = tree.show(other if random.random() < 0.3 else both)
    return assign(
        made.phong, use_unlit=random.random() < 0.1, use_toon=random.random() < 0.1
    ).id_data


def odd_scene(scene, random):
    def flip(chance=0.5):
        return bool(random.random() < chance)

    bpy.ops.phong.apply_look(look="MATCH_SCENE")
    own = assign(scene.phong, surroundings_quality="DRAFT", bounces=random.integers(4), samples="4")
    for name in ("world_light", "emissive_light", "reflections", "shadows", "two_sided", "ao"):
        setattr(own, f"use_{name}", flip(0.2 if name == "ao" else 0.8))
    assign(own, shading=random.choice(["PHONG", "GOURAUD", "FLAT"]), ao_samples=2)
    assign(own, color_space=random.choice(["LINEAR", "DISPLAY"]))
    assign(
        own.bake,
        lightmap_size=48,
        triangle_budget=100,
        use_specular=flip(),
        use_subdivision=flip(0.3),
    )
    own.bake.content = random.choice(["COLOR", "LIGHT"])
    assign(scene.render, resolution_x=16, resolution_y=12, film_transparent=flip())
    blender.camera((0, -4, 2), (0, 0, 0), type="ORTHO" if flip(0.3) else "PERSP")
    if flip(0.8):
        rooms.world(
            blender.image(random.random((4, 8, 3)) ** 9 * 99, float_buffer=True)
            if flip(0.2)
            else (1, 1, 1)
        )
    if flip(0.7):
        blender.lamp(random.choice(["SUN", "POINT", "AREA"]), energy=random.choice([-5, 5, 1e6]))
    for _ in range(random.integers(4)):
        obj = primitive(
            random.choice(["cube", "plane", "ico_sphere"]), odd_material(random), flip()
        )
        assign(obj, location=random.normal(size=3), scale=random.choice([1, 1, 1, 1, -1, 0, 30], 3))
        assign(obj, is_shadow_catcher=flip(0.1), is_holdout=flip(0.1), visible_diffuse=flip(0.9))
        assign(obj, visible_shadow=flip(0.9), visible_glossy=flip(0.9))
        if flip(0.3):
            level.placed(level.kit_of(obj), "Placed", random.normal(size=3))
    bpy.context.view_layer.update()
    blender.select(*bpy.context.view_layer.objects)


@pytest.mark.parametrize("seed", range(20))
def test_an_odd_scene_renders_bakes_and_exports(scene, tmp_path, seed):
    odd_scene(scene, np.random.default_rng(seed))
    assert np.isfinite(blender.render()).all()
    try:
        (bpy.ops.phong.bake_lightmaps if seed % 2 else bpy.ops.phong.bake_vertex_colors)()
        bpy.ops.phong.export_baked(filepath=str(tmp_path / "a.glb"))
    except RuntimeError as error:
        assert "Traceback" not in str(error)
        assert "not a mesh" in str(error) or "no faces" in str(error)
