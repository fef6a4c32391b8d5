"""Finding faces too large for their corners to catch a nearby lamp or a shadow."""

from dataclasses import replace

import numpy as np

from ..base.indexing import chunks, gather
from ..base.vectors import Array, cross, dot, length
from ..maps.material_maps import MaterialMaps
from ..scene.description import Shading
from ..scene.pool import Triangles
from ..shading.shader import Shader
from ..surface.points import Surface

# The largest triangles are the ones at risk, and checking only those keeps the bake fast.
_CHECKED_TRIANGLES = 2000
_TRIANGLES_AT_ONCE = 1 << 16
_SMALLEST_AREA = 0.05  # m²
_VISIBLE_ERROR = 0.15
_WRONG_SHARE = 0.08


def _probe_weights(side: int = 5) -> Array:
    """(2, n) barycentric weights on an even grid inside a triangle."""
    grid = np.array([cell for cell in np.ndindex(side, side) if sum(cell) < side], np.float32)
    return (grid.T + 1 / 3) / np.float32(side)


def coarse_faces(shader: Shader) -> Array:
    """The faces on which light interpolated from the corners differs plainly from the true light.

    `shader` has a pool of one instance. Occlusion and textures are left out of the comparison.
    """
    pool = shader.pool
    mesh = pool.meshes[0]
    # A triangle is no larger than its bounds allow, which rules most out cheaply.
    stretch = float(np.square(pool.matrices[:, :3]).sum(0).max())

    def may_be_large(part: slice) -> Array:
        vertices = gather(mesh.corner_vertex, pool.triangles[:, part].ravel())
        spread = np.ptp(gather(mesh.positions, vertices).reshape(3, 3, -1), axis=1)
        return part.start + np.flatnonzero(
            dot(spread, spread).astype(float) * stretch > 2 * _SMALLEST_AREA
        )

    found = map(may_be_large, chunks(mesh.triangle_count, _TRIANGLES_AT_ONCE))
    large = np.concatenate([np.zeros(0, np.intp), *found])
    a, b, c = Triangles(pool, np.zeros(len(large), np.intp), large).positions
    area = length(cross(b - a, c - a)) / 2
    order = np.argsort(-area, kind="stable")[:_CHECKED_TRIANGLES]
    large = np.sort(large[order[area[order] > _SMALLEST_AREA]])
    triangles = Triangles(pool, np.zeros(len(large), np.intp), large)
    grid = _probe_weights()
    owner = np.arange(len(large)).repeat(grid.shape[1])
    weights = np.tile(grid, len(large))
    is_wrong = np.zeros(len(owner), bool)
    shader = shader.with_settings(replace(shader.settings, use_ao=False))
    for technique, where in shader.material_table.techniques(triangles, owner):
        if technique.is_unlit or technique.shading is Shading.FLAT:
            continue
        surface = Surface(triangles, owner[where], weights[:, where])
        plain = replace(technique, toon=None, specular_model=None, maps=MaterialMaps())
        nowhere = np.zeros(len(surface))
        true, interpolated = (
            shader.shade(replace(plain, shading=shading), surface, nowhere, nowhere).color
            for shading in (Shading.PHONG, Shading.GOURAUD)
        )
        is_wrong[where] = np.abs(true - interpolated).max(0) > _VISIBLE_ERROR
    share = is_wrong.reshape(-1, grid.shape[1]).mean(1)
    return np.unique(triangles.face[share > _WRONG_SHARE])
