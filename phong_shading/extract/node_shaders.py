"""The shader sockets of a node tree, as the colours of the classic model."""

from dataclasses import dataclass, replace
from typing import Any

from ..core.maps import folding
from ..core.maps.expressions import Constant, Map, Operator
from ..core.maps.folding import (
    ONE,
    ZERO,
    add,
    clamp,
    divide,
    mix,
    multiply,
    number,
    operate,
    subtract,
)
from .node_graph import Socket, Unsupported
from .node_values import NodeValues, TextureLoader

USUAL_SHININESS = 30.0  # that of roughness ½, Blender's default
_USUAL_SHININESS_MAP = number(USUAL_SHININESS)
_SHININESS_RANGE = number(1), number(1000)
_PLASTIC_REFLECTANCE = 0.04
# A metal keeps its diffuse colour, as there are no reflections to show it. This is its highlight.
_METAL_REFLECTANCE = 0.16
_GLASS_ALPHA = 0.25


@dataclass(frozen=True)
class NormalMap:
    colors: Map
    strength: float
    uv_map: str


@dataclass(frozen=True)
class Look:
    diffuse: Map = ZERO
    specular: Map = ZERO
    emission: Map = ZERO
    shininess: Map = _USUAL_SHININESS_MAP
    alpha: Map = ONE
    normal: NormalMap | None = None


def shininess_of(roughness: Map) -> Map:
    """m = 2/α² - 2 with α = roughness²: the Blinn-Phong lobe as wide as the microfacet one."""
    alpha_squared = operate(Operator.POWER, clamp(roughness, number(0.01)), number(4))
    return clamp(subtract(divide(number(2), alpha_squared), number(2)), *_SHININESS_RANGE)


def principled(base: Map, metallic: Map, roughness: Map, specular: Map) -> Look:
    """`specular` is 1 for a usual plastic. A tighter highlight is brighter, by (m + 8)/8."""
    shininess = shininess_of(roughness)

    def peak(reflectance: float) -> Map:
        unlimited = multiply(add(shininess, number(8)), number(reflectance / 8))
        return operate(Operator.MINIMUM, unlimited, ONE)

    plastic = multiply(specular, peak(_PLASTIC_REFLECTANCE))
    metal = multiply(base, peak(_METAL_REFLECTANCE))
    return Look(base, mix(plastic, metal, clamp(metallic)), shininess=shininess)


