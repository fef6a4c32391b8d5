"""Select everything, Bake, Export: the game shows what the render showed."""

import os
from pathlib import Path

import bpy
import numpy as np
import pytest
from pytest import approx

from support import blender, clients, level

# The operator and its arguments, the shading to compare with, and the steps and share of pixels
BAKES = {
    "vertices": ("bake_vertex_colors", {}, "GOURAUD", 3, 0.98),
    "vertices, light only": ("bake_vertex_colors", {"content": "LIGHT"}, "GOURAUD", 3, 0.98),
    "lightmaps": ("bake_lightmaps", {}, "PHONG", 8, 0.95),
    "lightmaps, light only": ("bake_lightmaps", {"content": "LIGHT"}, "PHONG", 8, 0.95),
}


def share_within(steps, one, other):
    return (np.abs(one - other)[..., :3].max(2) * 255 <= steps + 0.01).mean()


@pytest.mark.parametrize("name", BAKES)
def test_three_and_godot_draw_the_level_as_we_render_it(scene, tmp_path, name):
    operator, arguments, scene.phong.shading, steps, share = BAKES[name]
    level.build()
    ours = blender.render("PNG")
    getattr(bpy.ops.phong, operator)(**arguments)
    bpy.ops.phong.export_baked(filepath=str(path := tmp_path / "level.glb"))
    assert clients.validator_errors(path) == {}
    assert share_within(steps, clients.drawn_by_three(path), ours) >= share
    assert share_within(8, clients.drawn_by_godot(path), ours) >= 0.95


@pytest.mark.parametrize("suffix", ["fbx", "ply"])
def test_assimp_reads_each_copys_own_colours(scene, tmp_path, suffix):
    kit = level.kit_of(blender.primitive("plane", blender.material(diffuse=(1, 0.5, 0.25))))
    blender.select(*(level.placed(kit, "Placed", (0, 0, -depth)) for depth in (0, 3)))
    blender.lamp("POINT", (0, 0, 2), energy=4 * np.pi**2)
    bpy.ops.phong.bake_vertex_colors()
    bpy.ops.phong.export_baked(filepath=str(path := tmp_path / f"level.{suffix}"))
    colors = np.unique(clients.read_by_assimp(path)[1][:, :3].round(3), axis=0)
    light = [height / (height**2 + 2) ** 1.5 for height in (5, 2)]
    assert colors == approx(blender.encoded(np.outer(light, (1, 0.5, 0.25))), abs=1 / 255)


def test_every_gltf_that_the_suite_has_exported_is_valid(scene, tmp_path):
    """`tests/conftest.py` keeps them in the folder that this variable names."""
    blender.primitive("cube")
    bpy.ops.phong.bake_vertex_colors()
    bpy.ops.phong.export_baked(filepath=str(tmp_path / "cube.glb"))
    folders = {tmp_path, Path(os.environ.get("KEPT_EXPORTS", tmp_path))}
    assert clients.validator_errors(*(path for f in folders for path in f.glob("*.glb"))) == {}
