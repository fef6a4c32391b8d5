"""Acting on the editors that are open."""

from typing import Any

import bpy


def redraw_all(context: Any) -> None:
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            area.tag_redraw()


def show_image(context: Any, image: Any) -> None:
    """In an Image Editor that is open, or else in a new window."""
    windows = context.window_manager.windows
    editors = [a for window in windows for a in window.screen.areas if a.ui_type == "IMAGE_EDITOR"]
    if not editors:
        bpy.ops.wm.window_new()
        editors = [windows[-1].screen.areas[0]]
        editors[0].ui_type = "IMAGE_EDITOR"
    editors[0].spaces.active.image = image
