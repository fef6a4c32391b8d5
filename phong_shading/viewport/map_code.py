"""A material's map expressions as GLSL: the counterpart of `core.maps.MapReader`."""

from dataclasses import dataclass

from ..core.base.color import ColorSpace
from ..core.maps.expressions import (
    AttributeMap,
    Constant,
    Map,
    MaterialMaps,
    Operation,
    Operator,
    Scalar,
    TextureMap,
)
from ..core.maps.texture import Texture

_COLOR_MAPS = ("diffuse", "specular", "emission")
_OPERATORS = {
    Operator.ADD: "{} + {}",
    Operator.SUBTRACT: "{} - {}",
    Operator.MULTIPLY: "{} * {}",
    Operator.DIVIDE: "divide_map({}, {})",
    Operator.POWER: "power_map({}, {})",
    Operator.MINIMUM: "min({}, {})",
    Operator.MAXIMUM: "max({}, {})",
    Operator.LESS_THAN: "vec3(lessThan({}, {}))",
    Operator.GREATER_THAN: "vec3(greaterThan({}, {}))",
}


@dataclass(frozen=True)
class Upload:
    """A texture as the GPU holds it. Mip levels depend on the space that they are averaged in."""

    texture: Texture
    mip_space: ColorSpace | None


class MapCode:
    """`statements` define `diffuse_map`, `alpha_map` and so on; the lists say what they read."""

    def __init__(self, maps: MaterialMaps, space: ColorSpace) -> None:
        self.statements: list[str] = []
        self.uploads: list[Upload] = []
        self.uv_maps: list[str] = []
        self.colors: list[tuple[str, ColorSpace]] = []
        self._names: dict[tuple[Map, ColorSpace, bool], str] = {}
        for name in (*_COLOR_MAPS, "shininess", "alpha", "normal"):
            expression, value = getattr(maps, name), "vec3(1.0)"
            if expression is not None:
                own_space = space if name in _COLOR_MAPS else ColorSpace.LINEAR
                value = self._name_of(expression, own_space, use_mipmaps=name != "alpha")
            self.statements.append(f"vec3 {name}_map = {value};")

    def _name_of(self, expression: Map, space: ColorSpace, use_mipmaps: bool) -> str:
        key = (expression, space, use_mipmaps)
        if key not in self._names:
            code = self._code(expression, space, use_mipmaps)
            self._names[key] = f"value_{len(self._names)}"
            self.statements.append(f"vec3 {self._names[key]} = {code};")
        return self._names[key]

    def _code(self, expression: Map, space: ColorSpace, use_mipmaps: bool) -> str:
        match expression:
            case Constant(value, is_color):
                return _vec3(space.swatch(value)[:, 0] if is_color else value)
            case TextureMap():
                return self._texture(expression, space, use_mipmaps)
            case AttributeMap(name, reads_alpha):
                number = _place_in(self.colors, (name, space))
                return f"out_color_{number}.{'aaa' if reads_alpha else 'rgb'} * unweight"
            case Scalar(source, weights):
                linear = self._name_of(source, ColorSpace.LINEAR, use_mipmaps)
                return f"vec3(dot({linear}, {_vec3(weights)}))"
            case Operation(operator, left, right):
                operands = (self._name_of(side, space, use_mipmaps) for side in (left, right))
                return _OPERATORS[operator].format(*operands)

    def _texture(self, expression: TextureMap, space: ColorSpace, use_mipmaps: bool) -> str:
        sampler, texture = expression.sampler, expression.sampler.texture
        has_mips = use_mipmaps and sampler.filter.uses_mipmaps
        image = f"image_{_place_in(self.uploads, Upload(texture, space if has_mips else None))}"
        place = f"vec3(out_uv_{_place_in(self.uv_maps, expression.uv_map)} * unweight, 1.0)"
        uv = "vec2({}, {})".format(*(f"dot({place}, {_vec3(row)})" for row in expression.transform))
        size = "ivec2({}, {})".format(*texture.size)
        ending = f"WRAP_{sampler.wrap.name}, {(space is ColorSpace.DISPLAY) - texture.is_srgb}"
        if has_mips:
            call = f"mipmapped({image}, {size}, {texture.level_count - 1}, {uv}, q, {ending})"
        else:
            call = f"filtered({image}, {size}, 0, {uv}, FILTER_{sampler.filter.name}, {ending})"
        return f"{call}.{'aaa' if sampler.reads_alpha else 'rgb'}"


def _place_in(items: list, item: object) -> int:
    if item not in items:
        items.append(item)
    return items.index(item)


def _vec3(values: object) -> str:
    return "vec3({:.8e}, {:.8e}, {:.8e})".format(*values)  # type: ignore[misc]
