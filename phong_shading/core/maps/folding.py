"""Building map expressions, with whatever is constant worked out on the way."""

from collections.abc import Sequence
from functools import lru_cache
from math import isnan

import numpy as np

from ..base.color import LUMINANCE
from ..base.vectors import Array
from .expressions import (
    LARGEST_VALUE,
    Constant,
    Map,
    Operation,
    Operator,
    Scalar,
    Triple,
    apply_operator,
)


def _finite(value: float) -> float:
    return 0.0 if isnan(value) else float(min(max(value, -LARGEST_VALUE), LARGEST_VALUE))


def triple(values: Sequence[float] | Array) -> Triple:
    return _finite(values[0]), _finite(values[1]), _finite(values[2])


def number(value: float) -> Constant:
    return Constant((_finite(value),) * 3)


def color(values: Sequence[float]) -> Constant:
    return Constant(triple(values), is_color=True)


ZERO, ONE = number(0), number(1)


def equals(expression: Map, value: float) -> bool:
    return isinstance(expression, Constant) and expression.value == (value,) * 3


@lru_cache(maxsize=1024)
def _folded(operator: Operator, left: Triple, right: Triple) -> Triple:
    return triple(apply_operator(operator, np.array(left), np.array(right)).tolist())


def operate(operator: Operator, left: Map, right: Map) -> Map:
    if isinstance(left, Constant) and isinstance(right, Constant):
        return Constant(_folded(operator, left.value, right.value), left.is_color or right.is_color)
    for one, other in ((left, right), (right, left)):
        if operator is Operator.MULTIPLY and equals(one, 0):
            return ZERO
        if equals(one, 1 if operator is Operator.MULTIPLY else 0) and operator in (
            Operator.MULTIPLY,
            Operator.ADD,
        ):
            return other
    return Operation(operator, left, right)


def add(left: Map, right: Map) -> Map:
    return operate(Operator.ADD, left, right)


def subtract(left: Map, right: Map) -> Map:
    return operate(Operator.SUBTRACT, left, right)


def multiply(left: Map, right: Map) -> Map:
    return operate(Operator.MULTIPLY, left, right)


def divide(left: Map, right: Map) -> Map:
    return operate(Operator.DIVIDE, left, right)


def clamp(value: Map, low: Map = ZERO, high: Map = ONE) -> Map:
    return operate(Operator.MINIMUM, operate(Operator.MAXIMUM, value, low), high)


def mix(first: Map, second: Map, factor: Map) -> Map:
    if first == second:
        return first
    return add(multiply(first, subtract(ONE, factor)), multiply(second, factor))


def scalar(source: Map, weights: Triple = LUMINANCE) -> Map:
    if isinstance(source, Constant):
        return number(float(np.dot(source.value, weights)))
    return Scalar(source, weights)


def factored(expression: Map) -> tuple[Triple, Map | None]:
    """A constant, and what varies (if anything), whose product is `expression`."""
    if isinstance(expression, Constant):
        return expression.value, None
    if not (isinstance(expression, Operation) and expression.operator is Operator.MULTIPLY):
        return ONE.value, expression
    (a, left), (b, right) = factored(expression.left), factored(expression.right)
    varying = multiply(left or ONE, right or ONE)
    return triple(np.multiply(a, b).tolist()), None if isinstance(varying, Constant) else varying
