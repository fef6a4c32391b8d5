"""The surroundings against Cycles: our error, and how long Cycles takes to be as right."""

from collections.abc import Callable, Iterator
from statistics import median
from time import perf_counter

import bpy
import numpy as np

import phong_shading
from tests.support import blender, rooms

_CONVERGED = 4096
_SIDE, _WINDOW = 1024, 40


def _timed(work: Callable[[], object]) -> float:
    start = perf_counter()
    with blender.warnings():
        work()
    return perf_counter() - start


def _room(kind: str):
    """As one object, since Cycles sets the scene up afresh for each that it bakes."""
    phong_shading.register()
    blender.clear_scene()
    scene = blender.assign(bpy.context.scene.render, engine="PHONG_SHADING").id_data
    blender.assign(scene.render, resolution_x=96, resolution_y=96)
    rooms.build(kind)
    bpy.ops.object.join()
    scene.cycles.seed = 1
    return bpy.context.object


def _samples_for(error: float, truth: np.ndarray, cycles: Callable[[int], np.ndarray]) -> int:
    """Found by doubling, and then from the last two by a power law."""
    bpy.context.scene.cycles.seed, samples = 2, 8
    last = rooms.error(cycles(samples // 2), truth)
    while (now := rooms.error(cycles(samples), truth)) > error and samples < _CONVERGED:
        samples, last = 2 * samples, now
    return round(samples * 2 ** -min(np.log(error / now) / np.log(last / now), 1))


def _row(label: str, error: float, ours: float, samples: int, theirs: float) -> list[str]:
    return [
        label,
        f"{error:.1%}",
        f"{ours:.2f} s",
        str(samples),
        f"{theirs:.1f} s",
        f"{theirs / ours:.1f}×",
    ]


def vertex_bakes() -> Iterator[list[str]]:
    for kind in rooms.KINDS:
        room = _room(kind)
        truth = rooms.cycles_bake([room], _CONVERGED)
        ours = median(
            _timed(lambda: bpy.ops.phong.bake_vertex_colors(data_type="FLOAT_COLOR"))
            for _ in range(5)
        )
        error = rooms.error(rooms.baked([room]), truth)
        samples = _samples_for(
            error, truth, lambda count, room=room: rooms.cycles_bake([room], count)
        )
        theirs = _timed(lambda room=room, samples=samples: rooms.cycles_bake([room], samples))
        yield _row(f"Vertex bake, *{kind}*", error, ours, samples, theirs)


def renders() -> Iterator[list[str]]:
    for kind in rooms.KINDS:
        _room(kind)
        truth = rooms.with_cycles(_CONVERGED // 2, blender.render)
        yield [f"Render, *{kind}*", f"{rooms.error(blender.render(), truth):.1%}", "", "", "", ""]


def lightmap() -> Iterator[list[str]]:
    """Errors are taken in windows of the atlas, since all of it would take Cycles an hour."""
    room = _room("sky")
    ours = median(_timed(lambda: bpy.ops.phong.bake_lightmaps(content="LIGHT")) for _ in range(3))
    image = bpy.data.images["Lightmap"]
    atlas = blender.pixels_of(image)[..., :3]
    atlas = (
        atlas
        if image.is_float
        else np.where(atlas > 0.04045, ((atlas + 0.055) / 1.055) ** 2.4, atlas / 12.92)
    )
    layer = room.data.uv_layers.active = room.data.uv_layers["Lightmap"]
    uv = np.array([corner.uv for corner in layer.data])
    starts = (uv[:: len(uv) // 5][:5] * _SIDE).astype(int).clip(0, _SIDE - _WINDOW)

    def baked(side: int, samples: int) -> np.ndarray:
        target = bpy.data.images.new("Cycles", side, side, alpha=True, float_buffer=True)
        for material in room.data.materials:
            material.node_tree.nodes.active = blender.Tree(material).node("TexImage", image=target)
        kinds = {"type": "DIFFUSE", "pass_filter": {"DIRECT", "INDIRECT"}}
        rooms.with_cycles(samples, lambda: bpy.ops.object.bake(margin=0, use_clear=True, **kinds))
        return blender.pixels_of(target)

    def windows(samples: int) -> np.ndarray:
        found = []
        for start in starts:
            room.data.uv_layers["Lightmap"].data.foreach_set(
                "uv", ((uv * _SIDE - start) / _WINDOW).ravel()
            )
            found.append(baked(_WINDOW, samples))
        return np.array(found)

    truth = windows(_CONVERGED // 4)
    is_covered = truth[..., :3].any(-1) & (truth[..., 3] > 0)
    own = np.array([atlas[y : y + _WINDOW, x : x + _WINDOW] for x, y in starts])
    error = rooms.error(own[is_covered], truth[is_covered][:, :3])
    samples = _samples_for(error, truth[is_covered], lambda count: windows(count)[is_covered])
    room.data.uv_layers["Lightmap"].data.foreach_set("uv", uv.ravel())
    few, more = (_timed(lambda count=count: baked(_SIDE, count)) for count in (4, 20))
    yield _row(
        "1024² lightmap, *sky*", error, ours, samples, few + (more - few) * (samples - 4) / 16
    )
