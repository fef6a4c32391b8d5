"""The lighting equations: the one numpy implementation of docs/model.md.

    I = k_e + k_a·(A + Σ L_a) + Σ reach · ( k_d·L_d·(n·l)⁺ + k_s·L_s·S )

`gather_light` sums over the lamps, and `reflect` multiplies by the material.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import tan
from typing import Protocol

import numpy as np

from ..base.sampling import GOLDEN_RATIO
from ..base.vectors import TINY, Array, column, dot, normalize, transform
from ..scene.description import LampKind, SpecularModel
from .lamp_images import Image
from .lamp_samples import LampSample
from .specular import function_of, power

# Nearer than this, a lamp is as bright as at this distance. On the surface itself it has no
# direction, and gives no light.
LEAST_ATTENUATION = 1e-12
MOST_SHININESS = 1e6
_FEW_LAMPS = 4
_BRIGHT_HIGHLIGHT = 0.5  # beside the diffuse light
_BEAM_IN_CELLS = 2  # at least, or a narrow area lamp would light a grid of dots
_UNSEEN_SHARE = 0.002


@dataclass(frozen=True)
class Points:
    """Where light is evaluated. Arrays are float32 (3, n); `view` may be (3, 1)."""

    origin: Array  # float64 (3, 1): positions are relative to it, to stay exact far from zero
    position: Array
    normal: Array
    view: Array
    rim: Array | None = None  # (n,), on mirrors: the grazing reflectance over the head-on one
    gloss: Array | None = None  # (n,), where highlights are sharp: about k_s over k_d


class Obstacles(Protocol):
    """What stands between a set of points and the light."""

    def shadow(self, source: LampSample, needed: Array) -> Array | None:
        """How much of it each point sees; any value where not `needed`. None is all."""

    def glimpse(self, source: LampSample, seen: Array, is_bright: Array, image: Image) -> Array:
        """`seen`, for the highlight of an area lamp's sample, where that is bright."""

    def hue(self, source: LampSample, seen: Array) -> Array | None:
        """(3, n): what glass and media leave of what `shadow` has let through. None is all."""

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
    surroundings: Array = field(default_factory=lambda: column([0]))  # G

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


def attenuation(factors: tuple[float, float, float], distance: Array, squared: Array) -> Array:
    """1 / (k_c + k_l·d + k_q·d²)."""
    constant, linear, quadratic = factors
    divisor = squared * quadratic
    if linear:
        divisor += distance * linear
    divisor += max(constant, LEAST_ATTENUATION)
    return 1 / divisor


def spot(source: LampSample, to_lamp: Array) -> Array:
    """((-l·s)⁺)^e inside the cone and 0 outside, times Blender's blend towards the rim."""
    lamp = source.lamp
    cosine = -dot(to_lamp, source.axis)
    cone = cosine if source.to_cone is None else normalize(transform(source.to_cone, to_lamp))[2]
    rim = float(np.cos(lamp.spot_size / 2))
    blend_width = (1 - rim) * lamp.spot_blend
    if blend_width > 0:
        t = ((cone - rim) / blend_width).clip(0, 1)
        factor = t * t * (3 - 2 * t)
    else:
        factor = (cone >= rim).astype(np.float32)
    return factor * power(cosine, lamp.spot_exponent) if lamp.spot_exponent else factor


def narrowed(source: LampSample, cosine: Array, distance: Array) -> Array:
    """An area lamp's spread s: (tan(s/2) - tan θ)⁺ / (tan(s/2) - s/2), which keeps its power."""
    assert source.cell is not None
    cosine = np.maximum(cosine, np.float32(1e-6))
    least = _BEAM_IN_CELLS * float(np.linalg.norm(source.cell, axis=1).max()) / (cosine * distance)
    edge = least.clip(max(tan(source.lamp.spread / 2), 1e-4), 1e6).astype(np.float64)
    slope = np.sqrt(np.maximum(1 - cosine * cosine, 0)) / cosine
    return (np.maximum(edge - slope, 0) / (edge - np.arctan(edge))).astype(np.float32)


def incidence(source: LampSample, points: Points) -> tuple[Array, Array]:
    """l, and attenuation × spot."""
    kind = source.lamp.kind
    if kind is LampKind.SUN:
        return -source.axis, np.ones(1, np.float32)
    to_lamp = column(source.position - points.origin) - points.position
    squared = dot(to_lamp, to_lamp)
    squared += TINY
    distance = np.sqrt(squared)
    to_lamp *= 1 / distance
    if source.lamp.least_distance:
        squared = np.maximum(squared, np.float32(source.lamp.least_distance) ** 2)
    reach = attenuation(source.attenuation, distance, squared)
    if kind is LampKind.SPOT:
        reach *= spot(source, to_lamp)
    elif kind is LampKind.AREA:
        cosine = positive(-dot(to_lamp, source.axis))
        reach *= cosine * narrowed(source, cosine, distance) if source.lamp.is_narrowed else cosine
    return to_lamp, reach


