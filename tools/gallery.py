"""Render the manual's pictures. With BLENDER set to the application, take its screenshots too."""

import os
from pathlib import Path

import bpy
import numpy as np

import phong_shading
from phong_shading import cli
from phong_shading.addon.inspecting.comparison import labelled_row
from phong_shading.presets import LOOKS, MATERIALS
from tests.support import blender
from tests.support.blender import assign, primitive
from tests.support.display import in_window

from . import dioramas

IMAGES = Path(__file__).parent.parent / "docs" / "images"


def save(name: str, linear) -> None:
    picture = blender.image(blender.encoded(linear[..., :3]).clip(0, 1), name)
    scene = bpy.context.scene
    assign(scene.render.image_settings, file_format="JPEG", quality=92)
    picture.save_render(str(IMAGES / f"{name}.jpg"), scene=scene)


def shot():
    bpy.ops.phong.render_image()
    return blender.pixels_of(bpy.data.images["Phong Render"])


def row(panels: dict):
    return labelled_row(bpy.context, panels)


def comparisons() -> None:
    dioramas.still_life()
    for mode in ("TERMS", "SPECULAR"):
        bpy.ops.phong.compare(mode=mode)
        save(mode.lower(), blender.pixels_of(bpy.data.images["Phong Comparison"]))


def looks() -> None:
    panels = {}
    for look, (label, _) in LOOKS.items():
        shrink = 2 if look in ("PLAYSTATION", "NINTENDO_64") else 1
        scene = dioramas.island(560 // shrink, 420 // shrink)
        bpy.ops.phong.apply_look(look=look)
        if look == "TOON":
            bpy.data.lights[0].energy = 3.9
            for material in bpy.data.materials:
                material.phong.diffuse_map.image = None
            flat_colors(
                Grass=(0.17, 0.45, 0.06),
                Sand=(0.75, 0.58, 0.26),
                Stone=(0.66, 0.6, 0.5),
                Wood=(0.5, 0.23, 0.06),
            )
            assign(scene.phong, use_shadows=True, shadow_samples=1, outline_width=1.5, samples="16")
        elif scene.phong.color_space == "DISPLAY":
            scene.phong.ambient = (0.08, 0.1, 0.15)
        panels[label] = shot().repeat(shrink, 0).repeat(shrink, 1)
    items = list(panels.items())
    save("looks", np.vstack([row(dict(items[3:])), row(dict(items[:3]))]))


def surroundings() -> None:
    scene = dioramas.courtyard(760, 500)
    scene.phong.use_shadows = True
    textbook = shot()
    bpy.ops.phong.apply_look(look="MATCH_SCENE")
    save("surroundings", row({"Textbook, with shadows": textbook, "Match Scene": shot()}))
    scene, panels = dioramas.courtyard(420, 300), {}
    assign(scene.phong, use_shadows=True)
    for label, change in (
        ("World light", {"use_world_light": True}),
        ("and emissive light", {"use_emissive_light": True}),
        ("and 3 bounces", {"bounces": 3}),
        ("and reflections", {"use_reflections": True}),
    ):
        assign(scene.phong, **change)
        panels[label] = shot()
    save("surrounding-terms", row(panels))


def flat_colors(**colors: tuple) -> None:
    for name, color in colors.items():
        bpy.data.materials[name].phong.diffuse = color


def lamps() -> None:
    panels = {}
    for kind, values in (
        ("SUN", {"energy": 2.6}),
        ("POINT", {"energy": 380}),
        ("SPOT", {"energy": 520, "spot_size": 1.1, "spot_blend": 0.25}),
        ("AREA", {"energy": 110, "size": 2}),
    ):
        scene = dioramas.still_life()
        bpy.data.batch_remove(list(bpy.data.lights))
        primitive("plane", size=60, location=(0, 0, -1))
        blender.lamp(kind, (-1.6, -1.8, 2.6), (0, 0, -0.3), **values)
        blender.camera((0, -6, 3), (0.1, 0, -0.3))
        assign(scene.phong, use_shadows=True, area_samples=8)
        panels[kind.title()] = shot()
    save("lamps", row(panels))


def materials() -> None:
    panels = {}
    for preset, (label, _) in MATERIALS.items():
        dioramas.still_life(270, 240)
        flat_colors(Glaze=(0.04, 0.22, 0.7))
        bpy.context.view_layer.objects.active = bpy.data.objects["Suzanne"]
        bpy.ops.phong.apply_material_preset(preset=preset)
        panels[label] = shot()
    save("materials", row(panels))


def fogs_and_filters() -> None:
    panels = {}
    for mode, label in (
        ("LINEAR", "Linear"),
        ("EXP", "Exponential"),
        ("EXP2", "Exponential squared"),
    ):
        assign(
            dioramas.island(400, 300).phong,
            fog_mode=mode,
            fog_start=10,
            fog_end=20,
            fog_density=0.045,
        )
        panels[label] = shot()
    save("fog", row(panels))
    scene, panels = dioramas.stage((0, 0, 0), 400, 260, samples="1"), {}
    card = dioramas.masonry("Bricks", (0.9, 0.55, 0.4), (300, 300), (8, 4))
    card.phong.use_unlit = True
    primitive("plane", card, size=300)
    blender.camera((0.1, 0, 0.16), (0.25, 0.5, 0), lens=30, clip_start=0.01)
    for label in ("Nearest", "Bilinear", "Mipmap", "Three-point"):
        scene.phong.texture_filter = label.upper().replace("-", "_")
        panels[label] = shot()
    save("filters", row(panels))


def bakes() -> None:
    panels = {}
    for label, is_finer, content in (
        ("Too coarse", False, "LIGHT"),
        ("Subdivided: light × texture", True, "LIGHT"),
    ):
        dioramas.crypt(760, 570)
        bpy.ops.object.select_all(action="SELECT")
        if is_finer:
            bpy.ops.phong.subdivide_copy()
        bpy.ops.phong.bake_vertex_colors(content=content)
        bpy.ops.phong.use_baked_materials()
        bpy.data.batch_remove(list(bpy.data.lights))
        panels[label] = shot()
    save("bake", row(panels))


def main() -> None:
    phong_shading.register()
    cli.main(["demo", "-o", str(IMAGES / "shadings.png")])
    for draw in (comparisons, looks, surroundings, lamps, materials, fogs_and_filters, bakes):
        draw()
    if "BLENDER" in os.environ:
        code, console = in_window(Path(__file__).with_name("screenshots.py"), (1500, 1000))
        if code:
            raise SystemExit(console)


if __name__ == "__main__":
    main()
