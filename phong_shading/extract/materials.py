"""Blender materials to `core.scene.Material`."""

from dataclasses import replace
from typing import Any

from ..core.maps import folding
from ..core.maps.derived_textures import as_normal_map
from ..core.maps.expressions import AttributeMap, Constant, Map, MaterialMaps, TextureMap, leaves
from ..core.maps.folding import factored, number
from ..core.maps.texture import MISSING, Filter, Sampler, Wrap
from ..core.scene.description import Color, Material, Shading, SpecularModel, Toon
from . import compat
from .images import ImageCache
from .node_shaders import USUAL_SHININESS, Look, NodeShaders, principled
from .node_values import TextureLoader
from .notices import Notices

TOON_RAMP_NODE = "Phong Toon Ramp"
MAP_NAMES = ("diffuse", "specular", "emission", "shininess", "alpha", "normal")
_RAMP_ENTRIES = 256
_DEFAULT_LOOK = principled(folding.color((0.8, 0.8, 0.8)), folding.ZERO, number(0.5), folding.ONE)


def followed_values(source: Any) -> dict[str, Any]:
    """What `material.phong` shows while it is not customised. Reads no image."""
    material = _from_look(_look_of(source, lambda *_: MISSING, Notices()))
    names = ("ambient", "diffuse", "specular", "emission", "shininess", "alpha")
    return {name: getattr(material, name) for name in names}


def read_material(
    source: Any, scene_settings: Any, images: ImageCache, notices: Notices
) -> Material:
    """`source` is None for an empty slot. `scene_settings` is `scene.phong`."""
    if source is None:
        return replace(_from_look(_DEFAULT_LOOK), toon=Toon() if scene_settings.use_toon else None)

    def load(image: Any, user: Any) -> Any:
        return images.texture(image, user, notices)

    own = source.phong
    material = _from_look(_look_of(source, load, notices))
    if own.use_custom:
        colors: dict[str, Any] = {
            name: folding.triple(getattr(own, name))
            for name in ("ambient", "diffuse", "specular", "emission")
        }
        material = replace(material, shininess=own.shininess, alpha=own.alpha, **colors)
    maps = _with_own_maps(material.maps, own, load)
    if scene_settings.texture_filter != "AUTO":
        maps = maps.rewritten(lambda leaf: _filtered(leaf, Filter[scene_settings.texture_filter]))
    return replace(
        material,
        name=source.name,
        maps=maps,
        alpha_cutoff=own.alpha_cutoff if own.alpha_mode == "CUTOUT" else None,
        shading=Shading.__members__.get(own.shading),
        specular_model=SpecularModel.__members__.get(own.specular_model),
        toon=_toon(source) if own.use_toon or scene_settings.use_toon else None,
        is_unlit=own.use_unlit,
        culls_back_faces=source.use_backface_culling,
        pass_index=source.pass_index,
    )


def node_warnings(source: Any) -> Notices:
    """What a render would say of the material. Reads no image."""
    notices = Notices()
    _look_of(source, lambda *_: MISSING, notices)
    return notices


def painted_attribute(source: Any) -> str | None:
    """The colour attribute that the diffuse colour reads, if any; "" is the default one."""
    diffuse = _look_of(source, lambda *_: MISSING, Notices()).diffuse
    painted = (leaf for leaf in leaves(diffuse) if isinstance(leaf, AttributeMap))
    return next((leaf.name for leaf in painted if not leaf.reads_alpha), None)


def toon_ramp_node(source: Any) -> Any:
    node = source.node_tree.nodes.get(TOON_RAMP_NODE) if source.node_tree else None
    return node if node is not None and node.type == "VALTORGB" else None


def _look_of(source: Any, load: TextureLoader, notices: Notices) -> Look:
    swatch: Map = folding.color(source.diffuse_color)
    tree = compat.node_tree_in_use(source)
    if tree is not None:
        shaders = NodeShaders(load, swatch)
        look = shaders.surface(tree)
        if shaders.ignored:
            notices.add(
                f"Material {{}}: the node '{shaders.ignored[0]}' has no classic counterpart and is "
                "left out",
                source,
                "bake it to an image",
            )
        if look is not None:
            return look
        if shaders.ignored and any(map(_may_read_paint, tree.nodes)):
            swatch = folding.multiply(swatch, AttributeMap())
    gloss = folding.multiply(
        folding.color(source.specular_color), number(2 * source.specular_intensity)
    )
    look = principled(swatch, number(source.metallic), number(source.roughness), gloss)
    return replace(look, alpha=number(source.diffuse_color[3]))


def _may_read_paint(node: Any) -> bool:
    """Retro tool chains pass painted colours through groups from a library that is often absent."""
    group = getattr(node, "node_tree", None)
    return node.type == "VERTEX_COLOR" or (group is not None and group.original.is_missing)


def _from_look(look: Look) -> Material:
    (
        (diffuse, diffuse_map),
        (specular, specular_map),
        (emission, emission_map),
        (alpha, alpha_map),
    ) = (factored(value) for value in (look.diffuse, look.specular, look.emission, look.alpha))
    shininess, shininess_map = USUAL_SHININESS, None
    if isinstance(look.shininess, Constant):
        shininess = look.shininess.value[0]
    else:
        shininess_map = folding.divide(look.shininess, number(shininess))
    maps = MaterialMaps(diffuse_map, specular_map, emission_map, shininess_map, alpha_map)
    if look.normal is not None:
        normal = look.normal
        maps = replace(
            maps, normal=normal.colors, normal_strength=normal.strength, normal_uv_map=normal.uv_map
        )
    return Material(
        ambient=diffuse,
        diffuse=diffuse,
        specular=specular,
        emission=emission,
        shininess=shininess,
        alpha=alpha[0] if alpha_map else min(max(alpha[0], 0), 1),
        maps=maps,
    )


def _with_own_maps(maps: MaterialMaps, own: Any, load: TextureLoader) -> MaterialMaps:
    """An image chosen in the Phong panel takes the place of what the nodes give."""
    for name in MAP_NAMES:
        slot = getattr(own, f"{name}_map")
        if slot.image is None:
            continue
        texture = load(slot.image, None)
        texture = as_normal_map(texture) if name == "normal" else texture
        reads_alpha = name == "alpha" and texture.has_alpha
        (scale_u, scale_v), (offset_u, offset_v) = slot.scale, slot.offset
        value: Map = TextureMap(
            Sampler(texture, Filter.MIPMAP, Wrap[slot.extension], reads_alpha),
            transform=((scale_u, 0.0, offset_u), (0.0, scale_v, offset_v)),
        )
        if name in ("shininess", "alpha") and not reads_alpha:
            value = folding.scalar(value)
        changes: dict[str, Any] = {name: value}
        if name == "normal":
            changes.update(normal_strength=own.normal_strength, normal_uv_map="")
        maps = replace(maps, **changes)
    return maps


def _filtered(leaf: Map, texture_filter: Filter) -> Map:
    if not isinstance(leaf, TextureMap):
        return leaf
    return replace(leaf, sampler=replace(leaf.sampler, filter=texture_filter))


def _toon(source: Any) -> Toon:
    own, node = source.phong, toon_ramp_node(source)
    ramp: tuple[Color, ...] = ()
    if own.use_toon_ramp and node is not None:
        levels = [(entry + 0.5) / _RAMP_ENTRIES for entry in range(_RAMP_ENTRIES)]
        ramp = tuple(tuple(node.color_ramp.evaluate(level))[:3] for level in levels)
    return Toon(own.toon_bands, ramp, own.toon_highlight)
