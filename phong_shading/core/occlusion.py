"""Dropping small triangles that are already hidden, before the cost of scan-converting them.

The test only ever drops a triangle that would lose at every sample, so no picture depends on it.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .projection import Box
from .raster import DepthKeys
from .vectors import Array

# Sides of the squares over which the farthest depth is known; each at most twice the one before
_WINDOWS = np.array([1, 2, 3, 4, 6, 8, 12, 20, 32])
# Testing pays when there are this many samples of work to each pixel of the box. Setting a
# triangle up is like covering some pixels more.
_LEAST_WORTH_TESTING = 5
_SET_UP_COST = 20
_MARGIN = np.float32(1.00001)


class Bounds:
    """The pixels of a box that each screen triangle may touch: x0 <= x < x1, y0 <= y < y1."""

    def __init__(self, corners: Array, box: Box, near: float, samples: int) -> None:
        low, high = corners.min(1), corners[:2].max(1)
        self.box, self.samples, self.nearest = box, samples, low[2]
        # A triangle that crosses the near plane has corners that are not on the screen.
        self.is_whole = self.nearest >= near
        self.area = (high[0] - low[0]) * (high[1] - low[1])
        corner, size = np.array([[box.x0], [box.y0]]), np.array([[box.width], [box.height]])
        inset = 0.5 / samples  # from a pixel's side to its first sample
        self.x0, self.y0 = (
            (np.floor(low[:2] + inset * 0.999) - corner).clip(0, size).astype(np.int32)
        )
        self.x1, self.y1 = (np.ceil(high - inset * 0.999) - corner).clip(0, size).astype(np.int32)


def front_to_back(
    corners: Array,
    chosen: Array,
    bounds: Bounds,
    keys: DepthKeys,
    farthest: Callable[[], Array],
) -> Iterator[Array]:
    """The `chosen` triangles in a few batches, less those that the batches before have hidden.

    `farthest` gives the least nearness now in each pixel, (height, width).
    """
    if (
        bounds.area[chosen] + _SET_UP_COST
    ).sum() * bounds.samples <= _LEAST_WORTH_TESTING * bounds.box.area:
        yield chosen
        return
    x, y = corners[0], corners[1]
    is_clockwise = ((x[1] - x[0]) * (y[2] - y[0]) < (x[2] - x[0]) * (y[1] - y[0]))[chosen]
    depth = bounds.nearest[chosen]
    is_far = depth > np.median(depth[:: len(depth) // 256 + 1])
    yield chosen[np.flatnonzero(~(is_clockwise | is_far))]
    for batch in (~is_clockwise & is_far, is_clockwise):
        some = chosen[np.flatnonzero(batch)]
        yield some[np.flatnonzero(_may_show(some, bounds, keys, farthest()))]


def _may_show(some: Array, bounds: Bounds, keys: DepthKeys, farthest: Array) -> Array:
    height, width = farthest.shape
    # One level a window, and a last one for larger triangles, behind which nothing is hidden.
    levels = np.empty((len(_WINDOWS) + 1, height + 1, width + 1), np.float32)
    levels[0], levels[-1] = np.inf, 0
    levels[0, :-1, :-1] = farthest
    for level, step in enumerate(np.diff(_WINDOWS).tolist()):
        tall = levels[level].copy()
        np.minimum(levels[level, :-step], levels[level, step:], out=tall[:-step])
        levels[level + 1, :, -step:] = tall[:, -step:]
        np.minimum(tall[:, :-step], tall[:, step:], out=levels[level + 1, :, :-step])
    x0, y0 = bounds.x0[some], bounds.y0[some]
    side = np.maximum(bounds.x1[some] - x0, bounds.y1[some] - y0)
    level = np.searchsorted(_WINDOWS, np.arange(max(height, width) + 1))[side.clip(0)]
    behind = levels.ravel()[(level * (height + 1) + y0) * (width + 1) + x0]
    return keys.nearness(keys.planar(bounds.nearest[some])) * _MARGIN >= behind
