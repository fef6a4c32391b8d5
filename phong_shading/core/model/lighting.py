"""The lighting equations: the one numpy implementation of docs/model.md.

    I = k_e + k_a·(A + Σ L_a) + Σ reach · ( k_d·L_d·(n·l)⁺ + k_s·L_s·S )

`gather_light` sums over the lamps, and `reflect` multiplies by the material.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from .emitters import Emitter
from .sampling import GOLDEN_RATIO
from .scene import LampKind, SpecularModel
from .vectors import TINY, Array, column, dot, normalize, transform

# Nearer than this, a lamp is as bright as at this distance. On the surface itself it has no
# direction, and gives no light.
LEAST_ATTENUATION = 1e-12
# Powers stop at e^-40, far below anything visible: denormal floats are very slow.
_LEAST_EXPONENT = -40.0
_LOG_OF_ZERO = -1e20
MOST_SHININESS = 1e6


@dataclass(frozen=True)
class Points:
    """Where light is evaluated. Arrays are float32 (3, n); `view` may be (3, 1)."""

    origin: Array  # float64 (3, 1): positions are relative to it, to stay exact far from zero
    position: Array
    normal: Array
    view: Array


class Obstacles(Protocol):
    """What stands between a set of points and the light."""

    def shadow(self, emitter: Emitter, needed: Array) -> Array | None:
        """How much of the emitter each point sees; any value where not `needed`. None is all."""

    def openness(self) -> Array | None:
        """Ambient occlusion: the open part of each point's hemisphere. None is all."""


@dataclass(frozen=True)
class Light:
    """The light at n points, before any material colour. Each is (3 or 1, n or 1)."""

    ambient: Array  # (A + Σ L_a) · occlusion
    diffuse: Array  # Σ reach · L_d · (n·l)⁺
    specular: Array  # Σ reach · L_s · S
    shadow: Array = field(default_factory=lambda: column([1]))  # the part of `diffuse` let through
    openness: Array = field(default_factory=lambda: column([1]))
    # Jumps by more than ½ across a hard edge of light, which tells anti-aliasing where to look.
    steps: Array = field(default_factory=lambda: column([0]))

    def map(self, function: Callable[[Array], Array]) -> "Light":
        return Light(**{name: function(value) for name, value in vars(self).items()})


@dataclass(frozen=True)
class Coefficients:
    """A material's colours and shininess, for one point or for each of n."""

    ambient: Array
    diffuse: Array
    specular: Array
    emission: Array
    shininess: Array


@dataclass(frozen=True)
class Terms:
    """The four parts of I."""

    ambient: Array
    diffuse: Array
    specular: Array
    emission: Array

    def total(self) -> Array:
        return self.diffuse + self.specular + (self.ambient + self.emission)

    def map(self, function: Callable[[Array], Array]) -> "Terms":
        return Terms(**{name: function(value) for name, value in vars(self).items()})


def positive(x: Array) -> Array:
    """x⁺, by arithmetic, which numpy does faster than a maximum against a scalar."""
    result = np.abs(x)
    result += x
    result *= 0.5
    return result


def power(base: Array, exponent: Array | float) -> Array:
    """(base⁺)^exponent for a cosine `base`, with 0⁰ = 1."""
    result = base.clip(0, 1)
    with np.errstate(divide="ignore"):
        np.log(result, out=result)
    if not np.all(exponent):
        result = np.maximum(result, _LOG_OF_ZERO)
    result = result * exponent
    return np.exp(result.clip(_LEAST_EXPONENT, 0, out=result), out=result)


def attenuation(factors: tuple[float, float, float], distance: Array, squared: Array) -> Array:
    """1 / (k_c + k_l·d + k_q·d²)."""
    constant, linear, quadratic = factors
    divisor = squared * quadratic
    if linear:
        divisor += distance * linear
    divisor += max(constant, LEAST_ATTENUATION)
    return 1 / divisor


def spot(emitter: Emitter, to_lamp: Array) -> Array:
    """((-l·s)⁺)^e inside the cone and 0 outside, times Blender's blend towards the rim."""
    lamp = emitter.lamp
    cosine = -dot(to_lamp, emitter.axis)
    cone = cosine if emitter.to_cone is None else normalize(transform(emitter.to_cone, to_lamp))[2]
    rim = float(np.cos(lamp.spot_size / 2))
    blend_width = (1 - rim) * lamp.spot_blend
    if blend_width > 0:
        t = ((cone - rim) / blend_width).clip(0, 1)
        factor = t * t * (3 - 2 * t)
    else:
        factor = (cone >= rim).astype(np.float32)
    return factor * power(cosine, lamp.spot_exponent) if lamp.spot_exponent else factor


