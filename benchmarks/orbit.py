"""A drive of the real window that times frames while orbiting, in Solid and in Rendered mode."""

import json
from statistics import median
from time import perf_counter

import bpy

import phong_shading
from benchmarks import scenes
from tests.support import window

_FRAMES = 12


def frame_seconds():
    times = []
    for _ in range(_FRAMES):
        assert bpy.ops.view3d.view_orbit(angle=0.004, type="ORBITLEFT") == {"FINISHED"}
        start = perf_counter()
        bpy.ops.wm.redraw_timer(type="DRAW_SWAP", iterations=1)
        times.append(perf_counter() - start)
        yield
    return median(times[2:])


def steps():
    found = {}
    for name in ("props", "scatter"):
        getattr(scenes, name)()
        bpy.context.scene.render.engine = "PHONG_SHADING"
        view = window.space()
        for mode in ("SOLID", "RENDERED"):
            view.shading.type, view.lens = mode, 100  # as wide as the camera's 50 mm
            view.region_3d.view_matrix = bpy.context.scene.camera.matrix_basis.inverted()
            yield 1
            found.setdefault(name, []).append((yield from frame_seconds()))
        view.shading.type = "SOLID"
    print(f"measured:{json.dumps(found)}", flush=True)


phong_shading.register()
window.drive(steps())
