"""Keeping the user's meshes out of the reach of Blender's exporters, which write to them."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy

from ...extract.notices import Notices
from ..baking.mesh_copies import sound_copy
from ..common.restoring import temporarily


@contextmanager
def stand_in_meshes(objects: list[Any], notices: Notices) -> Iterator[None]:
    """Give the objects, and all that they draw on, sound copies of their meshes for a while.

    Each of `objects` gets one to itself. The others go on sharing as they did.
    """
    with ExitStack() as undo:
        shared: dict[Any, Any] = {}
        for obj in _with_dependencies(objects):
            if obj.type != "MESH":
                continue
            key = obj if obj in objects else obj.data
            if key not in shared:
                shared[key] = sound_copy(obj.data, obj.name, notices)
                undo.callback(bpy.data.meshes.remove, shared[key])
            undo.enter_context(temporarily(obj, data=shared[key]))
        yield


def _with_dependencies(objects: list[Any]) -> list[Any]:
    """Also those that are selected, and those that any of them instance or take geometry from."""
    used_by: dict[Any, list[Any]] = {}
    for used, users in bpy.data.user_map(key_types={"OBJECT", "COLLECTION", "NODETREE"}).items():
        for user in users:
            used_by.setdefault(user, []).append(used)
    selected = (obj for scene in bpy.data.scenes for obj in scene.view_layers[0].objects.selected)
    found = dict.fromkeys([*objects, *bpy.context.selected_objects, *selected])
    waiting = list(found)
    while waiting:
        user = waiting.pop()
        instanced = user.children if getattr(user, "is_instancer", False) else ()
        new = [used for used in (*used_by.get(user, ()), *instanced) if used not in found]
        found.update(dict.fromkeys(new))
        waiting += new
    return [item for item in found if isinstance(item, bpy.types.Object)]
