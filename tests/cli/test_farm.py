"""Work split between processes, as a render farm splits it."""

import bpy
import numpy as np
import pytest

from phong_shading.extract import compat
from support import blender, processes
from support.blender import assign, primitive

WORKER = """
import phong_shading
phong_shading.register()
bpy.ops.wm.open_mainfile(filepath=sys.argv[1])
scene, render = bpy.context.scene, bpy.context.scene.render
for job in sys.argv[3:]:
    frame, *edges = job.split("_")
    if edges:
        render.use_border = render.use_crop_to_border = True
        for name, edge in zip(("min_x", "min_y", "max_x", "max_y"), edges):
            setattr(render, f"border_{name}", float(edge))
    scene.frame_set(int(frame))
    render.filepath = f"{sys.argv[2]}/{job}.exr"
    bpy.ops.render.render(write_still=True)
"""


@pytest.fixture
def shot(scene, tmp_path):
    monkey = primitive("monkey", smooth=True)
    for frame in (1, 3):
        monkey.rotation_euler.z = frame / 4
        monkey.keyframe_insert("rotation_euler", frame=frame)
    primitive("plane", size=9, location=(0, 0, -1))
    blender.lamp(location=(1, -1, 2), target=(0, 0, 0), angle=0.3)
    blender.camera((0, -5, 1), (0, 0, 0))
    assign(
        scene.phong, samples="8", use_shadows=True, use_ao=True, ao_samples=4, ambient=(0.1,) * 3
    )
    assign(scene.phong, use_outlines=True, outline_width=3, color_depth="RGB15")
    assign(scene, frame_end=3)
    assign(scene.render, resolution_x=83, resolution_y=61, filepath=str(tmp_path / "whole#"))
    compat.choose_file_format(scene.render.image_settings, "OPEN_EXR")
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.render.render(animation=True)
    return tmp_path


def farmed(shot, *jobs):
    processes.script(WORKER, shot / "shot.blend", shot, *jobs)
    return [blender.read_picture(shot / f"{job}.exr") for job in jobs]


def test_frames_from_other_processes_in_any_order_are_the_same(shot):
    frames = dict(zip("312", farmed(shot, "3", "1") + farmed(shot, "2"), strict=True))
    for frame, picture in frames.items():
        assert np.array_equal(picture, blender.read_picture(shot / f"whole{frame}.exr"))
    assert not np.array_equal(frames["1"], frames["2"])


def test_regions_stitch_exactly_with_outlines_and_dither(shot):
    low = np.hstack(farmed(shot, "2_0_0_0.45_0.52", "2_0.45_0_1_0.52"))
    high = np.hstack(farmed(shot, "2_0_0.52_0.6_1", "2_0.6_0.52_1_1"))
    assert np.array_equal(np.vstack([low, high]), blender.read_picture(shot / "whole2.exr"))
