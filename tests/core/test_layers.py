"""The core stands alone."""

import ast
from pathlib import Path

from phong_shading import core


def test_core_imports_nothing_of_blender_or_the_other_layers():
    for path in Path(core.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
                tops = {name.split(".")[0] for name in names}
                assert not tops & {"bpy", "mathutils", "bmesh", "gpu"}, path
                assert getattr(node, "level", 0) <= 1, path
