"""Driving Blender's real window from inside it. A drive is a generator: each `yield` lets the
window handle its events and redraw."""

import os
import sys
import traceback
from pathlib import Path
from time import monotonic

import bpy
import numpy as np

from phong_shading.addon.rendering import engine

_PATIENCE_SECONDS = 40


def drive(steps):
    def advance():
        try:
            with bpy.context.temp_override(**view_context()):
                return next(steps) or 0.02
        except StopIteration:
            print("drive finished", flush=True)
            bpy.ops.wm.quit_blender()
        except BaseException:
            traceback.print_exc()
            sys.stdout.flush()
            os._exit(1)
        return None

    preferences = bpy.context.preferences
    preferences.view.show_splash = preferences.view.use_save_prompt = False
    preferences.view.smooth_view = 0
    bpy.app.timers.register(advance, first_interval=1, persistent=True)


def window():
    return bpy.data.window_managers[0].windows[0]


def area(kind="VIEW_3D"):
    return next(area for area in window().screen.areas if area.type == kind)


def region(kind="WINDOW", of=None):
    return next(region for region in (of or area()).regions if region.type == kind)


def space():
    return area().spaces.active


def view_context():
    return {"window": window(), "area": area(), "region": region()}


def sessions():
    return list(engine.SESSIONS)


def until(condition, what):
    start = monotonic()
    while not condition():
        assert monotonic() - start < _PATIENCE_SECONDS, f"waited in vain for {what}"
        yield 0.05


def whole_screen():
    """sRGB from 0 to 1, bottom row first, from the XWD file in which Xvfb keeps its pixels.

    Blender's own screenshot is black there.
    """
    raw = Path(sys.argv[-1], "Xvfb_screen0").read_bytes()
    header = np.frombuffer(raw, ">u4", 25).tolist()
    width, height, start = header[4], header[5], header[0] + 12 * header[19]
    pixels = np.frombuffer(raw, np.uint8, width * height * 4, start).reshape(height, width, 4)
    return pixels[::-1, :, 2::-1] / 255


def screen(part=None):
    part = part or region()
    x, y = window().x + part.x, window().y + part.y
    return whole_screen()[y : y + part.height, x : x + part.width]


def middle():
    pixels = screen()
    return pixels[len(pixels) // 2, pixels.shape[1] // 2]


def shows(color, what):
    yield from until(lambda: np.abs(middle() - color).max() < 2 / 255, f"{what}: {color}")


def press(key, **options):
    view = region()
    place = {"x": view.x + view.width // 2, "y": view.y + view.height // 2}
    window().event_simulate("MOUSEMOVE", "NOTHING", **place)
    yield 0.1
    for value in ("PRESS", "RELEASE"):
        window().event_simulate(key, value, **place, **options)
    yield 0.3


def press_real(key):
    """Only a real key stops a render. From here on, simulated events are ignored."""
    bpy.app.use_event_simulate = False
    print(f"real key: {key}", flush=True)


def is_busy():
    return any(operator.bl_idname.startswith("PHONG") for operator in window().modal_operators)
