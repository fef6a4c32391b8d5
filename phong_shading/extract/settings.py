"""`scene.phong` and the world, as the core wants them."""

from typing import Any

from ..core import algebra
from ..core.color import ColorSpace
from ..core.maps import Constant
from ..core.scene import BLACK, Color, Fog, FogMode, Outlines, Settings, Shading, SpecularModel
from . import compat
from .images import MISSING
from .node_shaders import NodeShaders
from .notices import Notices


def read_settings(own: Any) -> Settings:
    outlines = Outlines(
        own.use_outline_silhouettes,
        own.use_outline_creases,
        own.use_outline_boundaries,
        own.outline_width,
        algebra.triple(own.outline_color),
        own.outline_crease_angle,
    )
    fog_color = algebra.triple(own.fog_color)
    return Settings(
        shading=Shading[own.shading],
        specular_model=SpecularModel[own.specular_model],
        color_space=ColorSpace[own.color_space],
        ambient=algebra.triple(own.ambient),
        use_average_normals=own.normals == "AVERAGE",
        use_flat_corner=own.flat_source == "VERTEX",
        use_local_viewer=own.use_local_viewer,
        use_two_sided=own.use_two_sided,
        use_perspective_correction=own.use_perspective_correction,
        use_clamp=own.use_clamp,
        samples=int(own.samples),
        area_samples=own.area_samples,
        fog=Fog(FogMode[own.fog_mode], fog_color, own.fog_start, own.fog_end, own.fog_density),
        use_shadows=own.use_shadows,
        shadow_samples=own.shadow_samples,
        use_ao=own.use_ao,
        ao_distance=own.ao_distance,
        ao_samples=own.ao_samples,
        outlines=outlines if own.use_outlines else None,
        use_vertex_snap=own.use_vertex_snap,
        use_15_bit=own.color_depth == "RGB15",
        use_dither=own.use_dither,
    )


def read_background(scene: Any, notices: Notices) -> Color | None:
    """The colour behind everything, or None for transparent film."""
    world = scene.world
    if scene.render.film_transparent:
        return None
    if world is None:
        return BLACK
    swatch = algebra.color(world.color)
    tree = compat.node_tree_in_use(world)
    if tree is None:
        return swatch.value
    shaders = NodeShaders(lambda image: MISSING, swatch)
    look = shaders.surface(tree)
    glow = look.emission if look is not None else swatch
    if shaders.ignored or not isinstance(glow, Constant):
        notices.add(
            "World {} is more than a plain colour, so one colour stands in for it: "
            "set it under Viewport Display",
            world.name,
        )
    return glow.value if isinstance(glow, Constant) else swatch.value
