"""The shader nodes, as the colours of the classic model."""

from dataclasses import replace

from ...core.maps import folding
from ...core.maps.folding import (
    ONE,
    ZERO,
    add,
    clamp,
    divide,
    equals,
    fact,
    mix,
    multiply,
    number,
    subtract,
)
from ...core.maps.graph import Map
from ...core.maps.nodes import vectors
from ...core.scene.description import Ray
from .compiler import Node, as_color, handles
from .converters import unit
from .look import (
    PLASTIC_REFLECTANCE,
    Look,
    added,
    mixed,
    peak,
    principled,
    reflecting,
    shininess_of,
)

_GLASS_ALPHA = number(0.25)
_SHEEN_AS_DIFFUSE = number(0.15)
_LEFT_OUT = {
    "Sheen Weight": "Sheen",
    "Anisotropic": "Anisotropy",
    "Anisotropy": "Anisotropy",
    "Thin Film Thickness": "Thin Film",
}


def _color(node: Node, key: str | int = 0) -> Map:
    return node.get(key, node.compiler.fallback_color)


def _finished(node: Node, look: Look) -> Look:
    for key in _LEFT_OUT.keys() & node.data.inputs.keys():
        if not equals(node[key], 0):
            node.approximates(f"its {_LEFT_OUT[key]} is not drawn", "set that to 0")
    normal = node.normal()
    if normal is fact("normal"):
        return look
    is_unit = normal.operation in (vectors.bump, vectors.tangent_normal, vectors.unit)
    return replace(look, normal=normal if is_unit else unit(normal))


def _reflects(node: Node) -> bool:
    return node.compiler.purpose.uses_reflections


def _head_on(ior: Map) -> Map:
    ratio = divide(subtract(ior, ONE), add(ior, ONE))
    return multiply(ratio, ratio)


def _glass(node: Node, color: Map, reflects: bool = True) -> Look:
    """Only shadows and bounces take it for a tinted, see-through sheet."""
    node.compiler.depends_on_ray = True
    ior = folding.maximum(node["IOR"], number(1e-3))
    if node.compiler.purpose.ray in (Ray.SHADOW, Ray.DIFFUSE):
        return Look(alpha=ZERO, clear=multiply(color, subtract(ONE, _head_on(ior))))
    look = reflecting(_head_on(ior) if reflects else ZERO, number(reflects), node["Roughness"])
    return replace(look, glass=color, ior=ior)


@handles("BSDF_PRINCIPLED")
def _principled(node: Node) -> Look:
    base, (metallic, roughness) = _color(node, "Base Color"), node.all("Metallic", "Roughness")
    level = multiply(multiply(node["Specular IOR Level"], number(2)), node["Specular Tint"])
    transmission, coat, alpha = (
        clamp(node["Transmission Weight"]),
        clamp(node["Coat Weight"]),
        node["Alpha"],
    )
    if not equals(coat, 0):
        base = multiply(base, mix(ONE, node["Coat Tint"], coat))
    if _reflects(node):
        plastic = folding.minimum(multiply(level, _head_on(node["IOR"])), ONE)
        look = reflecting(plastic, ZERO if equals(plastic, 0) else ONE, roughness)
        look = replace(look, diffuse=base)
        if not equals(transmission, 0):
            # Blender tints by the root each way, so that passing right through gives the colour.
            look = _mixed(look, _glass(node, folding.power(base, number(0.5))), transmission)
        look = _mixed(look, reflecting(base, ONE, roughness), clamp(metallic))
        look = _mixed(Look(alpha=ZERO), look, alpha)
    else:
        look = principled(base, metallic, roughness, level)
        look = replace(look, alpha=multiply(alpha, mix(ONE, _GLASS_ALPHA, transmission)))
    if not equals(coat, 0):
        shininess = shininess_of(node["Coat Roughness"])
        look = replace(
            look,
            coat=multiply(coat, peak(shininess, PLASTIC_REFLECTANCE)),
            coat_shininess=shininess,
        )
    strength = node["Emission Strength"]
    glow = ZERO if equals(strength, 0) else multiply(node["Emission Color"], strength)
    return _finished(node, replace(look, emission=glow))


