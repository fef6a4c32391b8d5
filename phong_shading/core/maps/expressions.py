"""Values that vary over a surface: small expressions over textures and colour attributes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from enum import Enum
from typing import Protocol

import numpy as np

from ..base.color import ColorSpace
from ..base.vectors import Array, column, dot
from .texture import Sampler

Triple = tuple[float, float, float]
UVTransform = tuple[Triple, Triple]
IDENTITY: UVTransform = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0))
LARGEST_VALUE = 1e9
COLOR_MAPS = ("diffuse", "specular", "emission")


class Operator(Enum):
    ADD = "ADD"
    SUBTRACT = "SUBTRACT"
    MULTIPLY = "MULTIPLY"
    DIVIDE = "DIVIDE"
    POWER = "POWER"
    MINIMUM = "MINIMUM"
    MAXIMUM = "MAXIMUM"
    LESS_THAN = "LESS_THAN"
    GREATER_THAN = "GREATER_THAN"


@dataclass(frozen=True)
class Constant:
    value: Triple
    is_color: bool = False  # a colour is encoded in display space; a plain number is not


@dataclass(frozen=True)
class TextureMap:
    sampler: Sampler
    uv_map: str = ""
    transform: UVTransform = IDENTITY


@dataclass(frozen=True)
class AttributeMap:
    name: str = ""
    reads_alpha: bool = False


@dataclass(frozen=True)
class Scalar:
    """A weighted sum of the linear channels of `source`: one channel, or its luminance."""

    source: "Map"
    weights: Triple


@dataclass(frozen=True)
class Operation:
    operator: Operator
    left: "Map"
    right: "Map"


Map = Constant | TextureMap | AttributeMap | Scalar | Operation


@dataclass(frozen=True)
class MaterialMaps:
    """Each multiplies the material's value of the same name; `diffuse` the ambient one too."""

    diffuse: Map | None = None
    specular: Map | None = None
    emission: Map | None = None
    shininess: Map | None = None
    alpha: Map | None = None
    normal: Map | None = None  # tangent space, stored as (n + 1) / 2
    normal_strength: float = 1.0
    normal_uv_map: str = ""

    @property
    def colors_anything(self) -> bool:
        return not (self.diffuse is None and self.specular is None and self.emission is None)

    def named(self) -> dict[str, Map]:
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, Map)}

    def leaves(self) -> Iterator[Map]:
        for expression in self.named().values():
            yield from leaves(expression)

    def rewritten(self, rewrite: Callable[[Map], Map]) -> "MaterialMaps":
        changed: dict = {name: rewrite_leaves(m, rewrite) for name, m in self.named().items()}
        return replace(self, **changed)


def leaves(expression: Map) -> Iterator[Map]:
    if isinstance(expression, Operation):
        yield from leaves(expression.left)
        yield from leaves(expression.right)
    elif isinstance(expression, Scalar):
        yield from leaves(expression.source)
    else:
        yield expression


def rewrite_leaves(expression: Map, rewrite: Callable[[Map], Map]) -> Map:
    if isinstance(expression, Operation):
        return Operation(
            expression.operator,
            rewrite_leaves(expression.left, rewrite),
            rewrite_leaves(expression.right, rewrite),
        )
    if isinstance(expression, Scalar):
        return Scalar(rewrite_leaves(expression.source, rewrite), expression.weights)
    return rewrite(expression)


class MapInputs(Protocol):
    """The n surface points at which maps are read."""

    def uv(self, name: str) -> Array: ...

    def uv_slopes(self, name: str) -> tuple[Array, Array] | None:
        """The change of (2, n) UV over one pixel in x and in y, if there are pixels."""

    def color(self, name: str, space: ColorSpace) -> Array:
        """(4, n) RGBA."""


def apply_operator(operator: Operator, a: Array, b: Array) -> Array:
    """As in Blender's Math node, an undefined quotient or power is 0."""
    if operator is Operator.MULTIPLY:
        return a * b
    with np.errstate(all="ignore"):
        result = _FUNCTIONS[operator](a, b).astype(np.float32, copy=False)
    if operator in (Operator.DIVIDE, Operator.POWER):
        result = np.nan_to_num(result, posinf=0, neginf=0).clip(-LARGEST_VALUE, LARGEST_VALUE)
    return result


_FUNCTIONS: dict[Operator, Callable[[Array, Array], Array]] = {
    Operator.ADD: np.add,
    Operator.SUBTRACT: np.subtract,
    Operator.DIVIDE: np.divide,
    Operator.POWER: np.power,
    Operator.MINIMUM: np.minimum,
    Operator.MAXIMUM: np.maximum,
    Operator.LESS_THAN: np.less,
    Operator.GREATER_THAN: np.greater,
}


class MapReader:
    """Evaluates maps at one set of points, each distinct sub-expression once."""

    def __init__(self, inputs: MapInputs, use_mipmaps: bool = True) -> None:
        self._inputs = inputs
        self._use_mipmaps = use_mipmaps
        self._known: dict[tuple[Map, ColorSpace], Array] = {}

    def color(self, expression: Map, space: ColorSpace = ColorSpace.LINEAR) -> Array:
        """(3 or 1, n or 1): to be broadcast, and not written to."""
        key = (expression, space)
        if key not in self._known:
            self._known[key] = self._evaluate(expression, space)
        return self._known[key]

    def number(self, expression: Map) -> Array:
        return self.color(expression)[0]

    def _evaluate(self, expression: Map, space: ColorSpace) -> Array:
        match expression:
            case Constant(value, is_color):
                return space.swatch(value) if is_color else column(value)
            case TextureMap():
                return self._texture(expression, space)
            case AttributeMap(name, reads_alpha):
                rgba = self._inputs.color(name, space)
                return rgba[3:] if reads_alpha else rgba[:3]
            case Scalar(source, weights):
                return dot(self.color(source), column(weights))[None]
            case Operation(operator, left, right):
                return apply_operator(operator, self.color(left, space), self.color(right, space))

    def _texture(self, expression: TextureMap, space: ColorSpace) -> Array:
        sampler = expression.sampler
        matrix = np.array(expression.transform, np.float32)[:, :, None]

        def mapped(uv: Array) -> Array:
            if expression.transform == IDENTITY:
                return uv
            return matrix[:, 0] * uv[0] + matrix[:, 1] * uv[1]

        footprint = None
        if sampler.filter.uses_mipmaps and self._use_mipmaps:
            slopes = self._inputs.uv_slopes(expression.uv_map)
            if slopes is not None:
                size = column(sampler.texture.size)
                along_x, along_y = (np.square(mapped(slope) * size).sum(0) for slope in slopes)
                footprint = np.sqrt(np.maximum(along_x, along_y))
        uv = mapped(self._inputs.uv(expression.uv_map)) + matrix[:, 2]
        return sampler.sample(uv, space is ColorSpace.DISPLAY, footprint)
