"""Fog: how much of a surface's own colour is left at a depth."""

import numpy as np

from ..base.vectors import Array
from ..scene.description import Fog, FogMode, Mist

_THICKEST = 40.0  # e^-40 is nothing, and larger exponents make slow denormal floats


def clearness(fog: Fog, depth: Array) -> Array:
    """f in f·I + (1 - f)·fog colour. Linear fog with start = end is a wall at that depth."""
    if fog.mode is FogMode.LINEAR:
        if fog.end == fog.start:
            return (depth < fog.end).astype(np.float32)
        return ((fog.end - depth) / (fog.end - fog.start)).clip(0, 1)
    thickness = (fog.density * depth).clip(0, _THICKEST)
    if fog.mode is FogMode.EXP2:
        thickness = np.square(thickness).clip(0, _THICKEST)
    return np.exp(-thickness)


def mistiness(mist: Mist, distance: Array) -> Array:
    """The Mist pass. As in Cycles, mist with no depth is no mist."""
    share = (distance - mist.start) / mist.depth if mist.depth > 0 else 0 * distance
    return share.clip(0, 1) ** np.float32(mist.exponent)
