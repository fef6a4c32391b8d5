"""The highlight on a mirror, which is the lamp's own image."""

import numpy as np

from ..base.vectors import TINY, Array, column, dot, length
from ..scene.description import LampKind
from .lamp_samples import LampSample
from .specular import microfacet, schlick

# A blur of this many of an area lamp's cells begins to hide its shape, and twice as many hide it.
_SHAPELESS = 0.6


def mirror_image(
    source: LampSample,
    to_lamp: Array,
    normal: Array,
    view: Array,
    cosines: tuple[Array, Array, Array],
    shininess: Array,
    rim: Array,
) -> Array:
    """S: no smaller than the lamp looks, with as much light, and by Fresnel.

    `to_lamp` reaches the source. `rim` is the grazing reflectance over the head-on one.
    """
    size = source.lamp.radius**2 if source.cell is None else np.square(source.cell).sum()
    if source.lamp.kind is not LampKind.SUN:
        size = size / (dot(to_lamp, to_lamp) + size + TINY)
    wider = np.maximum(2 / (2 / (shininess + 2) + size / 4) - 2, 0)
    highlight = microfacet(*cosines, wider) * ((wider + 2) / (shininess + 2))
    if source.cell is not None:
        highlight = _with_shape(highlight, source, to_lamp, normal, view, cosines[1], shininess)
    return highlight * (1 + (rim - 1) * schlick(np.sqrt(np.abs(1 + cosines[2]) / 2)))


def _with_shape(
    blob: Array,
    source: LampSample,
    to_lamp: Array,
    normal: Array,
    view: Array,
    n_v: Array,
    shininess: Array,
) -> Array:
    """Where the mirror is sharp enough, the cell as a tile: the tiles add up to the lamp."""
    assert source.cell is not None and source.grid is not None
    sides = [float(length(side)[0]) for side in source.cell]
    if min(sides) < 1e-6:
        return blob
    # A facet's tilt turns the ray twice as far.
    distance, turn = length(to_lamp), 2 * np.sqrt(2 / (shininess + 2))
    shapeless = (turn * distance / (_SHAPELESS * max(sides)) - 1).clip(0, 1)
    if shapeless.min() == 1:
        return blob
    mirrored = normal * (2 * n_v) - view
    depth, nearing = -dot(to_lamp, source.axis), -dot(mirrored, source.axis)
    reach = depth / np.maximum(nearing, np.float32(1e-3))
    met = mirrored * reach - to_lamp + column(source.position - source.lamp.matrix[:3, 3:])
    blur = turn * reach
    places = [dot(met, axis / side) / side for axis, side in zip(source.cell, sides, strict=True)]
    seen = (nearing > 0) * (depth > 0) * np.float32(1)
    if source.lamp.is_round:  # stretched to the square round it
        stretch = np.hypot(*places) / (np.maximum(*np.abs(places)) + TINY)
        places, seen = [place * stretch for place in places], seen * np.float32(4 / np.pi)
    for place, middle, side in zip(places, source.grid, sides, strict=True):
        seen *= _beyond(place - middle + 0.5, blur / side) - _beyond(
            place - middle - 0.5, blur / side
        )
    # It is as bright as π over its area. The rest undoes the attenuation, and k_s's (m + 2)/8.
    cosine = np.maximum(depth / (distance + TINY), np.float32(1e-3))
    tile = seen * np.square(distance / sides[0]) * (8 * np.pi * sides[0] / sides[1])
    return blob * shapeless + tile / (cosine * (shininess + 2)) * (1 - shapeless)


def _beyond(place: Array, blur: Array) -> Array:
    """A step at 0, blurred by GGX's slopes along one axis."""
    return 0.5 + 0.5 * place / (np.hypot(place, blur) + TINY)
