"""What a render and a bake both settle before they shade."""

from ..base.color import ColorSpace
from ..maps.expressions import COLOR_MAPS, TextureMap, leaves
from ..scene.description import Scene, Settings
from ..scene.mesh import Mesh, with_average_normals, with_shared_sites
from ..scene.pool import Pool


def uses_rays(settings: Settings) -> bool:
    return settings.use_shadows or settings.use_ao


def mesh_for_shading(mesh: Mesh, use_average_normals: bool, casts_rays_from_sites: bool) -> Mesh:
    if use_average_normals:
        return with_average_normals(mesh)
    return with_shared_sites(mesh) if casts_rays_from_sites else mesh


def prepare_for_workers(pool: Pool, settings: Settings) -> None:
    """Make once, here, what each worker would otherwise make a copy of."""
    for material in pool.materials:
        for name, expression in material.maps.named().items():
            is_encoded = settings.color_space is ColorSpace.DISPLAY and name in COLOR_MAPS
            for leaf in leaves(expression):
                if (
                    isinstance(leaf, TextureMap)
                    and leaf.sampler.filter.uses_mipmaps
                    and name != "alpha"
                ):
                    texture = leaf.sampler.texture
                    texture.level(texture.level_count - 1, is_encoded)


def seconds_per_point(scene: Scene) -> float:
    """Roughly, on one core."""
    settings = scene.settings
    rays = settings.use_shadows * 2 * len(scene.lamps) + settings.use_ao * settings.ao_samples
    return 6e-8 + 1e-8 * len(scene.lamps) + 2e-7 * rays
