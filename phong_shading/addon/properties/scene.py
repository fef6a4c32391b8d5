"""`scene.phong` and `view_layer.phong`"""

from math import pi, radians
from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
)

from ...core.base.limits import MAX_AO_SAMPLES, MAX_AREA_SAMPLES, MAX_BOUNCES, MAX_SHADOW_SAMPLES
from ...core.maps.texture import Filter
from .bake import PHONG_PG_bake, PHONG_PG_object
from .kinds import LARGEST_SETTING, SHADINGS, SPECULAR_MODELS, color_property, items_of, refreshing


def _switch(name: str, description: str, default: bool = False) -> Any:
    return BoolProperty(name=name, description=description, default=default)


def _distance(name: str, description: str, default: float) -> Any:
    return FloatProperty(
        name=name,
        description=description,
        default=default,
        min=0.0,
        max=LARGEST_SETTING,
        subtype="DISTANCE",
    )


def _count(name: str, description: str, default: int, most: int) -> Any:
    return IntProperty(name=name, description=description, default=default, min=1, max=most)


@refreshing
class PHONG_PG_scene(bpy.types.PropertyGroup):
    shading: EnumProperty(name="Shading", description="Where light is evaluated", items=SHADINGS)
    specular_model: EnumProperty(
        name="Specular Model", description="The equation for highlights", items=SPECULAR_MODELS
    )
    normals: EnumProperty(
        name="Normals",
        description="Where the normals at the corners come from",
        items=(
            ("MESH", "Mesh", "Blender's: smooth and sharp edges, and custom normals", 0),
            ("AVERAGE", "Average", "The textbook's: the mean of the polygons at each vertex", 1),
        ),
    )
    flat_source: EnumProperty(
        name="Flat Source",
        description="Where flat shading lights a polygon",
        items=(
            ("FACE", "Face", "At the mean of its corners, with its own normal", 0),
            ("VERTEX", "First Corner", "At its first corner, with that corner's normal", 1),
        ),
    )
    color_space: EnumProperty(
        name="Color Space",
        description="The numbers that the equations run on",
        items=(
            ("LINEAR", "Linear", "Scene-linear values, as in the rest of Blender", 0),
            ("DISPLAY", "Display", "sRGB values, as OpenGL 1.x and the consoles did", 1),
        ),
    )
    ambient: color_property("Ambient Light", "Light that falls evenly on everything", 0.05)
    use_local_viewer: _switch(
        "Local Viewer", "Aim highlights at the camera's position, not along its axis", True
    )
    use_two_sided: _switch("Two-Sided", "Reverse the normal on faces seen from behind", True)
    use_perspective_correction: _switch(
        "Perspective Correction", "Interpolate across the surface, not across the screen", True
    )
    use_clamp: _switch("Clamp", "Limit each channel to 1 where the light is evaluated", True)
    use_lamp_size: _switch(
        "Lamp Size",
        "Dim a point or spot lamp close to its radius, and narrow an area lamp to its Spread, as "
        "Cycles does",
    )
    samples: EnumProperty(
        name="Anti-Aliasing",
        description="Samples in each pixel. Only pixels on edges are shaded more than once",
        items=(
            ("1", "Off", "One sample, at the centre of the pixel", 1),
            ("4", "4 Samples", "Slightly smoothed edges", 4),
            ("8", "8 Samples", "Smooth edges", 8),
            ("16", "16 Samples", "The smoothest edges", 16),
        ),
        default="8",
    )
    area_samples: _count(
        "Area Lamp Grid", "Points along each side of an area lamp", 4, MAX_AREA_SAMPLES
    )
    fog_mode: EnumProperty(
        name="Fog",
        description="How surfaces fade with their depth from the camera",
        items=(
            ("NONE", "None", "No fog", 0),
            ("LINEAR", "Linear", "Fade evenly between a start and an end", 1),
            ("EXP", "Exponential", "Fade fast at first, then ever more slowly", 2),
            ("EXP2", "Exponential Squared", "Stay clear nearby, then fade fast", 3),
        ),
    )
    fog_color: color_property("Fog Color", "The colour that surfaces fade to", 0.5)
    fog_start: _distance("Start", "The depth at which linear fog begins", 5.0)
    fog_end: _distance("End", "The depth at which linear fog hides everything", 30.0)
    fog_density: FloatProperty(
        name="Density",
        description="How thick exponential fog is",
        default=0.05,
        min=0.0,
        max=LARGEST_SETTING,
        soft_max=1.0,
        step=0.5,
        precision=3,
    )
    use_shadows: _switch("Shadows", "Cast rays to the lamps wherever light is evaluated")
    shadow_samples: _count(
        "Soft Samples", "Most rays to a lamp that has a size; 1 is hard", 16, MAX_SHADOW_SAMPLES
    )
    use_ao: _switch("Ambient Occlusion", "Dim the ambient light where surfaces are close together")
    ao_distance: _distance("Distance", "How far away a surface still occludes", 1.0)
    ao_samples: _count("Samples", "Occlusion rays from each point", 32, MAX_AO_SAMPLES)
    use_world_light: _switch(
        "World Light", "Light the scene by its world, in the place of Ambient Light"
    )
    use_emissive_light: _switch("Emissive Light", "Let glowing surfaces light the others")
    bounces: IntProperty(
        name="Bounces",
        description="How many times light passes from one surface to another",
        min=0,
        max=MAX_BOUNCES,
        soft_max=8,
    )
    use_reflections: _switch(
        "Reflections", "Mirror and refract the scene in metal, gloss and glass"
    )
    use_volumes: _switch("Volumes", "Draw the fog, beams and tints of even volume shaders")
    surroundings_quality: EnumProperty(
        name="Quality",
        description="How many rays the light of the surroundings takes",
        items=(
            ("DRAFT", "Draft", "A quarter of the rays", 0),
            ("GOOD", "Good", "Enough for most scenes", 1),
            ("FINE", "Fine", "Four times the rays, from more places", 2),
        ),
        default="GOOD",
    )

    use_toon: _switch("Toon Everything", "Toon-shade every material, each with its own bands")
    use_outlines: _switch("Outlines", "Draw lines on silhouettes, creases and boundaries")
    use_outline_silhouettes: _switch("Silhouettes", "Lines where the depth jumps", True)
    use_outline_creases: _switch("Creases", "Lines where the normal jumps", True)
    use_outline_boundaries: _switch(
        "Boundaries", "Lines between objects or materials, and on Freestyle-marked edges", True
    )
    outline_width: FloatProperty(
        name="Width",
        description="Width of the lines",
        default=2.0,
        min=0.1,
        max=32.0,
        soft_max=8.0,
        subtype="PIXEL",
    )
    outline_color: color_property("Color", "Colour of the lines")
    outline_crease_angle: FloatProperty(
        name="Crease Angle",
        description="The least angle between normals that counts as a crease",
        default=radians(50),
        min=radians(1),
        max=pi,
        subtype="ANGLE",
    )
    texture_filter: EnumProperty(
        name="Texture Filter",
        description="How textures are read between their texels",
        items=(
            ("AUTO", "From Nodes", "Nearest where the node says Closest, else mip-mapped", 0),
            *items_of(Filter),
        ),
    )
    use_vertex_snap: _switch(
        "Snap Vertices", "Move vertices to whole pixels, as the PlayStation did"
    )
    color_depth: EnumProperty(
        name="Color Depth",
        description="How many colours the picture may have",
        items=(
            ("FULL", "Full", "No limit", 0),
            ("RGB15", "15-Bit", "32 levels of each of red, green and blue", 1),
        ),
    )
    use_dither: _switch(
        "Ordered Dither", "Hide the steps of 15-bit colour with a 4×4 pattern", True
    )
    bake: PointerProperty(type=PHONG_PG_bake, name="Bake", description="What the Bake buttons do")
    linked_bakes: CollectionProperty(
        type=PHONG_PG_object, name="Linked Bakes", description="The bakes of objects from libraries"
    )


def _pass_switch(name: str, description: str) -> Any:
    return BoolProperty(
        name=name,
        description=description,
        options=set(),
        update=lambda group, context: _refresh_passes(group.id_data),
    )


def _refresh_passes(scene: Any) -> None:
    for layer in scene.view_layers:
        layer.update_render_passes()


class PHONG_PG_view_layer(bpy.types.PropertyGroup):
    use_pass_ambient: _pass_switch("Ambient", "Deliver the ambient term")
    use_pass_diffuse: _pass_switch("Diffuse", "Deliver the diffuse term")
    use_pass_specular: _pass_switch("Specular", "Deliver the specular term")
    use_pass_emission: _pass_switch("Emission", "Deliver emission, unlit colours and the world")
