"""Each engine set up for one case. Each returns the call that is timed."""

from collections.abc import Callable

import bpy
import numpy as np

from phong_shading.addon.common.caches import forget_all, frames_of_one_animation
from phong_shading.addon.common.capture import camera_view
from phong_shading.extract import compat

Work = Callable[[], object]


class BlankEngine(bpy.types.RenderEngine):
    """What Blender itself takes for any Python engine."""

    bl_idname = bl_label = "BLANK"

    def render(self, depsgraph) -> None:
        width, height = self.resolution_x, self.resolution_y
        band = np.zeros(width * 60 * 4, np.float32)
        for y in range(0, height, 60):
            rows = min(60, height - y)
            result = self.begin_result(0, y, width, rows)
            result.layers[0].passes["Combined"].rect.foreach_set(band[: width * rows * 4])
            self.end_result(result)


def _render_with(engine: str) -> Work:
    bpy.context.scene.render.engine = engine
    return bpy.ops.render.render


def blank(samples: int) -> Work:
    bpy.utils.register_class(BlankEngine)
    return _render_with("BLANK")


def phong(samples: int) -> Work:
    bpy.context.scene.phong.samples = str(samples)
    return _render_with("PHONG_SHADING")


def workbench(samples: int) -> Work:
    bpy.context.scene.display.render_aa = "OFF" if samples == 1 else str(samples)
    return _render_with("BLENDER_WORKBENCH")


def eevee(samples: int) -> Work:
    bpy.context.scene.eevee.taa_render_samples = samples
    return _render_with(compat.eevee_id())


def cycles(samples: int) -> Work:
    settings = bpy.context.scene.cycles
    settings.samples, settings.max_bounces = samples, 0
    settings.use_denoising = settings.use_adaptive_sampling = False
    return _render_with("CYCLES")


def mesa(samples: int) -> Work:
    """Gouraud shading of the same triangles, already extracted: a floor, not a rival."""
    from tests.support import mesa as gl

    scene, _ = camera_view(bpy.context)
    camera, view = scene.camera, np.linalg.inv(scene.camera.matrix)
    soups = []
    for batch in scene.instances:
        mesh, matrices = batch.mesh, batch.matrices.astype(np.float32)
        vertex = np.empty(mesh.normals.shape[1], int)
        vertex[mesh.corner_site] = mesh.corner_vertex
        positions = matrices[:, :3, :3] @ mesh.positions[:, vertex] + matrices[:, :3, 3:]
        normals = matrices[:, :3, :3] @ mesh.normals
        first = np.arange(len(matrices))[:, None, None] * len(vertex)
        triangles = (mesh.corner_site[mesh.triangles].T + first).astype(np.uint32, order="C")
        soups.append(
            [*(a.transpose(0, 2, 1).reshape(-1, 3).copy() for a in (positions, normals)), triangles]
        )
    canvas = gl.canvas(camera.width, camera.height)
    canvas.__enter__()
    gl.set_frustum(camera.window, camera.near, camera.far)
    gl.load_matrix(view)
    gl.GL.glEnable(gl.GL.GL_LIGHTING)
    for number, lamp in enumerate(scene.lamps):
        gl.GL.glEnable(gl.GL.GL_LIGHT0 + number)
        gl.GL.glLightfv(gl.GL.GL_LIGHT0 + number, gl.GL.GL_POSITION, lamp.matrix[:, 3])

    def draw(_canvas: object = canvas) -> None:
        gl.clear()
        for soup in soups:
            gl.draw_triangles(*soup)
        gl.GL.glFinish()

    return draw


def phong_bake(samples: int) -> Work:
    """One sample is the direct light; more are occlusion samples."""
    bpy.context.scene.phong.ao_samples = samples

    def work() -> None:
        forget_all()
        bpy.ops.phong.bake_vertex_colors(content="AO" if samples > 1 else "COLOR")

    return work


def phong_rebake(samples: int) -> Work:
    """As after moving a lamp: the last bake's ray hierarchy still serves."""
    return bpy.ops.phong.bake_vertex_colors


def cycles_bake(samples: int) -> Work:
    cycles(samples)
    scene = bpy.context.scene
    scene.world = bpy.data.worlds.new("World")
    scene.world.light_settings.distance = scene.phong.ao_distance
    colors = bpy.context.object.data.color_attributes
    colors.active_color = colors.new("Lighting", "BYTE_COLOR", "CORNER")
    kind = (
        {"type": "AO"} if samples > 1 else {"type": "DIFFUSE", "pass_filter": {"DIRECT", "COLOR"}}
    )
    return lambda: bpy.ops.object.bake(target="VERTEX_COLORS", **kind)


def cycles_with_bounces(samples: int) -> Work:
    """As people use it."""
    settings = bpy.context.scene.cycles
    settings.device, settings.samples, settings.use_denoising = "CPU", samples, False
    return _render_with("CYCLES")


def phong_next_frame(samples: int) -> Work:
    """A later frame of a camera move."""
    render, scene = phong(samples), bpy.context.scene
    animation = frames_of_one_animation()
    animation.__enter__()

    def work(_animation: object = animation) -> None:
        scene.camera.location.x += 0.01
        render()

    return work
