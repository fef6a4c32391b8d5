"""Giving materials the true values of an .mtl file."""

from pathlib import Path
from typing import Any

import bpy

from ..core.mtl import MtlMaterial, find_file, read_mtl
from ..extract.notices import Notices

_COLOR_MAPS = ("diffuse", "specular", "emission")


def apply_mtl(path: Path, encoding: str, notices: Notices, unmatched: Notices) -> int:
    """Returns how many materials were set. If the file cannot be read, none is."""
    entries = read_mtl(path, encoding)
    local: dict[str, Any] = {
        material.name: material for material in bpy.data.materials if not material.library
    }
    count = 0
    for entry in entries:
        material = next((local[name] for name in entry.names if name in local), None)
        if material is None:
            # An unused entry is usual, but odd letters may mean a wrong guess at the code page.
            (unmatched if entry.name.isascii() else notices).add(
                "No material is named {}. If its letters look wrong, set Encoding", entry.name
            )
        else:
            _apply(entry, material.phong, path.parent, notices)
            count += 1
    return count


def _apply(entry: MtlMaterial, own: Any, folder: Path, notices: Notices) -> None:
    # A map with no value beside it is meant to show as it is.
    neutral: dict[str, Any] = {name: (1, 1, 1) for name in entry.maps if name in _COLOR_MAPS}
    for name, value in {**neutral, **entry.values}.items():
        setattr(own, name, value)
    if "ambient" not in entry.values:
        own.use_ambient_from_diffuse = True
    for name, source in entry.maps.items():
        slot = getattr(own, f"{name}_map")
        slot.image = _image(find_file(source.path, folder), name not in _COLOR_MAPS, notices)
        slot.scale, slot.offset = source.scale, source.offset
        slot.extension = "EXTEND" if source.is_clamped else "REPEAT"
        if name == "normal":
            own.normal_strength = source.strength


def _image(path: Path, is_data: bool, notices: Notices) -> Any:
    known: Any
    for known in bpy.data.images:
        same_file = known.source == "FILE" and Path(known.filepath_from_user()) == path
        if same_file and known.colorspace_settings.is_data == is_data:
            return known
    # Pointing a new image at the path works for a missing file too, which then shows as magenta.
    image: Any = bpy.data.images.new(path.name, 1, 1, alpha=True, is_data=is_data)
    image.source, image.filepath = "FILE", str(path)
    image.colorspace_settings.is_data = is_data
    if not path.is_file():
        notices.add("Image {} was not found: put it beside the .mtl file", path.name)
    return image