def gather_light(
    points: Points,
    sources: Sequence[LampSample],
    ambient: Array,
    model: SpecularModel | None,
    shininess: Array,
    obstacles: Obstacles | None = None,
) -> Light:
    """Sum the lamps' light at the points. Without a `model`, specular is left at zero."""
    diffuse = specular = column([0])
    shadows = _ShadowTally()
    n_v = dot(points.normal, points.view)
    lamp_count = len({source.lamp for source in sources})

    def matters(source: LampSample, reach: Array) -> Array:
        """Among many lamps, one that adds next to nothing to the light so far needs no ray."""
        if lamp_count <= _FEW_LAMPS:
            return reach > 0
        strength = float(np.abs([source.diffuse, source.specular]).max())
        return reach * strength > np.abs(diffuse + ambient).min(0) * (_UNSEEN_SHARE / len(sources))

    def image_of(source: LampSample) -> Image:
        way = column(source.position - points.origin) - points.position
        return Image(way, points.normal, points.view, shininess)

    for source in sources:
        to_lamp, reach = incidence(source, points)
        n_l = dot(points.normal, to_lamp)
        is_facing = n_l > 0
        if not is_facing.all():
            reach = reach * is_facing
        if not (is_facing.any() and (source.lamp.kind is LampKind.POINT or reach.any())):
            continue
        colors, offered, seen = (source.diffuse, source.specular), reach, None
        if obstacles is not None:
            seen = obstacles.shadow(source, matters(source, reach))
            reach = shadows.apply(source, reach, n_l, seen)
            if seen is not None and (hue := obstacles.hue(source, seen)) is not None:
                colors = source.diffuse * hue, source.specular * hue
        if source.lamp.kind is LampKind.SPOT and not source.lamp.spot_blend:
            shadows.add_step(source, reach > 0)
        diffuse = _add_light(diffuse, colors[0], reach * n_l)
        if model is not None:
            cosines = n_l, n_v, dot(to_lamp, points.view)
            if points.rim is None:
                highlight = function_of(model)(*cosines, shininess)
            else:
                highlight = image_of(source).highlight(source, cosines, points.rim)
            if obstacles and source.cell and seen is not None and points.gloss is not None:
                is_bright = (highlight * points.gloss > _BRIGHT_HIGHLIGHT) & (offered > 0)
                reach = offered * obstacles.glimpse(source, seen, is_bright, image_of(source))
            specular = _add_light(specular, colors[1], reach * highlight)
    openness = obstacles.openness() if obstacles is not None else None
    if openness is None:
        return Light(ambient, diffuse, specular, shadows.fraction(), steps=shadows.steps)
    return Light(
        ambient * openness, diffuse, specular, shadows.fraction(), openness[None], shadows.steps
    )


def _add_light(total: Array, color: Array, amount: Array) -> Array:
    """total + color·amount. While every lamp is grey, one channel does for all three."""
    is_grey = color.shape[1] == 1 and color[0] == color[1] == color[2]
    light = amount[None] * color[0, 0] if is_grey else amount * color
    if light.shape[0] < total.shape[0] or light.shape[1] < total.shape[1]:
        return total + light
    light += total
    return light


def reflect(light: Light, material: Coefficients) -> Terms:
    ambient = material.ambient * light.ambient
    return Terms(
        ambient + material.diffuse * light.surroundings if light.surroundings.any() else ambient,
        material.diffuse * light.diffuse,
        material.specular * light.specular,
        material.emission,
    )


class _ShadowTally:
    """What the Shadow pass and anti-aliasing need to know about the shadows."""

    def __init__(self) -> None:
        self._offered = self._lost = self.steps = column([0])

    def apply(self, source: LampSample, reach: Array, n_l: Array, seen: Array | None) -> Array:
        offered = reach * n_l * float(np.abs(source.diffuse).max())
        self._offered = self._offered + offered
        if seen is None:
            return reach
        self._lost = self._lost + offered * (1 - seen)
        if source.cell is None:
            self.add_step(source, seen * (reach > 0))
        return reach * seen

    def add_step(self, source: LampSample, is_lit: Array) -> None:
        # Each lamp steps by its own amount, so that two coinciding edges do not cancel.
        height = 1 + float(source.position.sum() + source.axis.sum()) * GOLDEN_RATIO % 1
        self.steps = self.steps + is_lit * np.float32(height)

    def fraction(self) -> Array:
        return 1 - self._lost / (self._offered + TINY)
