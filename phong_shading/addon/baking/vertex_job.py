"""Baking to a colour attribute."""

from collections import Counter
from typing import Any

import bpy
import numpy as np

from ...core.bake.baker import Baker
from ...core.bake.coarseness import coarse_faces
from ...core.bake.targets import Content
from ...core.base.errors import PhongError
from ...core.base.vectors import Array
from ...core.maps.folding import attribute
from ...core.maps.graph import Map
from ...core.parallel.workers import Steps, Workers
from ...core.scene.description import Shading
from ...extract.arrays import read
from ...extract.bvh import best_casting
from ...extract.meshes import Layers, default_color_name
from ...extract.notices import Notices, listed, object_named
from ..common.caches import LAST_BAKE
from . import attributes, copies
from .reading import read_for_bake, with_white_for
from .request import Request, refuse_linked


class VertexJob:
    def __init__(self, context: Any, request: Request, objects: list[Any]) -> None:
        self._request, self._options, self._name = request, request.options, request.attribute
        skipped = Notices()
        objects = self._bakeable(objects, skipped)
        self._read = read_for_bake(
            context,
            objects,
            request.lamps,
            lambda obj: Layers(),
            not request.use_applied_copy,
            request.needs_light,
        )
        self.notices = self._read.notices
        self.notices.extend(skipped)
        self._objects = objects
        self._targets = [
            with_white_for(self._read.targets[obj], self._own_attribute(obj.data).__contains__)
            for obj in objects
        ]
        self._colors: list[Array] = []
        self._coarse: list[str] = []

    def _own_attribute(self, data: Any) -> list[Map]:
        is_default = default_color_name(data) in ("", self._name)
        return [attribute(name) for name in ((self._name, "") if is_default else (self._name,))]

    def _bakeable(self, objects: list[Any], skipped: Notices) -> list[Any]:
        request = self._request
        if not any(request.channels):
            raise PhongError("No channel is chosen: turn on at least one of R, G, B and A")
        if request.blend != "REPLACE" and request.source in ("", self._name):
            raise PhongError(
                f"Blend needs another attribute than '{self._name}' to combine with, or each bake "
                "would pile on the last: choose one under With"
            )
        users = _mesh_users()
        kept = []
        for obj in objects:
            refuse_linked(obj)
            if not len(obj.data.polygons):
                reason = "{}: no faces, so skipped", ""
            elif request.use_selected_faces and not read(obj.data.polygons, "select", bool).any():
                reason = "{}: no face is selected, so skipped", "turn off Selected Faces Only"
            elif request.linked_duplicates == "SKIP" and users[obj.data] > 1:
                reason = "{}: a linked duplicate, so skipped", "choose Make Single-User"
            else:
                attributes.check_name(obj, self._name)
                self._check_source(obj)
                kept.append(obj)
                continue
            skipped.add(reason[0], obj, reason[1])
        if not kept:
            raise PhongError(f"Nothing to bake. {'. '.join(skipped)}")
        return kept

    def _check_source(self, obj: Any) -> None:
        source = self._request.source
        if self._request.blend != "REPLACE" and source not in obj.data.color_attributes:
            raise PhongError(
                f"'{obj.name}' has no colour attribute '{source}' to combine with: choose another "
                "under With, or set Blend to Replace"
            )

    def compute(self, workers: Workers) -> Steps[None]:
        LAST_BAKE.memo.sweep()
        baker = Baker(self._read.scene, self._options, workers, best_casting(LAST_BAKE.memo))
        self._colors = [colors[:3] for colors in (yield from baker.corners(self._targets))]
        for target in self._targets:
            shader = baker.lighting.shader_for(target, Shading.GOURAUD).amid(None)
            if self._options.content is not Content.AO and len(coarse_faces(shader)):
                self._coarse.append(target.instances.name)

    def commit(self, context: Any) -> str:
        modified = self._read.modified if self._request.use_applied_copy else []
        applied = copies.applied_meshes(context, modified)
        try:
            # All that can fail is done before anything of the user's is changed.
            stored = [
                self._values(applied.get(obj, obj.data), obj, number)
                for number, obj in enumerate(self._objects)
            ]
        except BaseException:
            bpy.data.batch_remove(list(applied.values()))
            raise
        users, made_single = _mesh_users(), []
        for obj, target, (layout, values) in zip(self._objects, self._targets, stored, strict=True):
            if obj in applied:
                obj = copies.put_in_place_of(context, obj, applied[obj], "Baked")
                obj.modifiers.clear()
            elif users[obj.data] > 1:
                users[obj.data] -= 1
                obj.data = obj.data.copy()
                made_single.append(obj.name)
            # A material that reads the default attribute must go on reading the same one.
            steps = [step for m in target.instances.materials for step in m.maps.steps]
            attributes.write(obj.data, self._name, layout, values, attribute() not in steps)
            obj.data.phong.baked_attribute = self._name
            obj.data.phong.baked_source = self._request.source * (self._request.blend != "REPLACE")
            obj.data.phong.baked_content = self._options.content.name
        for name in made_single:
            self.notices.add(
                "Made single-user, so that each has its own light: {}", object_named(name)
            )
        for name in self._coarse:
            self.notices.add(
                "Faces of {} are too large to catch a nearby lamp or a shadow",
                object_named(name),
                "use Subdivide a Copy",
            )
        context.window_manager.phong.coarse_objects = listed(self._coarse)
        return f"Baked '{self._name}' on {listed([obj.name for obj in self._objects])}"

    def _values(self, data: Any, obj: Any, number: int) -> tuple[attributes.Layout, Array]:
        request, mesh = self._request, self._targets[number].instances.mesh
        space = self._read.scene.settings.color_space
        colors = data.color_attributes
        is_lost = request.blend != "REPLACE" and request.source not in colors
        is_taken = self._name in data.attributes and self._name not in colors
        if is_lost or is_taken or len(data.loops) != len(mesh.corner_vertex):
            raise PhongError(
                f"The modifiers of '{obj.name}' change its attributes or differ from run to run: "
                "apply them, and bake again"
            )
        baked = self._colors[number]
        if request.blend != "REPLACE":
            other = space.encode(attributes.corner_colors(colors[request.source], mesh)[:3])
            baked = _blended(request.blend, other, baked, request.factor)
        old = colors.get(self._name)
        layout = attributes.Layout(
            *(
                getattr(request if old is None or request.is_chosen(name) else old, name)
                for name in ("domain", "data_type")
            )
        )
        chosen = attributes.selected_corners(data, mesh) if request.use_selected_faces else None
        baked = baked * np.float32(request.scale)
        channels = tuple(request.channels)
        return layout, attributes.stored_values(old, layout, mesh, baked, space, channels, chosen)


def _mesh_users() -> Counter:
    return Counter(obj.data for obj in bpy.data.objects if obj.type == "MESH" and obj.users)


def _blended(blend: str, other: Array, baked: Array, factor: float) -> Array:
    if blend == "MULTIPLY":
        return other * baked
    return other + baked if blend == "ADD" else other + (baked - other) * factor
