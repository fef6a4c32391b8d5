"""A scene with every saved setting changed. Run under the oldest Blender, it writes the fixture."""

import json
from pathlib import Path

import bpy

import phong_shading
from tools.interface import properties

from . import blender

DATA = Path(__file__).parent.parent / "data"
TARGETS = {"Image": "images", "Collection": "collections", "Material": "materials"}


def groups(scene):
    owners = {"scene": scene, "view_layer": scene.view_layers[0]}
    card = scene.objects["Card"]
    owners |= {
        "mesh": card.data,
        "material": card.active_material,
        "light": scene.objects["Lamp"].data,
    }
    return {name: owner.phong for name, owner in owners.items()}


def settings(group, path):
    """(path, group, definition) of every setting under `group`."""
    for definition in properties(group.bl_rna):
        value, name = getattr(group, definition.identifier), f"{path}.{definition.identifier}"
        if isinstance(value, bpy.types.PropertyGroup):
            yield from settings(value, name)
        else:
            yield name, group, definition


def all_settings(scene):
    return [found for name, group in groups(scene).items() for found in settings(group, name)]


def values(scene):
    found = {}
    for path, group, definition in all_settings(scene):
        value = getattr(group, definition.identifier)
        if definition.type == "POINTER":
            value = value and value.name
        found[path] = list(value) if getattr(definition, "is_array", False) else value
    return found


def _other_value(definition, now, number):
    if definition.type == "POINTER":
        data = getattr(bpy.data, TARGETS[definition.fixed_type.identifier])
        return data.new(f"Chosen {number}", *(1, 1) * (definition.fixed_type.identifier == "Image"))
    if definition.type == "ENUM":
        return [item.identifier for item in definition.enum_items if item.identifier != now][-1]
    if definition.type == "BOOLEAN":
        return [not v for v in now] if definition.is_array else not definition.default
    if definition.type == "FLOAT":
        return (
            [(number + i) / 256 for i in range(len(now))]
            if definition.is_array
            else 0.25 + number / 512
        )
    return now + (1 if definition.type == "INT" else "Changed")


def build():
    scene = bpy.context.scene
    scene.name = "Everything"
    blender.primitive("plane", bpy.data.materials.new("Changed")).name = "Card"
    blender.lamp("SPOT").name = "Lamp"
    for number, (_, group, definition) in enumerate(all_settings(scene)):
        name = definition.identifier
        setattr(group, name, _other_value(definition, getattr(group, name), number))
    return scene


if __name__ == "__main__":
    phong_shading.register()
    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    made = build()
    bpy.data.libraries.write("every_setting.blend", {made}, compress=True)
    Path("every_setting.json").write_text(json.dumps(values(made), indent=1) + "\n")
