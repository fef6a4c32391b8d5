"""What is kept from one frame of an animation to the next, and from one bake to the next."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import bpy
from bpy.app.handlers import persistent

from ...core.rays.tracer import Remembered
from ...extract.images import ImageCache


@dataclass
class FrameCache:
    images: ImageCache = field(default_factory=ImageCache)
    hierarchies: Remembered = field(default_factory=Remembered)


LAST_BAKE = Remembered()
_of_animation = FrameCache()
_of_stills: list[FrameCache] = []


def for_render(engine: Any) -> FrameCache:
    """A single render starts from nothing."""
    if _of_stills:
        return _of_stills[-1]
    return _of_animation if engine.is_animation else FrameCache()


@contextmanager
def frames_of_one_animation() -> Iterator[None]:
    """For rendering frames one by one, with no image changing in between."""
    _of_stills.append(FrameCache())
    try:
        yield
    finally:
        _of_stills.pop()


@persistent
def _end_animation(*_: Any) -> None:
    _of_animation.images.clear()
    _of_animation.hierarchies.clear()


@persistent
def _forget_bake(*_: Any) -> None:
    LAST_BAKE.clear()


_HANDLERS = {
    **dict.fromkeys(("render_init", "render_complete", "render_cancel"), _end_animation),
    "load_pre": _forget_bake,
}


def register() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).append(handler)


def unregister() -> None:
    for event, handler in _HANDLERS.items():
        getattr(bpy.app.handlers, event).remove(handler)
        handler()
