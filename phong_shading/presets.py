"""The built-in presets. Each is only a set of ordinary settings."""

from typing import Any

Values = dict[str, Any]

# Every look sets all of these, so that one look leaves nothing of another behind.
_TEXTBOOK: Values = {
    "shading": "PHONG",
    "specular_model": "PHONG",
    "normals": "MESH",
    "flat_source": "FACE",
    "color_space": "LINEAR",
    "use_local_viewer": True,
    "use_two_sided": True,
    "use_perspective_correction": True,
    "use_clamp": True,
    "use_lamp_size": False,
    "samples": "8",
    "fog_mode": "NONE",
    "texture_filter": "AUTO",
    "use_vertex_snap": False,
    "color_depth": "FULL",
    "use_dither": True,
    "use_toon": False,
    "use_outlines": False,
    "use_world_light": False,
    "use_emissive_light": False,
    "bounces": 0,
    "use_reflections": False,
    "use_volumes": False,
}
_FIXED_FUNCTION: Values = {
    **_TEXTBOOK,
    "shading": "GOURAUD",
    "specular_model": "BLINN_PHONG",
    "color_space": "DISPLAY",
    "use_local_viewer": False,
    "samples": "1",
}
LOOKS: dict[str, tuple[str, Values]] = {
    "TEXTBOOK": ("Textbook", _TEXTBOOK),
    "OPENGL": (
        "OpenGL 1.x",
        {**_FIXED_FUNCTION, "use_two_sided": False, "texture_filter": "BILINEAR"},
    ),
    "PLAYSTATION": (
        "PlayStation",
        {
            **_FIXED_FUNCTION,
            "use_perspective_correction": False,
            "texture_filter": "NEAREST",
            "use_vertex_snap": True,
            "color_depth": "RGB15",
        },
    ),
    "NINTENDO_64": (
        "Nintendo 64",
        {**_FIXED_FUNCTION, "texture_filter": "THREE_POINT", "fog_mode": "LINEAR", "samples": "4"},
    ),
    "TOON": ("Toon", {**_TEXTBOOK, "use_toon": True, "use_outlines": True}),
    "MATCH_SCENE": (
        "Match Scene",
        {
            **_TEXTBOOK,
            "specular_model": "BLINN_PHONG",
            "use_clamp": False,
            "use_lamp_size": True,
            "use_shadows": True,
            "use_world_light": True,
            "use_emissive_light": True,
            "bounces": 3,
            "use_reflections": True,
            "use_volumes": True,
        },
    ),
}


def _metal(color: tuple[float, float, float], shininess: float) -> Values:
    diffuse = tuple(round(0.25 * channel, 3) for channel in color)
    return {"diffuse": diffuse, "specular": color, "shininess": shininess}


# Matte and plastic keep the material's own diffuse colour.
MATERIALS: dict[str, tuple[str, Values]] = {
    "MATTE": ("Matte", {"specular": (0, 0, 0), "shininess": 1}),
    "SATIN_PLASTIC": ("Satin Plastic", {"specular": (0.2, 0.2, 0.2), "shininess": 8}),
    "GLOSSY_PLASTIC": ("Glossy Plastic", {"specular": (0.8, 0.8, 0.8), "shininess": 50}),
    "GOLD": ("Gold", _metal((1.0, 0.62, 0.14), 6)),
    "COPPER": ("Copper", _metal((0.95, 0.36, 0.18), 5)),
    "STEEL": ("Steel", _metal((0.62, 0.66, 0.72), 9)),
}


def _target(attribute: str, domain: str, data_type: str, export_format: str) -> Values:
    return {
        "attribute": attribute,
        "domain": domain,
        "data_type": data_type,
        "export_format": export_format,
    }


TARGETS: dict[str, tuple[str, Values]] = {
    "GLTF": ("glTF (Godot, three.js)", _target("Lighting", "CORNER", "FLOAT_COLOR", "GLTF")),
    "FBX": ("FBX (Unity, Unreal)", _target("Lighting", "CORNER", "BYTE_COLOR", "FBX")),
    "PLY": ("PLY", _target("Lighting", "POINT", "BYTE_COLOR", "PLY")),
    "N64": ("N64 Tools", _target("Col", "CORNER", "BYTE_COLOR", "GLTF")),
}