@handles("BSDF_DIFFUSE", "BSDF_TOON", "SUBSURFACE_SCATTERING")
def _diffuse(node: Node) -> Look:
    return _finished(node, Look(_color(node)))


@handles("BSDF_SHEEN", "BSDF_VELVET")
def _sheen(node: Node) -> Look:
    node.approximates("its Sheen is drawn as a dim matte colour", "use a Diffuse node")
    return _finished(node, Look(multiply(_color(node), _SHEEN_AS_DIFFUSE)))


@handles("BSDF_TRANSLUCENT")
def _translucent(node: Node) -> Look:
    return _finished(node, Look(translucent=_color(node)))


@handles("BSDF_GLOSSY", "BSDF_ANISOTROPIC", "BSDF_METALLIC")
def _glossy(node: Node) -> Look:
    color, roughness = _color(node), node["Roughness"]
    if _reflects(node):
        return _finished(
            node, reflecting(color, ONE if node.data.type == "BSDF_METALLIC" else color, roughness)
        )
    return _finished(node, Look(ZERO, color, shininess=shininess_of(roughness)))


@handles("EEVEE_SPECULAR")
def _specular(node: Node) -> Look:
    look = reflecting(node["Specular"], ONE, node["Roughness"])
    look = look if _reflects(node) else replace(look, mirror=ZERO, rim=ZERO)
    alpha = subtract(ONE, node["Transparency"])
    return _finished(
        node, replace(look, diffuse=_color(node), emission=node["Emissive Color"], alpha=alpha)
    )


@handles("BSDF_GLASS", "BSDF_REFRACTION")
def _glass_node(node: Node) -> Look:
    if _reflects(node):
        return _finished(node, _glass(node, _color(node), node.data.type == "BSDF_GLASS"))
    look = principled(_color(node), ZERO, node["Roughness"], ONE)
    return _finished(node, replace(look, alpha=_GLASS_ALPHA))


@handles("EMISSION", "BACKGROUND")
def _emission(node: Node) -> Look:
    return Look(emission=multiply(_color(node), node["Strength"]))


@handles("BSDF_TRANSPARENT")
def _transparent(node: Node) -> Look:
    color = node[0]
    return Look(alpha=ZERO, clear=None if equals(color, 1) else color)


@handles("HOLDOUT")
def _holdout(node: Node) -> Look:
    return Look(is_holdout=True)


def _mixed(first: Look, second: Look, factor: Map) -> Look:
    if equals(factor, 0) or equals(factor, 1):
        return first if equals(factor, 0) else second
    return mixed(first, second, factor)


@handles("MIX_SHADER")
def _mix(node: Node) -> Look:
    factor = clamp(node[0])
    if equals(factor, 0) or equals(factor, 1):
        return node.shader(1 if equals(factor, 0) else 2)
    first, second = node.shader(1), node.shader(2)
    if first.is_holdout != second.is_holdout:
        node.approximates(
            "its Holdout, being mixed, is drawn black", "wire it straight to the output"
        )
    return mixed(first, second, factor)


@handles("ADD_SHADER")
def _add(node: Node) -> Look:
    return added(node.shader(0), node.shader(1))


@handles("SHADERTORGB")
def _shader_to_color(node: Node) -> Map:
    look = node.shader(0)
    if node.output == "Alpha":
        return look.alpha
    color = look.emission
    if not (equals(look.diffuse, 0) and equals(look.specular, 0)):
        inputs = [look.diffuse, look.specular, look.shininess, look.normal or node.compiler.normal]
        color = add(fact("lit", inputs=inputs), color)
    return as_color(multiply(color, look.alpha))
