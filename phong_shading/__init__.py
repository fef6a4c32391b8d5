"""Phong Shading: classic lighting for Blender.

bpy is imported only on registering, so that `phong_shading.core` works without Blender.
"""


def register() -> None:
    from . import addon

    addon.register()


def unregister() -> None:
    from . import addon

    addon.unregister()
