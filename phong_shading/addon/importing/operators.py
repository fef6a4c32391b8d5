"""`phong.apply_mtl`"""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import StringProperty
from bpy_extras.io_utils import ImportHelper

from ...core.base.errors import PhongError
from ...extract.notices import Notices
from ..common import reports
from ..common.failures import reports_failure
from .mtl_import import apply_mtl


class PHONG_OT_apply_mtl(bpy.types.Operator, ImportHelper):
    """Give the materials of the same names the colours and maps of a Wavefront .mtl file"""

    bl_idname = "phong.apply_mtl"
    bl_label = "Apply MTL File"
    bl_options = {"UNDO"}

    filepath: StringProperty(name="File Path", description="The .mtl file", subtype="FILE_PATH")
    filter_glob: StringProperty(description="The files shown", default="*.mtl", options={"HIDDEN"})
    encoding: StringProperty(
        name="Encoding",
        description="The file's code page, such as shift_jis. If empty: Unicode, else Windows-1252",
    )

    @reports_failure
    def execute(self, context: Any) -> set[str]:
        notices, unmatched = Notices(), Notices()
        path = Path(bpy.path.abspath(self.filepath)).absolute()
        count = len(apply_mtl(path, self.encoding, notices, unmatched))
        if not count:
            cause = next(iter((*unmatched, *notices)), f"'{path.name}' has no newmtl line")
            raise PhongError(f"{cause}. Import an .obj first, then choose the .mtl beside it")
        unmatched.extend(notices)
        reports.warn(self, unmatched, "mtl")
        self.report({"INFO"}, f"Set {count} material{'s' * (count != 1)}")
        return {"FINISHED"}


CLASSES = (PHONG_OT_apply_mtl,)
