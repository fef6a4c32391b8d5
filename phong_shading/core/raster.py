"""Scan conversion: triangles to spans, spans to samples, samples through the depth test.

The fill rule: a sample belongs to a triangle if bottom <= y < top and left <= x < right. An edge is
always walked from its lower end, so the two triangles that share it compute the same x, and every
sample on it goes to exactly one. Set-up is float64, which makes clipping at the sides needless.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .clip import clip_to_near
from .indexing import expand_ranges, gather, weighted_chunks
from .projection import Box
from .sampling import pixel_samples
from .scene import Camera
from .vectors import Array

_SPANS_AT_ONCE = 1 << 16
_SAMPLES_AT_ONCE = 1 << 17
# Orthographic depth is counted from this far before the near plane, so it is never zero.
_ORTHOGRAPHIC_LEAD = 1e-3
_LABEL_BITS = 32


class DepthKeys:
    """Depth and triangle packed in an int64, so that the greatest key is the nearest triangle.

    The upper half is float32 1/depth, whose precision is relative: the clip range costs none. The
    lower half is the triangle's number plus one, which also settles ties.
    """

    def __init__(self, camera: Camera) -> None:
        self._is_orthographic = camera.is_orthographic
        self._lead = _ORTHOGRAPHIC_LEAD - camera.near
        farthest = self.planar(np.array([camera.far]))
        # The far plane, with no triangle: whatever lies beyond loses to it.
        self.empty = int(self.pack(farthest, np.array([0]))[0])

    def planar(self, depth: Array) -> Array:
        """The function of depth that is linear on the screen."""
        return depth + self._lead if self._is_orthographic else 1 / depth

    def pack(self, planar: Array, label: Array) -> Array:
        nearness = planar.astype(np.float32)
        if self._is_orthographic:
            nearness = 1 / np.maximum(nearness, np.float32(_ORTHOGRAPHIC_LEAD / 2))
        keys = nearness.view(np.int32).astype(np.int64)
        keys <<= _LABEL_BITS
        keys |= label
        return keys

    @staticmethod
    def triangle(keys: Array) -> Array:
        """The triangle in each key; -1 where there is none."""
        return keys.astype(np.int32) - 1


@dataclass(frozen=True)
class Spans:
    """Runs of covered samples. With N samples a pixel there are N rows a pixel."""

    piece: Array
    row: Array  # from the box's first row
    left: Array  # pixels from the box's left side
    right: Array


class Pieces:
    """Screen triangles, clipped and set up for scan conversion."""

    def __init__(self, corners: Array, numbers: Array, camera: Camera) -> None:
        """`corners` is (x y depth, corner, n), and `numbers` is what the keys will call them."""
        self.keys = DepthKeys(camera)
        corners, source = clip_to_near(corners, camera)
        self.triangle = numbers[source]
        x, y, depth = corners
        count = len(source)

        # Ranks of the corners by height; ties only reorder a level edge, which is never walked.
        first_over_second, first_over_third, second_over_third = (
            (y[i] > y[j]).view(np.int8) for i, j in ((0, 1), (0, 2), (1, 2))
        )
        second_rank = 1 - first_over_second + second_over_third
        third_rank = 2 - first_over_third - second_over_third
        order = np.stack(
            [(second_rank == r) + 2 * (third_rank == r).view(np.int8) for r in range(3)]
        )
        order = order.astype(np.intp) * count + np.arange(count)
        xs, ys = x.ravel()[order], y.ravel()[order]
        self.heights = ys
        self.left, self.right = x.min(0), x.max(0)

        # Edges: low to high, low to middle, middle to high.
        self._edge_x = np.concatenate([xs[0], xs[0], xs[1]])
        self._edge_y = np.concatenate([ys[0], ys[0], ys[1]])
        run = np.concatenate([xs[2], xs[1], xs[2]]) - self._edge_x
        rise = np.concatenate([ys[2], ys[1], ys[2]]) - self._edge_y
        self._edge_slope = run / (rise + (rise == 0))

        planar = self.keys.planar(depth)
        (dx1, dx2), (dy1, dy2), (dz1, dz2) = (v[1:] - v[0] for v in (x, y, planar))
        area = dx1 * dy2 - dx2 * dy1
        self.has_area = area != 0
        area += ~self.has_area
        along_x, along_y = (dz1 * dy2 - dz2 * dy1) / area, (dz2 * dx1 - dz1 * dx2) / area
        self._plane = along_x, along_y, planar[0] - along_x * x[0] - along_y * y[0]

    def spans(self, chosen: Array, box: Box, samples: int) -> Iterator[Spans]:
        """The spans of the chosen pieces inside `box`, each piece's from the bottom up."""
        chosen = chosen[self.has_area[chosen]]
        rows = np.ceil(gather(self.heights, chosen) * samples - 0.5)
        low, middle, high = rows.clip(box.y0 * samples, box.y1 * samples).astype(np.intp)
        offsets = np.tile(pixel_samples(samples)[0], box.height)
        count = len(self.triangle)
        for part in weighted_chunks(high - low, _SPANS_AT_ONCE):
            owner, row = expand_ranges(low[part], high[part] - low[part])
            piece = chosen[part][owner]
            y = (row + 0.5) / samples
            short_edge = piece + count * (1 + (row >= middle[part][owner]))
            row -= box.y0 * samples
            offset = offsets[row] if samples > 1 else 0.5
            one, other = (
                np.ceil(self._edge_at(edge, y) - offset).clip(box.x0, box.x1).astype(np.intp)
                for edge in (piece, short_edge)
            )
            yield Spans(
                piece, row, np.minimum(one, other) - box.x0, np.maximum(one, other) - box.x0
            )

    def _edge_at(self, edge: Array, y: Array) -> Array:
        x = y - self._edge_y[edge]
        x *= self._edge_slope[edge]
        x += self._edge_x[edge]
        return x

    def samples(
        self, spans: Spans, first: Array, counts: Array, sample_x: Array, box: Box, samples: int
    ) -> Iterator[tuple[Array, Array]]:
        """Each covered sample's place in a buffer, and its key.

        A span covers `counts` places from `first`, and `sample_x` is the x of every place.
        """
        filled = np.flatnonzero(counts)
        piece, first, counts = spans.piece[filled], first[filled], counts[filled]
        y = (spans.row[filled] + (box.y0 * samples + 0.5)) / samples
        along_x, along_y, constant = (coefficient[piece] for coefficient in self._plane)
        at_zero = along_y * y + constant
        label = self.triangle[piece] + 1
        for part in weighted_chunks(counts, _SAMPLES_AT_ONCE):
            span, place = expand_ranges(first[part], counts[part])
            planar = sample_x[place]
            planar *= along_x[part][span]
            planar += at_zero[part][span]
            yield place, self.keys.pack(planar, label[part][span])
