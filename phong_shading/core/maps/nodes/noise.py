"""Perlin noise in one to four dimensions, and the Noise Texture's fractals."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from ...base.stopping import check
from ...base.vectors import Array, column
from .hashing import Cells, in_pieces, jenkins, neighbourhood, random
from .vectors import joined

_RANGES = {1: 0.25, 2: 0.6616, 3: 0.982, 4: 0.8344}  # what brings each within -1 and 1
_PERIOD = 100_000
_POINTS_AT_ONCE = 8192


@cache
def _gradients(dimensions: int) -> Array:
    """(dimensions, choices): the low bits of a hash choose the axes, and flip their signs."""
    table = np.zeros((dimensions, {1: 16, 2: 8, 3: 16, 4: 32}[dimensions]), np.float32)
    for h in range(table.shape[1]):
        if dimensions == 1:
            table[0, h] = (1 + h % 8) * (-1 if h & 8 else 1)
            continue
        terms = {
            2: [(int(h >= 4), 1), (int(h < 4), 2)],
            3: [(int(h >= 8), 1), (1 if h < 4 else 0 if h in (12, 14) else 2, 1)],
            4: [(int(h >= 24), 1), (1 + (h >= 16), 1), (2 + (h >= 8), 1)],
        }[dimensions]
        for bit, (axis, size) in enumerate(terms):
            table[axis, h] += -size if h >> bit & 1 else size
    return table * np.float32(_RANGES[dimensions])


def _perlin(points: Array) -> Array:
    dimensions, cells = len(points), Cells(points)
    corners = neighbourhood(dimensions, (0, 1))
    words = (cells.distinct.astype(np.int32)[:, None] + corners.astype(np.int32)).view(np.uint32)
    table = _gradients(dimensions)
    gradients = table.take(jenkins(list(words)) & np.uint32(table.shape[1] - 1), axis=1)
    # Each corner's plane, g·(p - corner), as g·p and a constant
    values = cells.spread(-(gradients * corners).sum(0))
    for gradient, t in zip(gradients, cells.within, strict=True):
        slope = cells.spread(gradient)
        slope *= t
        values += slope
    t = cells.within
    for fade in (t * t * t * (t * (t * 6 - 15) + 10))[::-1]:
        low, values = values[: len(values) // 2], values[len(values) // 2 :]
        values -= low
        values *= fade
        values += low
    return values


def perlin(points: Array) -> Array:
    """(1, n), from -1 to 1."""
    check()
    if not np.abs(points).max(initial=0) < _PERIOD:
        points = np.nan_to_num(points)
        points = np.fmod(points, _PERIOD) + np.float32(0.5) * (np.abs(points) >= 10 * _PERIOD)
    return in_pieces(_perlin, _POINTS_AT_ONCE, points)


def _octaves(points: Array, detail: Array, lacunarity: Array) -> Iterator[tuple[Array, Array]]:
    """Each octave's noise, and how much of it counts: all, the last one's fraction, or none."""
    for octave in range(int(np.ceil(np.nan_to_num(detail).max(initial=0))) + 1):
        yield perlin(points), (detail + (1 - octave)).clip(0, 1)
        points = points * lacunarity


def fbm(
    points: Array, detail: Array, roughness: Array, lacunarity: Array, normalizes: bool
) -> Array:
    total = most = result = column([0])
    amplitude = column([1])
    for value, share in _octaves(points, detail, lacunarity):
        total, most = total + value * amplitude, most + amplitude
        so_far = total * (0.5 / most) + np.float32(0.5) if normalizes else total
        result = so_far if (share == 1).all() else result + (so_far - result) * share
        amplitude = amplitude * roughness
    return result


def _fractal(
    octaves: Iterator[tuple[Array, Array]], roughness: Array, offset: Array, gain: Array, kind: str
) -> Array:
    """Musgrave's multifractals."""
    amplitude = weight = column([1])
    total = amplitude * (kind == "MULTIFRACTAL")
    for number, (value, share) in enumerate(octaves):
        if kind == "MULTIFRACTAL":
            total = total * (1 + value * amplitude * share)
        elif kind == "HETERO_TERRAIN":
            total = total + (value + offset) * amplitude * share * (total if number else 1)
        elif kind == "HYBRID_MULTIFRACTAL":
            weight, signal = np.minimum(weight, 1) * (weight > 0.001), (value + offset) * amplitude
            total, weight = total + weight * signal * share, weight * gain * signal
        else:
            signal = np.square(offset - np.abs(value)) * weight
            total, weight = total + signal * amplitude * (share == 1), (signal * gain).clip(0, 1)
        amplitude = amplitude * roughness
    return total


@cache
def _shift(seed: int, dimensions: int) -> Array:
    """A far-off place, where the same noise looks like another."""
    keys = [(seed,)] if dimensions == 1 else [(seed, axis) for axis in range(dimensions)]
    return 100 + 100 * np.stack([random(*key) for key in keys])


def distorted(points: Array, amount: Array) -> Array:
    shifts = [_shift(axis, len(points)) for axis in range(len(points))]
    return points + joined(*(perlin(points + shift) for shift in shifts)) * amount


def noise(
    points: Array,
    detail: Array,
    roughness: Array,
    lacunarity: Array,
    offset: Array,
    gain: Array,
    kind: str,
    normalizes: bool,
    channel: int,
) -> Array:
    """One channel of the Noise Texture's colour. The first is its factor."""
    if channel:
        points = points + _shift(len(points) + channel - 1, len(points))
    detail, roughness = detail.clip(0, 15), np.maximum(roughness, 0)
    if kind == "FBM":
        return fbm(points, detail, roughness, lacunarity, normalizes)
    return _fractal(_octaves(points, detail, lacunarity), roughness, offset, gain, kind)
