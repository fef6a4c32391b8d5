"""What a render and a bake both settle before they shade."""

from ..scene.description import Settings
from ..scene.mesh import Mesh, with_average_normals, with_shared_sites


def uses_rays(settings: Settings) -> bool:
    return settings.use_shadows or settings.use_ao


def mesh_for_shading(mesh: Mesh, settings: Settings, casts_rays_from_sites: bool) -> Mesh:
    if settings.use_average_normals:
        return with_average_normals(mesh)
    return with_shared_sites(mesh) if casts_rays_from_sites else mesh
