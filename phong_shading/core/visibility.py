"""Which triangles show in each pixel of a tile, and how much of it each one fills.

Most pixels lie inside one large opaque triangle, and testing their centre settles them. The rest,
the *mixed* pixels, are found first, and only those are rasterised at every sample.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from .indexing import gather, keep_greatest, run_starts, starts_of
from .projection import Box
from .raster import DepthKeys, Pieces, Spans
from .sampling import pixel_samples
from .vectors import Array

# Inside a triangle with smaller bounds than this, too few pixels are whole to be worth finding.
_SMALL_AREA = 400
_MOST_LAYER_SAMPLES = 1 << 20

# (triangle, x, y) -> the alpha there
AlphaReader = Callable[[Array, Array, Array], Array]


class TooManyLayers(Exception):
    """The tile's see-through samples would take too much memory: it must be split."""


@dataclass(frozen=True)
class Fragments:
    """Points to shade. A pixel is the weighted sum of its fragments, and the rest is background."""

    pixel: Array  # row-major in the tile
    triangle: Array
    x: Array  # float64, in the picture
    y: Array
    weight: Array | None  # None: each fills its pixel alone

    def __getitem__(self, index: Array | slice) -> "Fragments":
        weight = None if self.weight is None else self.weight[index]
        return Fragments(
            self.pixel[index], self.triangle[index], self.x[index], self.y[index], weight
        )


