import bpy

bpy.ops.phong.apply_material_preset(preset="COPPER")