class NodeShaders:
    def __init__(self, load: TextureLoader, fallback_color: Map) -> None:
        self._values = NodeValues(load)
        self._fallback_color = fallback_color
        self.ignored = self._values.ignored

    def surface(self, tree: Any) -> Look | None:
        """What the tree's output shows, or None if that cannot be told."""
        outputs = [tree.get_output_node(target) for target in ("EEVEE", "CYCLES")]
        output = next((node for node in outputs if node is not None), None)
        if output is None:
            return None
        surface = Socket(output.inputs["Surface"])
        has_volume = "Volume" in output.inputs and output.inputs["Volume"].is_linked
        if has_volume:
            self.ignored.append("Volume")
        if not surface.socket.is_linked:
            return Look(alpha=ZERO) if has_volume else None
        try:
            return self._shader(surface)
        except Unsupported as error:
            self.ignored.append(str(error))
            return None

    def _shader(self, socket: Socket) -> Look:
        source = self._values.graph.source(socket)
        if source.socket.type != "SHADER":
            return Look(emission=self._values.value(socket))
        if not source.socket.is_output:
            return Look()
        match source.node.type:
            case "BSDF_PRINCIPLED":
                return self._principled(source)
            case "BSDF_DIFFUSE" | "BSDF_TOON" | "BSDF_TRANSLUCENT" | "SUBSURFACE_SCATTERING":
                return Look(self._color(source, "Color"), normal=self._normal(source))
            case "BSDF_GLOSSY" | "BSDF_ANISOTROPIC" | "BSDF_METALLIC":
                shininess = shininess_of(self._input(source, "Roughness"))
                color = self._color(source, 0)
                return Look(ZERO, color, shininess=shininess, normal=self._normal(source))
            case "BSDF_GLASS" | "BSDF_REFRACTION":
                roughness = self._input(source, "Roughness")
                glass = principled(self._color(source, "Color"), ZERO, roughness, ONE)
                return replace(glass, alpha=number(_GLASS_ALPHA))
            case "EMISSION" | "BACKGROUND":
                strength = self._input(source, "Strength")
                return Look(emission=multiply(self._color(source, "Color"), strength))
            case "BSDF_TRANSPARENT":
                return Look(alpha=ZERO)
            case "MIX_SHADER":
                return self._mixed(source)
            case "ADD_SHADER":
                return _added(self._shader(source.input(0)), self._shader(source.input(1)))
        raise source.unsupported()

    def _input(self, node: Socket, key: str | int) -> Map:
        return self._values.value_or(node.input(key))

    def _color(self, node: Socket, key: str | int) -> Map:
        return self._values.value_or(node.input(key), self._fallback_color)

    def _principled(self, node: Socket) -> Look:
        level = multiply(self._input(node, "Specular IOR Level"), number(2))
        look = principled(
            self._color(node, "Base Color"),
            self._input(node, "Metallic"),
            self._input(node, "Roughness"),
            multiply(level, self._input(node, "Specular Tint")),
        )
        glow = multiply(self._input(node, "Emission Color"), self._input(node, "Emission Strength"))
        solidity = mix(ONE, number(_GLASS_ALPHA), self._input(node, "Transmission Weight"))
        alpha = multiply(self._input(node, "Alpha"), solidity)
        return replace(look, emission=glow, alpha=alpha, normal=self._normal(node))

    def _normal(self, shader: Socket) -> NormalMap | None:
        try:
            source = self._values.graph.source(shader.input("Normal"))
            if source.socket.is_output and source.node.type == "BUMP":
                self.ignored.append(source.node.label or source.node.name)
                return self._normal(source)
            if not source.socket.is_output:
                return None
            if source.node.type != "NORMAL_MAP" or source.node.space != "TANGENT":
                raise source.unsupported()
            colors, strength = (self._values.value(source.input(k)) for k in ("Color", "Strength"))
            if not isinstance(strength, Constant):
                raise source.unsupported()
        except Unsupported as error:
            self.ignored.append(str(error))
            return None
        if getattr(source.node, "convention", "OPENGL") == "DIRECTX":
            colors = add(multiply(colors, Constant((1, -1, 1))), Constant((0, 1, 0)))
        return NormalMap(colors, max(strength.value[0], 0), source.node.uv_map)

    def _mixed(self, node: Socket) -> Look:
        factor = clamp(self._input(node, 0))
        if folding.equals(factor, 0) or folding.equals(factor, 1):
            return self._shader(node.input(1 if folding.equals(factor, 0) else 2))
        first, second = self._shader(node.input(1)), self._shader(node.input(2))
        alpha = mix(first.alpha, second.alpha, factor)
        if folding.equals(first.alpha, 0) or folding.equals(second.alpha, 0):
            return replace(second if folding.equals(first.alpha, 0) else first, alpha=alpha)
        return Look(
            mix(first.diffuse, second.diffuse, factor),
            mix(first.specular, second.specular, factor),
            mix(first.emission, second.emission, factor),
            _shininess_of_both(first, second, factor),
            alpha,
            first.normal or second.normal,
        )


def _added(first: Look, second: Look) -> Look:
    return Look(
        add(first.diffuse, second.diffuse),
        add(first.specular, second.specular),
        add(first.emission, second.emission),
        _shininess_of_both(first, second, number(0.5)),
        operate(Operator.MAXIMUM, first.alpha, second.alpha),
        first.normal or second.normal,
    )


def _shininess_of_both(first: Look, second: Look, factor: Map) -> Map:
    if folding.equals(first.specular, 0):
        return second.shininess
    if folding.equals(second.specular, 0):
        return first.shininess
    return mix(first.shininess, second.shininess, factor)
