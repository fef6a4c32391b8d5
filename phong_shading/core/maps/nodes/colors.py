"""Colours: blending, other colour models, ramps and curves."""

import numpy as np

from ...base.color import srgb_encode
from ...base.indexing import gather
from ...base.vectors import Array, column, transform
from .arithmetic import divide
from .vectors import joined, three

_XYZ_TO_RGB = np.array(
    [[3.24045, -1.53714, -0.49853], [-0.96927, 1.87601, 0.04156], [0.05564, -0.20403, 1.05723]],
    np.float32,
)[:, :, None]


def as_color(values: Array) -> Array:
    """Marks a computed colour, which display space encodes."""
    return values


def encode(values: Array) -> Array:
    return srgb_encode(values)


def _hue_and_extremes(rgb: Array) -> tuple[Array, Array, Array]:
    red, green, blue = rgb = three(rgb)
    high, low = rgb.max(0), rgb.min(0)
    spread = high - low
    sixths = np.where(
        red == high,
        divide(green - blue, spread),
        np.where(green == high, 2 + divide(blue - red, spread), 4 + divide(red - green, spread)),
    )
    return (sixths + np.float32(6) * (sixths < 0)) / 6, high, low


def _pure(hue: Array) -> Array:
    """The fully saturated colour of a hue from 0 to 1."""
    distance = np.abs(hue * 6 - column([3, 2, 4]))
    return (distance * column([1, -1, -1]) + column([-1, 2, 2])).clip(0, 1)


def to_model(rgb: Array, model: str) -> Array:
    """HSV or HSL."""
    hue, high, low = _hue_and_extremes(rgb)
    if model == "HSV":
        return np.stack([hue * (high != 0), divide(high - low, high), high])
    lightness = np.minimum((high + low) / 2, 1)
    reach = np.where(lightness > 0.5, 2 - high - low, high + low)
    return np.stack([hue, divide(high - low, reach), lightness])


def from_model(values: Array, model: str) -> Array:
    hue, saturation, level = three(values)
    if model == "HSV":
        # Blender gives any hue outside 0 to 1 the last sixth's formula.
        is_inside = (hue >= 0) & (hue <= 1)
        sixths = hue * 6
        hue = np.where(is_inside, hue, (5 + sixths - np.floor(sixths)) / 6)
        return level * (1 + (_pure(hue) - 1) * saturation)
    return (_pure(hue) - 0.5) * ((1 - np.abs(2 * level - 1)) * saturation) + level


def adjusted(rgb: Array, hue: Array, saturation: Array, value: Array) -> Array:
    """The Hue/Saturation/Value node."""
    old = to_model(rgb, "HSV")
    turned = old[:1] + hue + np.float32(0.5)
    new = turned - np.floor(turned), (old[1:2] * saturation).clip(0, 1), old[2:] * value
    return from_model(joined(*new), "HSV")


def blend(share: Array, a: Array, b: Array, mode: str) -> Array:
    """The blend modes that are more than a sum or a product."""
    a, b, rest = three(a), three(b), 1 - share
    match mode:
        case "OVERLAY":
            return np.where(
                a < 0.5, a * (rest + 2 * share * b), 1 - (rest + 2 * share * (1 - b)) * (1 - a)
            )
        case "DIVIDE":
            return np.where(b != 0, rest * a + share * divide(a, b), a)
        case "DIFFERENCE":
            return rest * a + share * np.abs(a - b)
        case "EXCLUSION":
            return np.maximum(rest * a + share * (a + b - 2 * a * b), 0)
        case "DODGE":
            room = 1 - share * b
            return np.where(room <= 0, np.float32(1), np.minimum(divide(a, room), 1)) * (a != 0)
        case "BURN":
            room = rest + share * b
            return (1 - divide(1 - a, room)).clip(0, 1) * (room > 0)
        case "SOFT_LIGHT":
            return rest * a + share * ((1 - a) * b * a + a * (1 - (1 - b) * (1 - a)))
        case "LINEAR_LIGHT":
            return a + share * (2 * b - 1)
    return _blend_in_hsv(share, a, b, mode)


def _blend_in_hsv(share: Array, a: Array, b: Array, mode: str) -> Array:
    first, second = to_model(a, "HSV"), to_model(b, "HSV")
    between = first + (second - first) * share
    if mode == "VALUE":
        return from_model(joined(first[:2], between[2:]), "HSV")
    if mode == "SATURATION":
        return np.where(
            first[1] != 0, from_model(joined(first[:1], between[1:2], first[2:]), "HSV"), a
        )
    taken = 1 if mode == "HUE" else 2
    changed = from_model(joined(second[:taken], first[taken:]), "HSV")
    return np.where(second[1] != 0, a + (changed - a) * share, a)


def ramp(place: Array, table: bytes, channels: int, interpolates: bool) -> Array:
    """`table` is float32 (channels, entries), spread evenly from 0 to 1."""
    entries = np.frombuffer(table, np.float32).reshape(channels, -1)
    scaled = np.nan_to_num(place[0]).clip(0, 1) * (entries.shape[1] - 1)
    below = scaled.astype(np.intp)
    values = gather(entries, below)
    if interpolates:
        rises = np.diff(entries, append=entries[:, -1:])
        values += gather(rises, below) * (scaled - np.floor(scaled))
    return values


def curves(place: Array, table: bytes, channels: int, extrapolates: bool) -> Array:
    """Each channel through a row of its own."""
    found = []
    place = np.broadcast_to(place, (channels, place.shape[1]))
    for x, entries in zip(
        place, np.frombuffer(table, np.float32).reshape(channels, -1), strict=True
    ):
        y = ramp(x[None], entries.tobytes(), 1, True)
        if extrapolates:
            slopes = np.diff(entries)[[0, -1]] * (len(entries) - 1)
            y += np.minimum(x, 0) * slopes[0] + np.maximum(x - 1, 0) * slopes[1]
        found.append(y)
    return np.vstack(found)


def blackbody(kelvin: Array) -> Array:
    """Of luminance 1, from Krystek's rational fit to the Planckian locus in CIE 1960 (u, v)."""
    t = kelvin[0].clip(800, 12000)
    u = (0.860117757 + t * (1.54118254e-4 + t * 1.28641212e-7)) / (
        1 + t * (8.42420235e-4 + t * 7.08145163e-7)
    )
    v = (0.317398726 + t * (4.22806245e-5 + t * 4.20481691e-8)) / (
        1 + t * (-2.89741816e-5 + t * 1.61456053e-7)
    )
    xyz = np.stack([1.5 * u / v, np.ones_like(u), (4 - u - 10 * v) / (2 * v)])
    return np.maximum(transform(_XYZ_TO_RGB, xyz), 0)
