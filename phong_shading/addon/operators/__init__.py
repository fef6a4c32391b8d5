"""`bpy.ops.phong`"""

from . import bake, game, materials, probe, render

CLASSES = (*render.CLASSES, *probe.CLASSES, *materials.CLASSES, *bake.CLASSES, *game.CLASSES)
