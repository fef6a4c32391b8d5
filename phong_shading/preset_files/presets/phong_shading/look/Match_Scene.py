import bpy

bpy.ops.phong.apply_look(look="MATCH_SCENE")
