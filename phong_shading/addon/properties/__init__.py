"""The settings saved in .blend files.

Files store an enum item's number and no defaults, so neither may ever change.
"""

import bpy
from bpy.props import PointerProperty

from .bake import PHONG_PG_bake, PHONG_PG_lightmap, PHONG_PG_mesh, PHONG_PG_object
from .light import PHONG_PG_light
from .material import PHONG_PG_map, PHONG_PG_material
from .scene import PHONG_PG_scene, PHONG_PG_view_layer
from .session import PHONG_PG_probe, PHONG_PG_probe_lamp, PHONG_PG_session

CLASSES = (
    PHONG_PG_bake,
    PHONG_PG_mesh,
    PHONG_PG_lightmap,
    PHONG_PG_object,
    PHONG_PG_scene,
    PHONG_PG_view_layer,
    PHONG_PG_map,
    PHONG_PG_material,
    PHONG_PG_light,
    PHONG_PG_probe_lamp,
    PHONG_PG_probe,
    PHONG_PG_session,
)
_OWNERS = {
    "Scene": PHONG_PG_scene,
    "ViewLayer": PHONG_PG_view_layer,
    "Material": PHONG_PG_material,
    "Light": PHONG_PG_light,
    "Mesh": PHONG_PG_mesh,
    "Object": PHONG_PG_object,
    "WindowManager": PHONG_PG_session,
}


def register() -> None:
    for owner, group in _OWNERS.items():
        getattr(bpy.types, owner).phong = PointerProperty(
            type=group, name="Phong Shading", description="Settings of the Phong Shading add-on"
        )


def unregister() -> None:
    for owner in _OWNERS:
        del getattr(bpy.types, owner).phong
