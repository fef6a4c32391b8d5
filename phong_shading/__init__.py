"""Phong Shading: classic lighting for Blender.

bpy is imported only on registering, so that `phong_shading.core` works without Blender.
"""


def register() -> None:
    from . import addon
    from .cli import blender_command

    addon.register()
    blender_command.register()


def unregister() -> None:
    from . import addon
    from .cli import blender_command

    blender_command.unregister()
    addon.unregister()
