"""Kinds of property that several groups share."""

from typing import Any, TypeVar

import bpy
from bpy.props import FloatVectorProperty

from ..screens import redraw_all

Group = TypeVar("Group")

# Far above real use, and low enough that no product of settings overflows float32
LARGEST_SETTING = 1e9

SHADINGS = (
    ("PHONG", "Phong", "Light every pixel, with normals interpolated across each face", 0),
    ("GOURAUD", "Gouraud", "Light every corner, and interpolate the colour", 1),
    ("FLAT", "Flat", "Light each polygon once", 2),
)
SPECULAR_MODELS = (
    ("PHONG", "Phong", "Highlight from the angle between the reflected light and the eye", 0),
    ("BLINN_PHONG", "Blinn-Phong", "Highlight from the halfway vector, as in OpenGL", 1),
    (
        "NORMALIZED_BLINN_PHONG",
        "Normalized Blinn-Phong",
        "Blinn-Phong whose highlight gets brighter as it gets smaller",
        2,
    ),
)
FOLLOW_SCENE = ("SCENE", "Scene", "Use the scene's setting", 100)
EXTENSIONS = (
    ("REPEAT", "Repeat", "Tile the image", 0),
    ("EXTEND", "Extend", "Stretch the edge texels outwards", 1),
    ("CLIP", "Clip", "Black and transparent outside the image", 2),
    ("MIRROR", "Mirror", "Tile the image, flipping every other copy", 3),
)


def refreshing(group: type[Group]) -> type[Group]:
    """Make every property of the group refresh the viewport and the material preview.

    Without an update callback, Blender does not notice an assignment from a script at all.
    """
    for definition in group.__annotations__.values():
        definition.keywords.setdefault("update", refresh)
    return group


def refresh(group: Any, context: Any) -> None:
    owner = group.id_data
    if isinstance(owner, bpy.types.Material) and not (owner.library or owner.override_library):
        owner.preview_render_type = owner.preview_render_type
    redraw_all(context)


def color_property(name: str, description: str, default: float = 0.0, **options: Any) -> Any:
    options.setdefault("min", 0.0)
    return FloatVectorProperty(
        name=name,
        description=description,
        subtype="COLOR",
        size=3,
        default=(default,) * 3,
        max=LARGEST_SETTING,
        soft_min=0.0,
        soft_max=1.0,
        **options,
    )
