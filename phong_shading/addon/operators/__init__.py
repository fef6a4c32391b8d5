"""`bpy.ops.phong`"""

from . import bake, game, materials, probe, render, warnings

CLASSES = (
    *render.CLASSES,
    *probe.CLASSES,
    *materials.CLASSES,
    *bake.CLASSES,
    *game.CLASSES,
    *warnings.CLASSES,
)
