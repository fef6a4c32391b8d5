"""The colour and number sockets of a shader node tree, as map expressions."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from mathutils import Euler, Matrix

from ..core.maps import folding
from ..core.maps.derived_textures import premultiplied
from ..core.maps.expressions import AttributeMap, Constant, Map, Operator, TextureMap, Triple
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
from ..core.maps.texture import MISSING, Filter, Sampler, Texture, Wrap
from .node_graph import NodeGraph, Socket, Unsupported

TextureLoader = Callable[[Any, Any], Texture]  # from an image and its user

_AXES: tuple[Triple, ...] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_HEAD_ON_FRESNEL = 0.04
_FILTERS = {
    "Closest": Filter.NEAREST,
    "Linear": Filter.MIPMAP,
    "Cubic": Filter.CUBIC,
    "Smart": Filter.CUBIC,
}
# These only adjust a colour, and showing it unadjusted is better than not showing it.
_ADJUSTMENTS = ("HUE_SAT", "CURVE_RGB", "BRIGHTCONTRAST", "AMBIENT_OCCLUSION")

_BLENDS: dict[str, Callable[[Map, Map], Map]] = {
    "MIX": lambda a, b: b,
    "ADD": add,
    "SUBTRACT": subtract,
    "DIVIDE": divide,
    "DARKEN": lambda a, b: operate(Operator.MINIMUM, a, b),
    "LIGHTEN": lambda a, b: operate(Operator.MAXIMUM, a, b),
    "SCREEN": lambda a, b: subtract(add(a, b), multiply(a, b)),
}


class NodeValues:
    """`ignored` collects the names of the nodes that could not be followed."""

    def __init__(self, load: TextureLoader) -> None:
        self.graph = NodeGraph()
        self.ignored: list[str] = []
        self._load = load

    def value_or(self, socket: Socket, fallback: Map | None = None) -> Map:
        """The input's value; failing that the fallback, or what it would be if unlinked."""
        try:
            return self.value(socket)
        except Unsupported as error:
            self.ignored.append(str(error))
            return fallback or _unlinked_value(socket.socket)

    def value(self, socket: Socket) -> Map:
        source = self.graph.source(socket)
        if source.socket.is_output:
            handler = self._HANDLERS.get(source.node.type)
            if handler is None:
                raise source.unsupported()
            value = handler(self, source)
        else:
            value = _unlinked_value(source.socket)
        if socket.socket.type == "VALUE" and source.socket.type == "RGBA":
            return folding.scalar(value)
        if socket.socket.type == "VALUE" and source.socket.type == "VECTOR":
            return folding.scalar(value, (1 / 3, 1 / 3, 1 / 3))
        return value

    def _inputs(self, output: Socket, *keys: str | int) -> list[Map]:
        return [self.value(output.input(key)) for key in keys]

    def _image(self, output: Socket) -> Map:
        node = output.node
        if node.projection != "FLAT":
            raise output.unsupported()
        uv_map, matrix = self._coordinates(output.input("Vector"))
        if node.image is None:
            self.ignored.append(f"{node.label or node.name} (it has no image)")
        texture = MISSING if node.image is None else self._load(node.image, node.image_user)
        sampler = Sampler(
            texture if node.outputs["Alpha"].is_linked else premultiplied(texture),
            _FILTERS[node.interpolation],
            Wrap[node.extension],
            reads_alpha=output.socket.name == "Alpha",
        )
        rows = np.array(matrix)[:2, [0, 1, 3]].tolist()
        return TextureMap(sampler, uv_map, (folding.triple(rows[0]), folding.triple(rows[1])))

    def _coordinates(self, socket: Socket) -> tuple[str, Matrix]:
        """The UV map behind a Vector input, and what Mapping nodes do to it."""
        source = self.graph.source(socket)
        node = source.node
        if not source.socket.is_output or (node.type, source.socket.name) == ("TEX_COORD", "UV"):
            return "", Matrix.Identity(4)
        if node.type in ("UVMAP", "ATTRIBUTE"):
            return node.uv_map if node.type == "UVMAP" else node.attribute_name, Matrix.Identity(4)
        if node.type != "MAPPING":
            raise source.unsupported()
        values = [v.value for v in self._inputs(source, 1, 2, 3) if isinstance(v, Constant)]
        if len(values) < 3 or node.vector_type == "NORMAL":
            raise source.unsupported()
        location = None if node.vector_type == "VECTOR" else values[0]
        matrix = Matrix.LocRotScale(location, Euler(values[1]), values[2])
        if node.vector_type == "TEXTURE":
            matrix = matrix.inverted_safe()
        uv_map, before = self._coordinates(source.input(0))
        return uv_map, matrix @ before

    def _attribute(self, output: Socket) -> Map:
        node, reads_alpha = output.node, output.socket.name == "Alpha"
        if node.type == "VERTEX_COLOR":
            return AttributeMap(node.layer_name, reads_alpha)
        if node.attribute_type != "GEOMETRY":
            raise output.unsupported()
        value = AttributeMap(node.attribute_name, reads_alpha)
        if output.socket.type == "VALUE" and not reads_alpha:
            return folding.scalar(value, (1 / 3, 1 / 3, 1 / 3))
        return value

    def _mix(self, output: Socket) -> Map:
        node = output.node
        if node.type == "MIX_RGB":
            keys: tuple[str | int, ...] = (0, 1, 2)
            blend, clamps_factor, clamps = node.blend_type, True, node.use_clamp
        elif node.data_type == "RGBA":
            keys = ("Factor_Float", "A_Color", "B_Color")
            blend, clamps_factor, clamps = node.blend_type, node.clamp_factor, node.clamp_result
        elif node.data_type == "FLOAT":
            keys = ("Factor_Float", "A_Float", "B_Float")
            blend, clamps_factor, clamps = "MIX", node.clamp_factor, False
        else:
            raise output.unsupported()
        factor, a = self._inputs(output, *keys[:2])
        factor = clamp(factor) if clamps_factor else factor
        if folding.equals(factor, 0):
            result = a
        elif blend == "MULTIPLY":
            result = multiply(a, mix(ONE, self.value(output.input(keys[2])), factor))
        elif blend in _BLENDS:
            result = mix(a, _BLENDS[blend](a, self.value(output.input(keys[2]))), factor)
        else:
            self.ignored.append(node.label or node.name)
            result = a
        return clamp(result) if clamps else result

    def _math(self, output: Socket) -> Map:
        node = output.node
        if node.operation in Operator.__members__:
            result = operate(Operator[node.operation], *self._inputs(output, 0, 1))
        elif node.operation == "MULTIPLY_ADD":
            a, b, c = self._inputs(output, 0, 1, 2)
            result = add(multiply(a, b), c)
        elif node.operation == "ROUND":  # how cut-outs are wired; their input is within 0 and 1
            result = subtract(
                ONE, operate(Operator.LESS_THAN, self.value(output.input(0)), number(0.5))
            )
        else:
            raise output.unsupported()
        return clamp(result) if getattr(node, "use_clamp", False) else result

    def _separate(self, output: Socket) -> Map:
        if getattr(output.node, "mode", "RGB") != "RGB":
            raise output.unsupported()
        channel = list(output.node.outputs).index(output.socket)
        return folding.scalar(self.value(output.input(0)), _AXES[channel])

    def _combine(self, output: Socket) -> Map:
        if getattr(output.node, "mode", "RGB") != "RGB":
            raise output.unsupported()
        red, green, blue = map(multiply, self._inputs(output, 0, 1, 2), map(Constant, _AXES))
        return add(add(red, green), blue)

    def _invert(self, output: Socket) -> Map:
        factor, value = self._inputs(output, 0, 1)
        return mix(value, subtract(ONE, value), factor)

    def _ramp(self, output: Socket) -> Map:
        """Each stop adds its difference from the one before. Curved ramps are taken as straight."""
        ramp, (place,) = output.node.color_ramp, self._inputs(output, 0)
        reads_alpha = output.socket.name == "Alpha"
        stops = [
            (stop.position, number(stop.color[3]) if reads_alpha else folding.color(stop.color))
            for stop in ramp.elements
        ]
        result: Map = stops[0][1]
        for (start, before), (end, after) in pairwise(stops):
            if ramp.interpolation == "CONSTANT" or start == end:
                share = subtract(ONE, operate(Operator.LESS_THAN, place, number(end)))
            else:
                share = clamp(divide(subtract(place, number(start)), number(end - start)))
            result = mix(result, after, share) if before != after else result
        return result

    def _map_range(self, output: Socket) -> Map:
        node = output.node
        if (node.data_type, node.interpolation_type) != ("FLOAT", "LINEAR"):
            raise output.unsupported()
        value, low, high, new_low, new_high = self._inputs(output, 0, 1, 2, 3, 4)
        share = divide(subtract(value, low), subtract(high, low))
        return mix(new_low, new_high, clamp(share) if node.clamp else share)

    def _geometry(self, output: Socket) -> Map:
        if output.socket.name != "Backfacing":
            raise output.unsupported()
        return ZERO

    def _adjustment(self, output: Socket) -> Map:
        self.ignored.append(output.node.label or output.node.name)
        return self.value(output.input("Color"))

    _HANDLERS: dict[str, Callable[["NodeValues", Socket], Map]] = {
        "TEX_IMAGE": _image,
        "VERTEX_COLOR": _attribute,
        "ATTRIBUTE": _attribute,
        "MIX": _mix,
        "MIX_RGB": _mix,
        "MATH": _math,
        "VECT_MATH": _math,
        "SEPARATE_COLOR": _separate,
        "SEPRGB": _separate,
        "SEPXYZ": _separate,
        "COMBINE_COLOR": _combine,
        "COMBRGB": _combine,
        "COMBXYZ": _combine,
        "INVERT": _invert,
        "VALTORGB": _ramp,
        "MAP_RANGE": _map_range,
        "NEW_GEOMETRY": _geometry,
        "RGB": lambda self, out: _unlinked_value(out.socket),
        "VALUE": lambda self, out: _unlinked_value(out.socket),
        "RGBTOBW": lambda self, out: folding.scalar(self.value(out.input(0))),
        "GAMMA": lambda self, out: operate(Operator.POWER, *self._inputs(out, 0, 1)),
        "CLAMP": lambda self, out: clamp(*self._inputs(out, 0, 1, 2)),
        "LIGHT_PATH": lambda self, out: number(out.socket.name == "Is Camera Ray"),
        "FRESNEL": lambda self, out: number(_HEAD_ON_FRESNEL),
        "LAYER_WEIGHT": lambda self, out: number(_HEAD_ON_FRESNEL),
        **dict.fromkeys(_ADJUSTMENTS, _adjustment),
    }


def _unlinked_value(socket: Any) -> Constant:
    if socket.type == "RGBA":
        return folding.color(socket.default_value)
    if socket.type == "VECTOR":
        return Constant(folding.triple([*socket.default_value, 0]))
    return number(socket.default_value) if socket.type in ("VALUE", "INT", "BOOLEAN") else ZERO
