import bpy

bpy.ops.phong.apply_look(look="NINTENDO_64")
