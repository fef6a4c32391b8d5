import os
from hashlib import sha1
from pathlib import Path

import bpy
import pytest

import phong_shading
from phong_shading.cli.loading import start_empty
from phong_shading.extract.compat import exit_before_crash
from phong_shading.formats.glb import Glb


def pytest_sessionfinish(session, exitstatus):
    session.config.add_cleanup(lambda: exit_before_crash(int(exitstatus)))


@pytest.fixture(scope="session", autouse=True)
def addon():
    phong_shading.register()
    yield
    phong_shading.unregister()


@pytest.fixture
def scene(addon):
    """Empty and unlit, 32 × 32 at one sample, with our engine and the Standard view."""
    start_empty()
    scene = bpy.context.scene
    scene.render.engine = "PHONG_SHADING"
    scene.render.resolution_x = scene.render.resolution_y = 32
    scene.phong.samples, scene.phong.ambient = "1", (0, 0, 0)
    bpy.ops.phong.use_standard_view()
    return scene


@pytest.fixture(autouse=True)
def exports_kept(monkeypatch):
    """With KEPT_EXPORTS set, each .glb that is written is also put there, for the validator."""
    folder, to_bytes = os.environ.get("KEPT_EXPORTS"), Glb.to_bytes

    def keeping(file):
        data = to_bytes(file)
        Path(folder, f"{sha1(data).hexdigest()}.glb").write_bytes(data)
        return data

    if folder:
        monkeypatch.setattr(Glb, "to_bytes", keeping)
