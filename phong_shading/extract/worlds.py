"""The world, as each kind of ray sees it."""

from dataclasses import replace
from typing import Any

from ..core.maps import folding
from ..core.maps.graph import Map
from ..core.maps.material_maps import MaterialMaps
from ..core.scene.description import BLACK, Ray, Scene
from .images import ImageCache
from .nodes.compiler import Purpose
from .nodes.trees import compile_tree
from .notices import Notices
from .settings import world_of


def with_world(
    found: Scene, scene: Any, layer: Any, rays: list[Ray], images: ImageCache, notices: Notices
) -> Scene:
    world = world_of(scene, layer)
    is_clear = scene.render.film_transparent or Ray.CAMERA not in rays

    def color_for(ray: Ray) -> Map:
        seen_by = getattr(world, "cycles_visibility", None)
        is_hidden = seen_by is not None and not getattr(seen_by, ray.name.lower())
        if world is None or not layer.use_sky or is_hidden or (is_clear and ray is Ray.CAMERA):
            return folding.ZERO
        swatch = folding.color(world.color)
        purpose = Purpose(lambda image, user: images.texture(image, user, notices), ray)
        look = compile_tree(world, purpose, swatch, notices).look
        return swatch if look is None else look.emission

    colors = {ray: color_for(ray) for ray in rays}
    plain = folding.value_of(colors.get(Ray.CAMERA, folding.ZERO))
    if plain is not None:
        colors.pop(Ray.CAMERA, None)
    seen = {ray: MaterialMaps(emission=c) for ray, c in colors.items() if not folding.equals(c, 0)}
    return replace(found, background=None if is_clear else plain or BLACK, world=seen)