class Coverage:
    """The outcome of the depth test in a tile of P pixels, M of them mixed, at N samples."""

    def __init__(
        self,
        pieces: Pieces,
        box: Box,
        samples: int,
        is_opaque: Array,
        read_alpha: AlphaReader,
        may_split: bool,
    ) -> None:
        self.box, self.samples = box, samples
        self._pieces = pieces
        self._offsets = pixel_samples(samples)
        self._x = np.tile(np.arange(box.x0, box.x1) + 0.5, box.height)
        self._y = np.add.outer(np.arange(box.y0, box.y1) + 0.5, np.zeros(box.width)).ravel()
        opaque = is_opaque[pieces.triangle]
        plain = opaque
        if samples > 1:
            area = (pieces.right - pieces.left) * (pieces.heights[2] - pieces.heights[0])
            plain = opaque & (area > _SMALL_AREA)

        self._centre = self._test_centres(np.flatnonzero(plain))  # (P,) triangle or -1
        self._is_mixed = self._find_mixed(plain)
        self._mixed = np.flatnonzero(self._is_mixed)
        self._front = np.zeros((samples, 0), np.int32)  # (N, M) nearest opaque triangle or -1
        # See-through samples in front of that: place in `_front`, triangle, weight.
        self._layers = (np.zeros(0, np.intp), np.zeros(0, np.int32), np.zeros(0, np.float32))
        self._clearness = np.ones((samples, 0), np.float32)
        if len(self._mixed):
            self._test_samples(opaque, read_alpha, may_split)

    def _test_centres(self, chosen: Array) -> Array:
        pieces, box = self._pieces, self.box
        keys = np.full(box.area, pieces.keys.empty)
        for spans in pieces.spans(chosen, box, 1):
            first, counts = spans.row * box.width + spans.left, spans.right - spans.left
            for place, key in pieces.samples(spans, first, counts, self._x, box, 1):
                keep_greatest(keys, place, key)
        return DepthKeys.triangle(keys)

    def _find_mixed(self, plain: Array) -> Array:
        box = self.box
        mixed = self._bounding_boxes(np.flatnonzero(~plain))
        if self.samples > 1:
            for spans in self._pieces.spans(np.flatnonzero(plain), box, self.samples):
                mixed |= self._fringes(spans)
            # Where surfaces cut through each other there is no edge, but the winner changes.
            mixed |= differs_from_neighbour(self._centre.reshape(box.height, box.width), 0)
        return mixed.ravel()

    def _bounding_boxes(self, chosen: Array) -> Array:
        box, pieces = self.box, self._pieces
        if not len(chosen):
            return np.zeros((box.height, box.width), bool)
        x0, x1, y0, y1 = (
            (rounding(values[chosen]) - start).clip(0, size).astype(np.intp)
            for rounding, values, start, size in (
                (np.floor, pieces.left, box.x0, box.width),
                (np.ceil, pieces.right, box.x0, box.width),
                (np.floor, pieces.heights[0], box.y0, box.height),
                (np.ceil, pieces.heights[2], box.y0, box.height),
            )
        )
        stride = box.width + 1
        y0, y1 = y0 * stride, y1 * stride
        marks = self._marks(np.concatenate([y0 + x0, y1 + x1]), np.concatenate([y0 + x1, y1 + x0]))
        return marks.cumsum(0).cumsum(1)[:-1, :-1] > 0

    def _fringes(self, spans: Spans) -> Array:
        """The pixels that a triangle covers in some sample rows but not in all."""
        box, samples = self.box, self.samples
        pixel_row = spans.row // samples
        starts = run_starts(spans.piece * box.height + pixel_row)
        if not len(starts):
            return np.zeros((box.height, box.width), bool)
        outer_left, inner_left, inner_right, outer_right = (
            reduce.reduceat(side, starts)
            for side in (spans.left, spans.right)
            for reduce in (np.minimum, np.maximum)
        )
        has_core = (np.diff(starts, append=len(pixel_row)) == samples) & (inner_left < inner_right)
        row = pixel_row[starts] * (box.width + 1)
        rises = np.concatenate([row + outer_left, (row + inner_right)[has_core]])
        falls = np.concatenate([row + outer_right, (row + inner_left)[has_core]])
        return self._marks(rises, falls).cumsum(1)[:-1, :-1] > 0

    def _marks(self, rises: Array, falls: Array) -> Array:
        """+1 and -1 marks whose running sums fill ranges, on a grid one larger than the tile."""
        shape = (self.box.height + 1, self.box.width + 1)
        size = shape[0] * shape[1]
        return (np.bincount(rises, minlength=size) - np.bincount(falls, minlength=size)).reshape(
            shape
        )

    def _test_samples(self, opaque: Array, read_alpha: AlphaReader, may_split: bool) -> None:
        pieces, box, samples = self._pieces, self.box, self.samples
        # Mixed pixels are numbered in row order, so a span covers a plain range of them.
        mixed_before = starts_of(self._is_mixed)
        sample_x = (self._x[self._mixed] - 0.5 + self._offsets[0][:, None]).ravel()
        keys = np.full(len(sample_x), pieces.keys.empty)
        row_pixel, row_sample = np.divmod(np.arange(box.height * samples), samples)
        row_pixel *= box.width
        row_sample *= len(self._mixed)

        def covered(chosen: Array) -> Iterator[tuple[Array, Array]]:
            for spans in pieces.spans(np.flatnonzero(chosen), box, samples):
                pixel = row_pixel[spans.row]
                first = mixed_before[pixel + spans.left]
                counts = mixed_before[pixel + spans.right] - first
                first += row_sample[spans.row]
                yield from pieces.samples(spans, first, counts, sample_x, box, samples)

        for place, key in covered(opaque):
            keep_greatest(keys, place, key)

        if not opaque.all():
            sample_y = (self._y[self._mixed] - 0.5 + self._offsets[1][:, None]).ravel()
            layers, held = [], 0
            for place, key in covered(~opaque):
                place, key = _select(key > keys[place], place, key)
                triangle = DepthKeys.triangle(key).astype(np.intp)
                alpha = read_alpha(triangle, sample_x[place], sample_y[place])
                keep_greatest(keys, *_select(alpha >= 1, place, key))
                layers.append(_select((alpha > 0) & (alpha < 1), place, key, alpha))
                held += len(layers[-1][0])
                if held > _MOST_LAYER_SAMPLES and may_split:
                    raise TooManyLayers
            if held:
                place, key, alpha = (np.concatenate(part) for part in zip(*layers, strict=True))
                self._blend(*_select(key > keys[place], place, key, alpha), len(keys))
        self._front = DepthKeys.triangle(keys).reshape(samples, -1)

    def _blend(self, place: Array, key: Array, alpha: Array, size: int) -> None:
        """Weigh each sample's layers front to back, by their true depth at that sample."""
        order = np.argsort((place << 32) | ((1 << 31) - (key >> 32)), kind="stable")
        place, key, alpha = place[order], key[order], alpha[order]
        clearness = np.ones(size, np.float32)
        weight = np.zeros(len(place), np.float32)
        is_followed = np.append(place[1:] == place[:-1], False)
        current = run_starts(place)
        while len(current):  # once for each depth of layering
            at = place[current]
            weight[current] = clearness[at] * alpha[current]
            clearness[at] -= weight[current]
            current = current[is_followed[current]] + 1
        self._clearness = clearness.reshape(self.samples, -1)
        layers = _select(weight > 0, place, DepthKeys.triangle(key), weight)
        self._layers = layers[0], layers[1], layers[2]

    def sample_triangles(self) -> Array:
        """(N, height, width): the nearest opaque triangle at every sample, or -1."""
        triangles = np.tile(self._centre, (self.samples, 1))
        triangles[:, self._mixed] = self._front
        return triangles.reshape(self.samples, self.box.height, self.box.width)

    def fragments(self) -> list[Fragments]:
        """One fragment for each triangle in each pixel, amid the samples that it covers."""
        whole = (self._centre >= 0) & ~self._is_mixed
        if whole.all():
            triangle = self._centre.astype(np.intp)
            return [Fragments(np.arange(len(whole)), triangle, self._x, self._y, None)]
        pixel = np.flatnonzero(whole)
        triangle = self._centre[pixel].astype(np.intp)
        found = [Fragments(pixel, triangle, self._x[pixel], self._y[pixel], None)]
        if len(self._mixed):
            is_layered = np.zeros(len(self._mixed), bool)
            is_layered[self._layers[0] % len(self._mixed)] = True
            found.append(self._merge_opaque(np.flatnonzero(~is_layered)))
            if is_layered.any():
                found.append(self._merge_layered(np.flatnonzero(is_layered)))
        return found

    def _merge_opaque(self, mixed: Array) -> Fragments:
        """Peel off one triangle from every pixel at a time: few rounds, and no sorting."""
        front = self._front.copy() if len(mixed) == len(self._mixed) else gather(self._front, mixed)
        pixel = self._mixed[mixed]
        bits = (1 << np.arange(self.samples, dtype=np.uint16))[:, None].astype(np.uint16)
        rounds = [(pixel[:0], front[0, :0], bits[:0, 0])]
        while True:
            triangle = front.max(0)
            left = np.flatnonzero(triangle >= 0)
            if not len(left):
                break
            if 2 * len(left) < len(pixel):
                front, pixel, triangle = gather(front, left), pixel[left], triangle[left]
                left = np.arange(len(left))
            matches = front == triangle
            masks = np.bitwise_or.reduce(matches * bits, axis=0)
            rounds.append((pixel[left], triangle[left], masks[left]))
            front |= -matches.view(np.int8)  # -1 where it matched
        pixel, triangle, masks = (np.concatenate(part) for part in zip(*rounds, strict=True))
        shift_x, shift_y, weight = gather(_mask_table(self.samples), masks)
        x, y = self._x[pixel] + shift_x, self._y[pixel] + shift_y
        return Fragments(pixel, triangle.astype(np.intp), x, y, weight)

    def _merge_layered(self, mixed: Array) -> Fragments:
        pixel, sample, triangle, weight = self._samples_of(self._mixed[mixed])
        key = (pixel << 32) | triangle
        order = np.argsort(key, kind="stable")
        starts = run_starts(key[order])
        counts = np.diff(starts, append=len(order))
        shift = np.add.reduceat(gather(self._offsets - 0.5, sample[order]), starts, axis=1) / counts
        pixel, triangle = pixel[order[starts]], triangle[order[starts]]
        weight = np.add.reduceat(weight[order], starts)
        return Fragments(
            pixel, triangle, self._x[pixel] + shift[0], self._y[pixel] + shift[1], weight
        )

    def sample_fragments(self, pixels: Array) -> Fragments:
        """One fragment for each sample and layer of the given pixels."""
        pixel, sample, triangle, weight = self._samples_of(pixels)
        shift_x, shift_y = gather(self._offsets - 0.5, sample)
        return Fragments(
            pixel, triangle, self._x[pixel] + shift_x, self._y[pixel] + shift_y, weight
        )

    def _samples_of(self, pixels: Array) -> tuple[Array, ...]:
        """Pixel, sample number, triangle and weight of all that shows in `pixels`."""
        samples = self.samples
        triangle = np.tile(self._centre[pixels], (samples, 1))
        weight = np.ones(triangle.shape, np.float32)
        among = np.flatnonzero(self._is_mixed[pixels])
        mixed = np.searchsorted(self._mixed, pixels[among])
        triangle[:, among] = gather(self._front, mixed)
        if self._clearness.size:
            weight[:, among] = gather(self._clearness, mixed)
        is_wanted = np.zeros(len(self._mixed), bool)
        is_wanted[mixed] = True
        layer_sample, layer_mixed = np.divmod(self._layers[0], max(1, len(self._mixed)))
        layers = _select(
            is_wanted[layer_mixed], self._mixed[layer_mixed], layer_sample, *self._layers[1:]
        )
        fronts = (
            np.tile(pixels, samples),
            np.arange(samples).repeat(len(pixels)),
            triangle.ravel().astype(np.intp),
            weight.ravel(),
        )
        pixel, sample, triangle, weight = (
            np.concatenate(pair) for pair in zip(fronts, layers, strict=True)
        )
        shows = (triangle >= 0) & (weight > 0)
        return _select(shows, pixel, sample, triangle, weight / samples)


def differs_from_neighbour(image: Array, threshold: float) -> Array:
    """The pixels that differ by more than `threshold` from one of the four next to them."""
    marked = np.zeros(image.shape, bool)
    across = np.abs(np.diff(image, axis=1)) > threshold
    up = np.abs(np.diff(image, axis=0)) > threshold
    marked[:, 1:] |= across
    marked[:, :-1] |= across
    marked[1:] |= up
    marked[:-1] |= up
    return marked


def _select(mask: Array, *arrays: Array) -> tuple[Array, ...]:
    if mask.all():
        return arrays
    index = np.flatnonzero(mask)
    return tuple(array[index] for array in arrays)


@cache
def _mask_table(samples: int) -> Array:
    """(3, 2^N): for each set of samples, their centroid from the pixel's centre, and their share."""
    members = (np.arange(1 << samples) >> np.arange(samples)[:, None]) & 1
    counts = members.sum(0)
    centroids = ((pixel_samples(samples) - 0.5)[:, :, None] * members).sum(1) / np.maximum(
        counts, 1
    )
    return np.vstack([centroids, counts / samples]).astype(np.float32)
