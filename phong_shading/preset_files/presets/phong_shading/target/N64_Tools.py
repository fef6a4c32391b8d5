import bpy

bpy.ops.phong.apply_target(target="N64")
