"""The placed meshes of some objects, with all that was baked on them."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.bake.targets import Target
from ...core.base.color import srgb_decode
from ...core.base.errors import PhongError
from ...core.export.description import BakedMesh, Lightmap
from ...core.export.patterns import split
from ...extract import compat
from ...extract.image_pixels import pixels_of
from ...extract.meshes import Layers, default_color_name
from ...extract.notices import Notices
from . import attributes, records
from .baked_materials import baked_attribute
from .reading import all_layers, has_own_faces, read_for_bake


def read_results(
    context: Any, objects: list[Any], notices: Notices, is_strict: bool = True
) -> dict[Any, list[BakedMesh]]:
    """For each object that shows anything: its own mesh first, if it has one.

    Unless it `is_strict`, an object whose bake no longer fits is left out.
    """
    kept = {obj: records.recall(obj) for obj in objects}
    names = {obj: _attribute_of(obj, kept[obj]) for obj in objects}

    def layers(obj: Any, owner: Any) -> Layers:
        name = names[owner]
        return all_layers(obj, False) | Layers(
            colors=frozenset([name] if name in obj.data.color_attributes else ())
        )

    found, lightmaps = read_for_bake(context, objects, layers=layers), dict[Any, Lightmap]()
    notices.extend(found.notices)

    def meshes_of(obj: Any, record: records.Record | None) -> list[BakedMesh]:
        for image in record.lightmaps if record else ():
            if image not in lightmaps:
                lightmaps[image] = _lightmap(image, obj)
        maps = tuple(lightmaps[image] for image in record.lightmaps) if record else ()
        own = [_own(obj, t, record, names[obj], maps, notices) for t in [found.for_game(obj)] if t]
        return own + _instanced(obj, found.instanced[obj], record, maps, notices)

    results = {}
    for obj, record in kept.items():
        with suppress(*[] if is_strict else [PhongError]):
            results[obj] = meshes_of(obj, record)
    return {obj: some for obj, some in results.items() if some}


def _attribute_of(obj: Any, record: records.Record | None) -> str:
    if not has_own_faces(obj) or (record and record.lightmaps):
        return ""
    if record is not None and not len(obj.data.color_attributes):
        return ""
    return baked_attribute(obj)


def _lightmap(image: Any, obj: Any) -> Lightmap:
    if image is None or not image.size[0] or image.size[0] != image.size[1]:
        raise PhongError(
            f"A lightmap of '{obj.name}' is missing or no longer square: bake it again"
        )
    colors = pixels_of(image)[..., :3].transpose(2, 0, 1)
    return Lightmap(image.name, compat.to_rec709(colors) if image.is_float else srgb_decode(colors))


def _changed(obj: Any) -> PhongError:
    return PhongError(f"The geometry of '{obj.name}' has changed since it was baked: bake it again")


def _note_unbaked(obj: Any, notices: Notices) -> None:
    cure = "use Bake Vertex Colors or Bake Lightmaps, since Bake Image is not exported"
    notices.add("{} has no bake in it, and is exported with no light", obj, cure)


def _from_piece(
    target: Target, piece: records.Piece, record: records.Record, maps: tuple
) -> BakedMesh:
    one = target.instances
    if piece.refinement is not None:
        one = replace(one, mesh=piece.refinement.applied_to(one.mesh))
    paint = frozenset([record.source] if record.source else ())
    return BakedMesh(
        one,
        record.is_light_only,
        piece.colors,
        piece.untextured,
        paint,
        record.scale,
        piece.lightmap_uv,
        maps,
    )


def _own(
    obj: Any,
    target: Target,
    record: records.Record | None,
    name: str,
    maps: tuple,
    notices: Notices,
) -> BakedMesh:
    mesh, data, piece = target.instances.mesh, obj.data, record.own if record else None
    is_same = piece is not None and piece.topology == records.topology_of(mesh)
    if piece is not None and not name and not is_same:
        raise _changed(obj)
    is_baked = bool(name) and name == data.phong.baked_attribute
    paint = frozenset({name, data.phong.baked_source * is_baked} - {""})
    paint |= {""} if default_color_name(data) in paint else set()
    if (
        record
        and piece
        and is_same
        and (not name or record.attribute_sum == attributes.checksum(obj))
    ):
        found = _from_piece(target, piece, record, maps)
        attribute = found.instances.mesh.colors.get(name) if name else None
        if attribute is not None:
            own = attribute if found.colors is None else np.vstack([found.colors, attribute[3:]])
            found = replace(found, colors=own)
        return replace(found, paint=found.paint | paint) if is_baked else found
    if not name or name not in mesh.colors:
        _note_unbaked(obj, notices)
        return BakedMesh(target.instances, True)
    is_light_only = data.phong.baked_content != "COLOR"
    if not is_baked:
        _note_unbaked(obj, notices)
    elif not is_light_only and any(split(m.maps.diffuse)[1] for m in target.instances.materials):
        problem = "The textures of {} arrive only as vertex colours, as its bake is not whole"
        notices.add(problem, obj, "bake it again, or bake Light Only")
    return BakedMesh(target.instances, is_light_only, mesh.colors[name], paint=paint)


def _instanced(
    obj: Any, targets: list[Target], record: records.Record | None, maps: tuple, notices: Notices
) -> list[BakedMesh]:
    if record is None or not record.instanced:
        if targets:
            _note_unbaked(obj, notices)
        return [BakedMesh(target.instances, True) for target in targets]
    if [records.topology_of(t.instances.mesh) for t in targets] != [
        p.topology for p in record.instanced
    ]:
        raise _changed(obj)
    return [
        _from_piece(t, piece, record, maps)
        for t, piece in zip(targets, record.instanced, strict=True)
    ]