def incidence(emitter: Emitter, points: Points) -> tuple[Array, Array]:
    """l, and attenuation × spot."""
    kind = emitter.lamp.kind
    if kind is LampKind.SUN:
        return -emitter.axis, np.ones(1, np.float32)
    to_lamp = column(emitter.position - points.origin) - points.position
    squared = dot(to_lamp, to_lamp)
    squared += TINY
    distance = np.sqrt(squared)
    to_lamp *= 1 / distance
    if emitter.lamp.least_distance:
        squared = np.maximum(squared, np.float32(emitter.lamp.least_distance) ** 2)
    reach = attenuation(emitter.attenuation, distance, squared)
    if kind is LampKind.SPOT:
        reach *= spot(emitter, to_lamp)
    elif kind is LampKind.AREA:
        reach *= positive(-dot(to_lamp, emitter.axis))
    return to_lamp, reach


def phong(n_l: Array, n_v: Array, l_v: Array, shininess: Array) -> Array:
    """((r·v)⁺)^m. With r = 2(n·l)n - l, r·v = 2(n·l)(n·v) - l·v."""
    return power(2 * n_l * n_v - l_v, shininess)


def blinn_phong(n_l: Array, n_v: Array, l_v: Array, shininess: Array) -> Array:
    """((n·h)⁺)^m. With h = (l + v)/|l + v|, n·h = (n·l + n·v)/√(2 + 2 l·v)."""
    return power((n_l + n_v) / np.sqrt(np.abs(2 + 2 * l_v) + TINY), shininess)


def normalized_blinn_phong(n_l: Array, n_v: Array, l_v: Array, shininess: Array) -> Array:
    """(m + 8)/8 · ((n·h)⁺)^m · (n·l)."""
    return (shininess + 8) / 8 * blinn_phong(n_l, n_v, l_v, shininess) * n_l


SPECULAR_MODELS = {
    SpecularModel.PHONG: phong,
    SpecularModel.BLINN_PHONG: blinn_phong,
    SpecularModel.NORMALIZED_BLINN_PHONG: normalized_blinn_phong,
}


def gather_light(
    points: Points,
    emitters: Sequence[Emitter],
    ambient: Array,
    model: SpecularModel | None,
    shininess: Array,
    obstacles: Obstacles | None = None,
) -> Light:
    """Sum the emitters' light at the points. Without a `model`, specular is left at zero."""
    diffuse = specular = column([0])
    shadows = _ShadowTally()
    n_v = dot(points.normal, points.view)
    for emitter in emitters:
        to_lamp, reach = incidence(emitter, points)
        n_l = dot(points.normal, to_lamp)
        is_facing = n_l > 0
        if not is_facing.all():
            reach = reach * is_facing
        if not (is_facing.any() and (emitter.lamp.kind is LampKind.POINT or reach.any())):
            continue
        if obstacles is not None:
            reach = shadows.apply(emitter, reach, n_l, obstacles.shadow(emitter, reach > 0))
        if emitter.lamp.kind is LampKind.SPOT and not emitter.lamp.spot_blend:
            shadows.add_step(emitter, reach > 0)
        diffuse = _add_light(diffuse, emitter.diffuse, reach * n_l)
        if model is not None:
            highlight = SPECULAR_MODELS[model](n_l, n_v, dot(to_lamp, points.view), shininess)
            specular = _add_light(specular, emitter.specular, reach * highlight)
    openness = obstacles.openness() if obstacles is not None else None
    if openness is None:
        return Light(ambient, diffuse, specular, shadows.fraction(), steps=shadows.steps)
    return Light(
        ambient * openness, diffuse, specular, shadows.fraction(), openness[None], shadows.steps
    )


def _add_light(total: Array, color: Array, amount: Array) -> Array:
    """total + color·amount. While every lamp is grey, one channel does for all three."""
    is_grey = color[0] == color[1] == color[2]
    light = amount[None] * color[0, 0] if is_grey else amount * color
    if light.shape[0] < total.shape[0] or light.shape[1] < total.shape[1]:
        return total + light
    light += total
    return light


def reflect(light: Light, material: Coefficients) -> Terms:
    return Terms(
        material.ambient * light.ambient,
        material.diffuse * light.diffuse,
        material.specular * light.specular,
        material.emission,
    )


class _ShadowTally:
    """What the Shadow pass and anti-aliasing need to know about the shadows."""

    def __init__(self) -> None:
        self._offered = self._lost = self.steps = column([0])

    def apply(self, emitter: Emitter, reach: Array, n_l: Array, seen: Array | None) -> Array:
        offered = reach * n_l * float(np.abs(emitter.diffuse).max())
        self._offered = self._offered + offered
        if seen is None:
            return reach
        self._lost = self._lost + offered * (1 - seen)
        if emitter.cell is None:
            self.add_step(emitter, seen * (reach > 0))
        return reach * seen

    def add_step(self, emitter: Emitter, is_lit: Array) -> None:
        # Each lamp steps by its own amount, so that two coinciding edges do not cancel.
        height = 1 + float(emitter.position.sum() + emitter.axis.sum()) * GOLDEN_RATIO % 1
        self.steps = self.steps + is_lit * np.float32(height)

    def fraction(self) -> Array:
        return 1 - self._lost / (self._offered + TINY)
