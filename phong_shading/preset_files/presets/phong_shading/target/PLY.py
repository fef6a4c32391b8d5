import bpy

bpy.ops.phong.apply_target(target="PLY")
