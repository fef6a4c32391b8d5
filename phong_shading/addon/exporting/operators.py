"""Operators for after a bake: looking at it, refining the mesh, and exporting."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import EnumProperty, FloatProperty, StringProperty

from ...core.base.errors import PhongError
from ...extract.notices import Notices
from ..baking import copies
from ..baking.baked_materials import baked_attribute, restore_materials, use_baked_materials
from ..baking.request import chosen_meshes, object_mode, refuse_linked
from ..common import reports
from ..common.failures import reports_failure
from .export import EXTENSIONS, export_baked

_UNLIT_VIEW = {
    "type": "SOLID",
    "light": "FLAT",
    "color_type": "VERTEX",
    "show_shadows": False,
    "show_cavity": False,
}
_USUAL_VIEW = {"light": "STUDIO", "color_type": "MATERIAL"}
_views_before: dict[int, dict[str, Any]] = {}


def _changeable_meshes(context: Any) -> list[Any]:
    objects = chosen_meshes(context)
    for obj in objects:
        refuse_linked(obj)
    return objects


def shows_baked(shading: Any) -> bool:
    return all(getattr(shading, name) == value for name, value in _UNLIT_VIEW.items())


class PHONG_OT_show_baked(bpy.types.Operator):
    """Show the baked colours unlit in the viewport, as the game will. Click again to go back"""

    bl_idname = "phong.show_baked"
    bl_label = "Show Baked Colors"

    @reports_failure
    def execute(self, context: Any) -> set[str]:
        areas = [context.area, *(context.screen.areas if context.screen else ())]
        views = [area.spaces.active for area in areas if area and area.type == "VIEW_3D"]
        if not views:
            raise PhongError("There is no 3D viewport: open one, or use Use Baked Materials")
        shading, key = views[0].shading, views[0].as_pointer()
        values: dict[str, Any] = _UNLIT_VIEW
        if shows_baked(shading):
            values = _views_before.pop(key, _USUAL_VIEW)
        else:
            kind, shading.type = shading.type, "SOLID"
            before = {name: getattr(shading, name) for name in _UNLIT_VIEW if name != "type"}
            _views_before[key] = {**before, "type": kind}
        for name, value in values.items():
            setattr(shading, name, value)
        return {"FINISHED"}


class PHONG_OT_use_baked_materials(bpy.types.Operator):
    """Swap in unlit copies of the materials, which show the bake in any engine and in glTF"""

    bl_idname = "phong.use_baked_materials"
    bl_label = "Use Baked Materials"
    bl_options = {"REGISTER", "UNDO"}

    @reports_failure
    def execute(self, context: Any) -> set[str]:
        objects = _changeable_meshes(context)
        with object_mode(context):
            use_baked_materials(objects)
        return {"FINISHED"}


class PHONG_OT_restore_materials(bpy.types.Operator):
    """Put back the materials that Use Baked Materials replaced"""

    bl_idname = "phong.restore_materials"
    bl_label = "Restore Materials"
    bl_options = {"REGISTER", "UNDO"}

    @reports_failure
    def execute(self, context: Any) -> set[str]:
        objects = _changeable_meshes(context)
        with object_mode(context):
            if not restore_materials(objects):
                self.report({"INFO"}, "The selected objects have their own materials already")
        return {"FINISHED"}


class PHONG_OT_subdivide_copy(bpy.types.Operator):
    """Hide the selected objects, and put in their place copies with faces small enough to bake"""

    bl_idname = "phong.subdivide_copy"
    bl_label = "Subdivide a Copy"
    bl_options = {"REGISTER", "UNDO"}

    edge_length: FloatProperty(
        name="Longest Edge",
        description="Edges longer than this are halved until they are not",
        default=0.5,
        min=0.001,
        subtype="DISTANCE",
    )

    @reports_failure
    def execute(self, context: Any) -> set[str]:
        objects = [obj for obj in _changeable_meshes(context) if len(obj.data.polygons)]
        notices = Notices()
        with object_mode(context):
            for obj, data in copies.subdivided(objects, self.edge_length, notices).items():
                copies.put_in_place_of(context, obj, data, "Subdivided")
        reports.warn(self, notices, "bake")
        context.window_manager.phong.coarse_objects = ""
        return {"FINISHED"}


class PHONG_OT_export_baked(bpy.types.Operator):
    """Export the selected objects as glTF, FBX or PLY with their baked colours intact"""

    bl_idname = "phong.export_baked"
    bl_label = "Export Baked"

    filepath: StringProperty(
        name="File Path", description="Ends with .glb, .fbx or .ply", subtype="FILE_PATH"
    )
    check_existing: bpy.props.BoolProperty(
        description="Warn before overwriting", default=True, options={"HIDDEN"}
    )
    filter_glob: StringProperty(
        description="The files shown", default="*.glb;*.fbx;*.ply", options={"HIDDEN"}
    )
    encoding: EnumProperty(
        name="FBX and PLY Colors",
        description="How colours are written in FBX and PLY. In glTF they are always linear",
        items=(
            ("SRGB", "sRGB", "For engines that show vertex colours as they are", 0),
            ("LINEAR", "Linear", "For shaders that light in linear space and do not convert", 1),
        ),
    )

    def invoke(self, context: Any, event: Any) -> set[str]:
        try:
            for obj in chosen_meshes(context):
                baked_attribute(obj)
        except PhongError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        suffix = EXTENSIONS[context.scene.phong.bake.export_format]
        self.filepath = str(
            Path(self.filepath or bpy.data.filepath or "untitled").with_suffix(suffix)
        )
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    @reports_failure
    def execute(self, context: Any) -> set[str]:
        objects, path = _changeable_meshes(context), Path(bpy.path.abspath(self.filepath))
        notices = Notices()
        with object_mode(context):
            export_baked(objects, path.absolute(), self.encoding, notices)
        reports.warn(self, notices, "export")
        self.report({"INFO"}, f"Exported '{path.name}'")
        return {"FINISHED"}


CLASSES = (
    PHONG_OT_show_baked,
    PHONG_OT_use_baked_materials,
    PHONG_OT_restore_materials,
    PHONG_OT_subdivide_copy,
    PHONG_OT_export_baked,
)
