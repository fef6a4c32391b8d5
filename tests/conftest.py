import bpy
import pytest

import phong_shading
from phong_shading.cli.loading import start_empty
from phong_shading.extract.compat import exit_before_crash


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
