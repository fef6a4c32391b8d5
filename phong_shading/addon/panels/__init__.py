"""Our panels and menu entries, and the stock panels that stay under our engine."""

from typing import Any

import bpy

from ..common.capture import ENGINE_ID
from . import layers, light, material, render, sidebar, warnings, world

CLASSES = (
    *warnings.CLASSES,
    *render.CLASSES,
    *layers.CLASSES,
    *material.CLASSES,
    *light.CLASSES,
    *world.CLASSES,
    *sidebar.CLASSES,
)

# Of the panels that Blender offers to every engine, these would show settings that do nothing.
_LEFT_OUT = (
    "DATA_PT_light",
    "DATA_PT_spot",
    "DATA_PT_preview",
    "MATERIAL_PT_viewport_settings",
)
_ALSO_WANTED = ("EEVEE_MATERIAL_PT_context_material",)


def _stock_panels() -> list[Any]:
    def is_wanted(panel: Any) -> bool:
        name = panel.__name__
        if "BLENDER_RENDER" not in getattr(panel, "COMPAT_ENGINES", ()):
            return name in _ALSO_WANTED
        return not any(part in name for part in _LEFT_OUT)

    return [panel for panel in bpy.types.Panel.__subclasses__() if is_wanted(panel)]


def _object_menu(menu: Any, context: Any = None) -> None:
    menu.layout.separator()
    menu.layout.operator_context = "INVOKE_DEFAULT"
    menu.layout.operator("phong.bake_vertex_colors", text="Bake Lighting to Vertex Colors")
    menu.layout.operator("phong.bake_image", text="Bake Lighting to Image")


def register() -> None:
    for panel in _stock_panels():
        panel.COMPAT_ENGINES.add(ENGINE_ID)
    bpy.types.VIEW3D_MT_object.append(_object_menu)


def unregister() -> None:
    bpy.types.VIEW3D_MT_object.remove(_object_menu)
    for panel in _stock_panels():
        panel.COMPAT_ENGINES.discard(ENGINE_ID)
