"""F12: from the engine's dependency graph to its render result."""

from dataclasses import replace
from typing import Any

from ..core.film import Pass
from ..core.projection import Box
from ..core.render import Renderer, Tile
from ..core.scene import Camera
from ..core.workers import Workers
from ..extract.bvh import best_intersector
from ..extract.cameras import read_camera, render_region
from ..extract.scene import SceneReader
from . import caches, console
from .preview import staged_for_preview

_PASS_TYPES = {Pass.NORMAL: "VECTOR", Pass.DEPTH: "VALUE"}


def passes_of(layer: Any) -> tuple[Pass, ...]:
    own = layer.phong
    switches = {
        Pass.COMBINED: True,
        Pass.DEPTH: layer.use_pass_z,
        Pass.NORMAL: layer.use_pass_normal,
        Pass.AMBIENT: own.use_pass_ambient,
        Pass.DIFFUSE: own.use_pass_diffuse,
        Pass.SPECULAR: own.use_pass_specular,
        Pass.EMISSION: own.use_pass_emission,
        Pass.SHADOW: layer.use_pass_shadow,
        Pass.AO: layer.use_pass_ambient_occlusion,
    }
    return tuple(name for name, is_on in switches.items() if is_on)


def announce_passes(engine: Any, scene: Any, layer: Any) -> None:
    for name in passes_of(layer):
        kind = _PASS_TYPES.get(name, "COLOR")
        engine.register_pass(scene, layer, name.label, len(name.channels), name.channels, kind)


def render(engine: Any, depsgraph: Any) -> None:
    settings, layer = depsgraph.scene_eval.render, depsgraph.view_layer_eval
    size = engine.resolution_x, engine.resolution_y
    passes = passes_of(layer)
    for name in passes[1:]:
        engine.add_pass(name.label, len(name.channels), name.channels, layer=layer.name)
    cameras = {
        view: _camera(engine, depsgraph, size, view) for view in _views(engine, settings, layer)
    }

    engine.update_stats("", "Reading the scene")
    cache = caches.for_render(engine)
    reader = SceneReader(cache.images)
    scene = reader.read(depsgraph)
    if engine.is_preview:
        scene = staged_for_preview(scene, cameras[""])
    else:
        for warning in reader.notices:
            engine.report({"WARNING"}, warning)

    engine.update_stats("", "Shading")
    region = render_region(settings, *size)
    on_console = console.Progress("Rendering")

    def on_progress(fraction: float) -> None:
        engine.update_progress(fraction)
        on_console(fraction)

    workers = Workers(settings.threads, engine.test_break, on_progress)
    for view, camera in cameras.items():
        seen = replace(scene, camera=camera)
        intersector = cache.hierarchies.wrapping(best_intersector())
        for tile in Renderer(seen, workers, region, passes, intersector).tiles():
            _deliver(engine, tile, region, layer.name, view)


def _views(engine: Any, settings: Any, layer: Any) -> list[str]:
    if not settings.use_multiview:
        return [""]
    result = engine.begin_result(0, 0, 1, 1, layer=layer.name)
    names = [view.name for view in result.views]
    engine.end_result(result, cancel=True)
    return names


def _camera(engine: Any, depsgraph: Any, size: tuple[int, int], view: str) -> Camera:
    camera = engine.camera_override or depsgraph.scene_eval.camera
    camera = camera and camera.evaluated_get(depsgraph)
    if not view:
        return read_camera(camera, depsgraph, size)
    engine.active_view_set(view)
    matrix = engine.camera_model_matrix(camera)
    return read_camera(camera, depsgraph, size, matrix, engine.camera_shift_x(camera))


def _deliver(engine: Any, tile: Tile, region: Box, layer: str, view: str) -> None:
    box = tile.box
    result = engine.begin_result(
        box.x0 - region.x0, box.y0 - region.y0, box.width, box.height, layer=layer, view=view
    )
    for name, pixels in tile.passes.items():
        result.layers[0].passes[name.label].rect.foreach_set(pixels.ravel())
    engine.end_result(result)
