"""The GPU picture against the numpy one, so that the two cannot drift apart."""

import json
from pathlib import Path

import bpy
import pytest

from support import processes

# From 5.3 Blender chooses Vulkan, unless it finds no driver for it.
BACKENDS = {
    "OPENGL": {"VK_ICD_FILENAMES": "none"},
    **({"VULKAN": {}} if bpy.app.version >= (5, 3, 0) else {}),
}


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_gpu_is_within_two_steps_of_numpy_on_99_percent_of_pixels(backend):
    path = str(Path(__file__).with_name("offscreen.py"))
    done = processes.script(
        f"import runpy; runpy.run_path({path!r}, run_name='__main__')", **BACKENDS[backend]
    )
    assert "result: " in done.stdout, done.stdout + done.stderr
    used, shares = json.loads(done.stdout.split("result: ")[1].splitlines()[0])
    assert used == backend
    assert len(shares) > 50
    assert {name: share for name, share in shares.items() if share < 0.99} == {}
