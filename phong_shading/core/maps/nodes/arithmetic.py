"""The Math node's operations, and Map Range.

As in Blender, whatever is undefined is 0.
"""

from collections.abc import Callable

import numpy as np

from ...base.vectors import Array

_LARGEST = 1e9


def _single(values: Array) -> Array:
    return values.astype(np.float32, copy=False)


def _defined(values: Array) -> Array:
    values = _single(values)
    if not np.abs(values).max(initial=0) <= _LARGEST:
        return np.nan_to_num(values, posinf=0, neginf=0).clip(-_LARGEST, _LARGEST)
    return values


def add(a: Array, b: Array) -> Array:
    return _single(a + b)


def subtract(a: Array, b: Array) -> Array:
    return _single(a - b)


def multiply(a: Array, b: Array) -> Array:
    return a * b


def divide(a: Array, b: Array) -> Array:
    return _defined(a / b)


def power(a: Array, b: Array) -> Array:
    return _defined(np.power(a, b))


def minimum(a: Array, b: Array) -> Array:
    return _single(np.minimum(a, b))


def maximum(a: Array, b: Array) -> Array:
    return _single(np.maximum(a, b))


def less_than(a: Array, b: Array) -> Array:
    return _single(a < b)


def greater_than(a: Array, b: Array) -> Array:
    return _single(a > b)


def _smooth_minimum(a: Array, b: Array, width: Array) -> Array:
    overlap = divide(np.maximum(width - np.abs(a - b), 0), width)
    return np.minimum(a, b) - overlap * overlap * overlap * width / 6


def _fraction(a: Array) -> Array:
    return a - np.floor(a)


_OTHERS: dict[str, Callable[..., Array]] = {
    "MULTIPLY_ADD": lambda a, b, c: a * b + c,
    "LOGARITHM": lambda a, b: np.log(a) / np.log(b) * (b > 0),
    "SQRT": np.sqrt,
    "INVERSE_SQRT": lambda a: 1 / np.sqrt(a),
    "ABSOLUTE": np.abs,
    "EXPONENT": lambda a: np.exp(np.minimum(a, 20)),
    "SIGN": np.sign,
    "COMPARE": lambda a, b, c: np.abs(a - b) <= np.maximum(c, 2.0**-23),
    "SMOOTH_MIN": _smooth_minimum,
    "SMOOTH_MAX": lambda a, b, c: -_smooth_minimum(-a, -b, c),
    "ROUND": lambda a: np.floor(a + 0.5),
    "FLOOR": np.floor,
    "CEIL": np.ceil,
    "TRUNC": np.trunc,
    "FRACT": _fraction,
    "MODULO": np.fmod,
    "FLOORED_MODULO": lambda a, b: a - np.floor(a / b) * b,
    "WRAP": lambda a, high, low: (
        low + _defined((a - low) - (high - low) * np.floor((a - low) / (high - low)))
    ),
    "SNAP": lambda a, b: np.floor(divide(a, b)) * b,
    "PINGPONG": lambda a, b: np.abs(_fraction((a - b) / (2 * b)) * 2 * b - b),
    "SINE": np.sin,
    "COSINE": np.cos,
    "TANGENT": np.tan,
    "ARCSINE": lambda a: np.arcsin(a.clip(-1, 1)),
    "ARCCOSINE": lambda a: np.arccos(a.clip(-1, 1)),
    "ARCTANGENT": np.arctan,
    "ARCTAN2": lambda a, b: np.arctan2(a, b + 0.0),
    "SINH": np.sinh,
    "COSH": np.cosh,
    "TANH": np.tanh,
    "RADIANS": np.radians,
    "DEGREES": np.degrees,
}
OTHER_OPERATIONS = frozenset(_OTHERS)


def other(*arguments: Array | str) -> Array:
    """The inputs, and then the operation's name."""
    return _defined(_OTHERS[str(arguments[-1])](*map(_single, arguments[:-1])))  # type: ignore[arg-type]


def smoothstep(t: Array) -> Array:
    t = t.clip(0, 1)
    return t * t * (3 - 2 * t)


def eased(share: Array, steps: Array, kind: str) -> Array:
    """Map Range's ways from 0 to 1."""
    if kind == "STEPPED":
        return divide(np.floor(share * (steps + 1)), steps) * (steps > 0)
    if kind == "SMOOTHSTEP":
        return smoothstep(share)
    t = share.clip(0, 1)
    return t * t * t * (t * (t * 6 - 15) + 10)
