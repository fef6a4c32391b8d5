"""The World tab."""

from typing import Any

import bpy

from ...extract import compat
from .base import EnginePanel


class PHONG_PT_world(EnginePanel, bpy.types.Panel):
    bl_label = "Surface"
    bl_context = "world"
    needs = "world"

    def draw(self, context: Any) -> None:
        column = self.column()
        tree = compat.node_tree_in_use(context.world)
        output = tree and tree.get_output_node("ALL")
        if output is not None:
            column.template_node_view(tree, output, output.inputs["Surface"])
        else:
            column.prop(context.world, "color")
        self.layout.separator()
        self.column().prop(context.scene.phong, "ambient")


CLASSES = (PHONG_PT_world,)
