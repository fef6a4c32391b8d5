"""An approximation of the Sky Texture: sunlight scattered once, at three wavelengths."""

from functools import lru_cache

import numpy as np

from ...base.vectors import Array, column, dot
from .colors import ramp
from .vectors import unit

# Lengths are in kilometres. Each row is for air, dust and ozone.
_GROUND, _TOP = 6360.0, 6420.0
_SCATTERING = np.array([[6.3e-3, 12.8e-3, 30e-3], [20e-3] * 3, [0, 0, 0]])
_ABSORPTION = np.array([[0, 0, 0], [2.2e-3] * 3, [2.3e-3, 1.7e-3, 0.1e-3]])
_SUNLIGHT = np.array([202.0, 180.0, 165.0])
# What light scattered more than once multiplies the air's by, fitted to Cycles
_AGAIN_AT_DUSK, _AGAIN_BY_HEIGHT = np.array([1.15, 1.3, 1.75]), np.array([0.65, 0.85, 0.6])
_FORWARDNESS = 0.76
_STEPS, _ROWS = 24, 65


def _densities(places: Array, amounts: tuple[float, float, float]) -> Array:
    height = np.maximum(np.linalg.norm(places, axis=-1) - _GROUND, 0)
    ozone = np.maximum(1 - np.abs(height - 25) / 15, 0)
    return np.stack([np.exp(-height / 8), np.exp(-height / 1.2), ozone], -1) * amounts


def _march(starts: Array, direction: Array) -> tuple[Array, Array]:
    """Places along rays to the top of the air, closest where it is thick, and their spacing."""
    along = (starts * direction).sum(-1)
    reach = np.sqrt(along**2 + _TOP**2 - (starts**2).sum(-1)) - along
    edges = reach[..., None] * np.linspace(0, 1, _STEPS + 1) ** 2
    middles = (edges[..., 1:] + edges[..., :-1])[..., None] / 2
    return starts[..., None, :] + direction[..., None, :] * middles, np.diff(edges)[..., None]


def _reaching(places: Array, sun: Array, amounts: tuple[float, float, float]) -> Array:
    points, lengths = _march(places, np.broadcast_to(sun, places.shape))
    depth = (_densities(points, amounts) * lengths).sum(-2) @ (_SCATTERING + _ABSORPTION)
    is_in_night = np.linalg.norm(points, axis=-1).min(-1) < _GROUND - 1
    return _SUNLIGHT * np.exp(-depth) * ~is_in_night[..., None]


@lru_cache(maxsize=4)
def _profile(elevation: float, amounts: tuple[float, float, float]) -> tuple[bytes, Array]:
    """By the root of the view's height: the light that air and dust scatter. Then the sun's own."""
    sun, eye = (
        np.array([np.cos(elevation), 0, np.sin(elevation)]),
        np.array([0, 0, _GROUND + 0.001]),
    )
    up = np.linspace(0, 1, _ROWS) ** 2
    views = np.stack([0 * up, np.sqrt(1 - up * up), up], -1)
    points, lengths = _march(np.broadcast_to(eye, views.shape), views)
    matter = _densities(points, amounts) * lengths
    depth = (np.cumsum(matter, 1) - matter / 2) @ (_SCATTERING + _ABSORPTION)
    light = np.exp(-depth) * _reaching(points, sun, amounts)
    scattered = [(light * matter[..., kind, None] * _SCATTERING[kind]).sum(1).T for kind in (0, 1)]
    return np.vstack(scattered).astype(np.float32).tobytes(), _reaching(eye, sun, amounts)


def sky(
    direction: Array,
    sun: tuple[float, float, float],
    amounts: tuple[float, float, float],
    disc: tuple[float, float],
    ground: float,
    scatters_again: bool,
) -> Array:
    """`disc` is the sun's angle and strength, and `ground` the brightness below the horizon."""
    view = unit(direction)
    table, sunlight = _profile(float(np.arcsin(sun[2])), amounts)
    light = ramp(np.sqrt(np.maximum(view[2:], 0)), table, 6, True)
    cosine, g = dot(view, column(sun)), _FORWARDNESS
    air = 3 / (16 * np.pi) * (1 + cosine * cosine)
    dust = air * 2 * (1 - g * g) / ((2 + g * g) * (1 + g * g - 2 * g * cosine) ** 1.5)
    color = light[:3] * air
    if scatters_again:
        color *= column(_AGAIN_AT_DUSK + _AGAIN_BY_HEIGHT * max(sun[2], 0))
    color += light[3:] * dust * (0.65 if scatters_again else 0.88)
    color *= np.maximum((1 + np.minimum(view[2], 0) * 2.5).clip(0, 1) ** 3, ground)
    if disc[1]:
        is_on_disc = (np.square(view - column(sun)).sum(0) < (disc[0] / 2) ** 2) & (view[2] > 0)
        color += column(sunlight * disc[1] / (np.pi * (disc[0] / 2) ** 2)) * is_on_disc
    return color.astype(np.float32)
