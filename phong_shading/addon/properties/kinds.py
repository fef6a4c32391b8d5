"""Kinds of property that several groups share."""

from typing import Any, TypeVar

import bpy
from bpy.props import FloatVectorProperty

from ...core.base.choices import Choice
from ...core.scene.description import Shading, SpecularModel
from ..common.screens import redraw_all

Group = TypeVar("Group")

# Far above real use, and low enough that no product of settings overflows float32
LARGEST_SETTING = 1e9


def items_of(choice: type[Choice]) -> tuple[tuple[str, str, str, int], ...]:
    """By number, since the first is a property's default."""
    members = sorted(choice, key=lambda member: member.number)
    return tuple((m.name, m.label, m.description, m.number) for m in members)


SHADINGS, SPECULAR_MODELS = items_of(Shading), items_of(SpecularModel)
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
        if definition.function is not bpy.props.CollectionProperty:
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
