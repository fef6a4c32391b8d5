"""What Blender sees: properties, panels, operators and the engine."""

import bpy

from ..extract import compat
from . import (
    caches,
    command,
    engine,
    operators,
    panels,
    presets,
    properties,
    vector_overlay,
    warning_list,
)

_CLASSES = (
    *properties.CLASSES,
    *engine.CLASSES,
    *operators.CLASSES,
    *presets.CLASSES,
    *panels.CLASSES,
)
# What each of these hooks into Blender besides classes
_HOOKS = (properties, presets, panels, caches, warning_list, vector_overlay, command)


def is_registered() -> bool:
    return bool(getattr(_CLASSES[0], "is_registered", False))


def register() -> None:
    if is_registered():
        return
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    for module in _HOOKS:
        module.register()
    compat.let_module_exit(unregister)


def unregister() -> None:
    if not is_registered():
        return
    engine.stop_viewports()
    for module in reversed(_HOOKS):
        module.unregister()
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
