"""Reading images, and the projections that say where."""

from typing import Any

import numpy as np

from ...base.vectors import Array, column, length
from .arithmetic import divide
from .vectors import three, unit

_TURN = np.float32(2 * np.pi)


def image(place: Array, *rest: Any) -> Array:
    """After the place may come its footprint; then a `Sampler`, and whether to give sRGB values."""
    *footprints, sampler, is_encoded = rest
    uv = three(place)[:2]
    if not np.isfinite(uv.sum()):
        uv = np.nan_to_num(uv)
    size = np.broadcast_to(footprints[0][0], uv.shape[1]) if footprints else None
    return sampler.sample(uv, is_encoded, size)


def footprint(
    place: Array, beside_x: Array, beside_y: Array, size: tuple[int, int], step: float
) -> Array:
    """A pixel's size in texels. A place that wraps round has not moved far."""
    moves = [three(beside - place)[:2] for beside in (beside_x, beside_y)]
    along_x, along_y = (np.square((m - np.rint(m)) * column(size)).sum(0) for m in moves)
    return np.nan_to_num(np.sqrt(np.maximum(along_x, along_y))[None] / np.float32(step))


def projected(points: Array, kind: str) -> Array:
    """The first two of the three rows are the place in the image."""
    if kind in ("SPHERE", "TUBE"):
        x, y, z = centred = three(points) * 2 - 1
        u = 0.5 - np.arctan2(x, y) / _TURN
        v = (
            (z + 1) / 2
            if kind == "TUBE"
            else 1 - np.arccos(divide(z, length(centred)).clip(-1, 1)) / (_TURN / 2)
        )
    elif kind == "EQUIRECTANGULAR":
        x, y, z = unit(points)
        u, v = 0.5 - np.arctan2(y, x) / _TURN, 1 - np.arccos(z.clip(-1, 1)) / (_TURN / 2)
    else:  # a mirror ball, seen along +Y
        x, y, z = unit(points)
        width = 4 * np.sqrt(np.maximum((1 - y) / 2, 0))
        u, v = 0.5 + divide(x, width), 0.5 + divide(z, width)
    return np.stack([u, v, np.zeros_like(u)]).astype(np.float32)


def box_side(points: Array, normal: Array, axis: int) -> Array:
    """The place on the side of a box that faces along an axis, as it is seen from outside."""
    x, y, z = three(points)
    u, v = ((y, z), (x, z), (y, x))[axis]
    u = np.where(normal[axis] > 0 if axis else normal[axis] < 0, 1 - u, u)
    return np.stack(np.broadcast_arrays(u, v, np.float32(0)))


def box_weights(normal: Array, blend: float) -> Array:
    """How much each of the three sides shows: one alone, two along an edge, or all at a corner."""
    n = divide(np.abs(normal), np.abs(normal).sum(0))
    if not blend:
        return (np.arange(3)[:, None] == n.argmax(0)).astype(np.float32)
    limit = np.float32((1 + blend) / 2)
    weights = ((2 - limit) * n + (limit - 1)) / np.float32(blend)
    for far, (i, j) in ((1, (0, 2)), (0, (1, 2)), (2, (0, 1))):
        along = np.zeros_like(n)
        along[i] = ((divide(n[i], n[i] + n[j]) - (1 - limit)) / np.float32(blend)).clip(0, 1)
        along[j] = 1 - along[i]
        weights = np.where(n[far] < (1 - limit) * (n[i] + n[j]), along, weights)
    is_alone = (n > limit * (n + np.roll(n, 1, 0))) & (n > limit * (n + np.roll(n, 2, 0)))
    return np.where(is_alone.any(0), is_alone.astype(np.float32), weights)
