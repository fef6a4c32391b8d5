"""The simpler procedural textures. Points come already scaled."""

import numpy as np

from ...base.vectors import Array, column, length
from .arithmetic import divide, smoothstep
from .hashing import random, random_color
from .noise import fbm
from .vectors import three

_TURN = np.float32(2 * np.pi)
# Magic's rounds: the channel that is replaced, its sign and function, and the signs of x, y and z
_MAGIC = (
    (1, -1, np.cos, (1, -1, 1)),
    (0, 1, np.cos, (1, -1, -1)),
    (2, 1, np.sin, (-1, -1, -1)),
    (0, -1, np.cos, (-1, 1, -1)),
    (1, -1, np.sin, (-1, 1, 1)),
    (1, -1, np.cos, (-1, 1, 1)),
    (0, 1, np.cos, (1, 1, 1)),
    (2, 1, np.sin, (1, 1, -1)),
    (0, -1, np.cos, (-1, -1, 1)),
    (1, -1, np.sin, (1, -1, 1)),
)


def _off_the_lines(points: Array) -> Array:
    """So that a face which lies on a whole coordinate does not flicker."""
    return (three(points) + np.float32(1e-6)) * np.float32(0.999999)


def checker(points: Array) -> Array:
    return np.floor(_off_the_lines(points)).sum(0, keepdims=True) % 2


def white_noise(points: Array, is_color: bool) -> Array:
    return random_color(list(points)) if is_color else random(*points)[None]


def gradient(points: Array, kind: str) -> Array:
    x, y, _ = points = three(points)
    if kind in ("SPHERICAL", "QUADRATIC_SPHERE"):
        x = np.float32(0.999999) - length(points)
    elif kind == "DIAGONAL":
        x = (x + y) / 2
    elif kind == "RADIAL":
        x = np.arctan2(y, x) / _TURN + np.float32(0.5)
    x = x.clip(0, 1)[None]
    return x * x if "QUADRATIC" in kind else smoothstep(x) if kind == "EASING" else x


def wave(
    points: Array,
    distortion: Array,
    detail: Array,
    detail_scale: Array,
    roughness: Array,
    phase: Array,
    is_rings: bool,
    direction: str,
    profile: str,
) -> Array:
    points, is_axis = _off_the_lines(points), column([name == direction for name in "XYZ"])
    if is_rings:
        angle = length(points * (1 - is_axis)) * 20
    else:
        angle = (points * is_axis).sum(0) * 20 if is_axis.any() else points.sum(0) * 10
    angle = angle + phase
    if distortion.any():
        ripple = fbm(points * detail_scale, detail.clip(0, 15), roughness, column([2]), True)
        angle = angle + distortion * (ripple * 2 - 1)
    if profile == "SIN":
        return (1 - np.cos(angle)) / 2
    turns = angle / _TURN
    return (
        turns - np.floor(turns) if profile == "SAW" else 2 * np.abs(turns - np.floor(turns + 0.5))
    )


def magic(points: Array, distortion: Array, depth: int) -> Array:
    x, y, z = np.fmod(three(points), _TURN)
    values = np.stack([np.sin((x + y + z) * 5), np.cos((y - x - z) * 5), -np.cos((z - x - y) * 5)])
    values = values * (distortion if depth else np.ones_like(distortion))
    for channel, sign, function, signs in _MAGIC[:depth]:
        values[channel] = sign * function((values * column(signs)).sum(0)) * distortion[0]
    return np.float32(0.5) - values / np.where(distortion != 0, 2 * distortion, np.float32(1))


def brick(
    points: Array,
    mortar: Array,
    smoothness: Array,
    bias: Array,
    width: Array,
    height: Array,
    offset: float,
    offset_every: int,
    squash: float,
    squash_every: int,
) -> Array:
    """Each brick's place between the two colours, and how much mortar there is."""
    x, y = three(points)[:2, None]
    row = np.floor(divide(y, height))
    width = width * np.where(row % squash_every == 0, np.float32(squash), np.float32(1))
    x = x + width * np.float32(offset) * (row % offset_every == 0)
    place = np.floor(divide(x, width))
    x, y = x - width * place, y - height * row
    key = ((row.astype(np.int64) << 16) + (place.astype(np.int64) & 0xFFFF) + 1013) & 0x7FFFFFFF
    key ^= key >> 13
    tint = ((key * (key * key * 60493 + 19990303) + 1376312589) & 0x7FFFFFFF) / 2.0**31
    inside = np.minimum(np.minimum(x, y), np.minimum(width - x, height - y))
    soft = smoothstep(divide(1 - divide(inside, mortar), smoothness))
    filled = np.where(smoothness == 0, np.float32(1), soft) * (inside < mortar)
    return np.vstack(np.broadcast_arrays((tint.astype(np.float32) + bias).clip(0, 1), filled))
