"""A drive of the real window that saves the manual's screenshots. `tools.gallery` starts it."""

import bpy
import numpy as np
from mathutils import Euler

import phong_shading
from phong_shading.addon import panels
from tests.support import blender, window
from tests.support.blender import assign
from tools import dioramas
from tools.gallery import IMAGES


def save(name: str, pixels) -> None:
    blender.image(pixels, name).save(filepath=str(IMAGES / f"{name}.png"))


def open_panels(*names: str) -> None:
    """Python cannot open a panel, or choose a sidebar tab: so they are registered afresh."""
    for panel in reversed(panels.CLASSES):
        bpy.utils.unregister_class(panel)
    for panel in panels.CLASSES:
        if panel.__name__.removeprefix("PHONG_PT_") in names:
            panel.bl_options = set()
        bpy.utils.register_class(panel)


def arrange():
    """Close all but the viewport and the properties, and widen the latter."""
    for kind in ("OUTLINER", "DOPESHEET_EDITOR"):
        with bpy.context.temp_override(area=window.area(kind)):
            bpy.ops.screen.area_close()
        yield 0.3
    edge = window.area("PROPERTIES").x - 1
    window.window().event_simulate("MOUSEMOVE", "NOTHING", x=edge, y=400)
    yield 0.3
    bpy.ops.screen.area_move(x=edge, y=400, delta=-130)
    view = assign(window.space(), show_region_toolbar=False, show_gizmo=False)
    assign(view.overlay, show_floor=False, show_axis_x=False, show_axis_y=False, show_cursor=False)
    view.overlay.show_extras = False
    assign(view.region_3d, view_perspective="CAMERA", view_camera_zoom=28)
    bpy.context.scene.camera.data.passepartout_alpha = 0
    view.shading.type = "RENDERED"


def sidebar():
    window.space().show_region_ui = True
    yield 0.5
    window.region("UI").active_panel_category = "Phong"
    yield 0.5


def tab(name: str, obj: str):
    blender.select(bpy.data.objects[obj])
    yield 0.3
    window.area("PROPERTIES").spaces.active.context = name
    yield 4 if name == "MATERIAL" else 1.5


def at_rest():
    yield 1
    yield from window.until(lambda: all(s.is_refined for s in window.sessions()), "the picture")
    yield 0.5


def steps():
    open_panels(
        "model",
        "outlines",
        "material_preview",
        "material_toon",
        "bake_lightmaps",
        "bake_subdivision",
        "bake_export",
    )
    dioramas.island(1120, 920)
    yield 1
    yield from arrange()
    assign(bpy.context.scene.phong, use_shadows=True, shadow_samples=1)
    yield from tab("RENDER", "Sun")
    yield from at_rest()
    save("window", window.whole_screen())

    blender.lamp("SPOT", energy=500)
    columns = []
    for name, obj in (
        ("MATERIAL", "Suzanne"),
        ("DATA", "Spot"),
        ("VIEW_LAYER", "Spot"),
        ("WORLD", "Spot"),
    ):
        yield from tab(name, obj)
        columns.append(window.screen(window.area("PROPERTIES")))
    save("panels", np.hstack(columns)[100:])

    dioramas.still_life(1120, 920)
    bpy.context.scene.phong.use_shadows = False
    yield from sidebar()
    assign(
        window.space().region_3d,
        view_perspective="PERSP",
        view_distance=5,
        view_location=(0.4, 0, 0),
    )
    window.space().region_3d.view_rotation = Euler((1.35, 0, 0.45)).to_quaternion()
    bpy.ops.phong.probe(x=560, y=640)
    blender.select()
    hidden = panels.sidebar.CLASSES[:-1]
    for panel in reversed(hidden):
        bpy.utils.unregister_class(panel)
    yield from at_rest()
    save("probe", window.screen(window.area()))
    bpy.ops.phong.clear_probe()
    for panel in hidden:
        bpy.utils.register_class(panel)
    open_panels()

    dioramas.crypt(1120, 920)
    bpy.context.scene.camera.data.passepartout_alpha = 0
    yield from sidebar()
    window.space().shading.type = "SOLID"
    assign(
        window.space().region_3d,
        view_perspective="CAMERA",
        view_camera_zoom=16,
        view_camera_offset=(0.07, 0),
    )
    bpy.ops.object.select_all(action="SELECT")
    bpy.ops.phong.bake_lightmaps(lightmap_size=400)
    blender.select()
    yield 1
    save("bake-panel", window.screen(window.area()))


phong_shading.register()
window.drive(steps())
