"""Images kept from one frame of an animation to the next, and no longer."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
from bpy.app.handlers import persistent

from ..extract.images import ImageCache

_EVENTS = ("render_init", "render_complete", "render_cancel")
_of_animation = ImageCache()
_of_stills: list[ImageCache] = []


def images_for(engine: Any) -> ImageCache:
    if _of_stills:
        return _of_stills[-1]
    return _of_animation if engine.is_animation else ImageCache()


@contextmanager
def frames_of_one_animation() -> Iterator[None]:
    """For rendering frames one by one, with no image changing in between."""
    _of_stills.append(ImageCache())
    try:
        yield
    finally:
        _of_stills.pop()


@persistent
def _clear(*_: Any) -> None:
    _of_animation.clear()


def register() -> None:
    for event in _EVENTS:
        getattr(bpy.app.handlers, event).append(_clear)


def unregister() -> None:
    for event in _EVENTS:
        getattr(bpy.app.handlers, event).remove(_clear)
    _clear()
