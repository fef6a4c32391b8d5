"""The bake operators: at once from a script, and with progress and Esc from the interface."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import bpy
from bpy.props import FloatProperty, StringProperty

from ...core.base.errors import EXPECTED, message_for
from ...core.parallel.running import TICK_SECONDS, Running
from ...core.parallel.workers import Workers
from ...extract.diagnosis import note_workers
from ...extract.notices import Notices
from ..common import reports
from ..common.failures import reports_failure
from ..properties.bake import (
    image_properties,
    lighting_properties,
    lightmap_properties,
    refining_properties,
    vertex_properties,
)
from . import copies, showing
from .image_job import ImageJob
from .lightmap_job import LightmapJob
from .refining_job import RefiningJob
from .request import Request, chosen_geometry, chosen_meshes, object_mode, refuse_linked
from .vertex_job import VertexJob

Job = VertexJob | ImageJob | LightmapJob | RefiningJob


def _shared_arguments() -> dict[str, Any]:
    return {
        **lighting_properties({"SKIP_SAVE"}),
        "light_collection": StringProperty(
            name="Lamps",
            description="Use only the lamps of the collection of this name",
            options={"SKIP_SAVE"},
        ),
    }


class _Bake:
    bl_options = {"UNDO"}
    job_type: Callable[[Any, Request, list[Any]], Job]
    choose: Callable[[Any], list[Any]] = staticmethod(chosen_geometry)
    report: Any
    properties: Any

    def _prepare(self, context: Any, undo: ExitStack) -> Job:
        objects = type(self).choose(context)
        undo.enter_context(object_mode(context))
        return type(self).job_type(context, Request(self.properties, context.scene), objects)

    def _commit(self, context: Any, job: Job, workers: Workers) -> set[str]:
        self.report({"INFO"}, job.commit(context))
        note_workers(workers, job.notices)
        reports.warn(self, job.notices, "bake")
        if isinstance(job, VertexJob | LightmapJob):
            showing.show_after_bake(context)
        return {"FINISHED"}

    @reports_failure
    def execute(self, context: Any) -> set[str]:
        with ExitStack() as undo:
            job = self._prepare(context, undo)
            threads, progress = context.scene.render.threads, reports.Progress("Baking")
            workers = Workers(threads, on_progress=progress, keeps=True)
            workers.finish(job.compute(workers))
            return self._commit(context, job, workers)

    def invoke(self, context: Any, event: Any) -> set[str]:
        if bpy.app.background:
            return self.execute(context)
        manager = context.window_manager
        with ExitStack() as undo:
            try:
                self._job = self._prepare(context, undo)
            except EXPECTED as error:
                self.report({"ERROR"}, message_for(error))
                return {"CANCELLED"}
            self._workers = Workers(context.scene.render.threads, is_interactive=True, keeps=True)
            self._running = Running(self._workers, self._job.compute(self._workers))
            undo.callback(self._running.cancel)
            undo.callback(context.workspace.status_text_set, None)
            timer = manager.event_timer_add(TICK_SECONDS, window=context.window)
            undo.callback(manager.event_timer_remove, timer)
            self._undo = undo.pop_all()
        manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> set[str]:
        """Other events are swallowed, so the scene cannot change under the bake."""
        with self._undo:
            try:
                if event.type == "ESC":
                    self.report({"INFO"}, "Bake cancelled: nothing was changed")
                    return {"CANCELLED"}
                if event.type == "TIMER" and self._running.advance():
                    return self._commit(context, self._job, self._workers)
            except EXPECTED as error:
                self.report({"ERROR"}, message_for(error))
                return {"CANCELLED"}
            context.workspace.status_text_set(f"Baking: {self._workers.progress:.0%}. Esc cancels")
            self._undo = self._undo.pop_all()
        return {"RUNNING_MODAL"}

    def cancel(self, context: Any) -> None:
        self._undo.close()


class PHONG_OT_bake_vertex_colors(_Bake, bpy.types.Operator):
    """Bake the lighting of the selected objects into a colour attribute"""

    bl_idname = "phong.bake_vertex_colors"
    bl_label = "Bake Vertex Colors"
    job_type = VertexJob
    __annotations__ = {
        **_shared_arguments(),
        **vertex_properties({"SKIP_SAVE"}),
        **refining_properties({"SKIP_SAVE"}),
    }


class PHONG_OT_bake_image(_Bake, bpy.types.Operator):
    """Bake the lighting of the selected objects into an image, through their UV maps"""

    bl_idname = "phong.bake_image"
    bl_label = "Bake Image"
    job_type, choose = ImageJob, staticmethod(chosen_meshes)
    __annotations__ = {**_shared_arguments(), **image_properties({"SKIP_SAVE"})}


class PHONG_OT_bake_lightmaps(_Bake, bpy.types.Operator):
    """Unwrap the selected objects, pack them into lightmaps, and bake their lighting there"""

    bl_idname = "phong.bake_lightmaps"
    bl_label = "Bake Lightmaps"
    job_type = LightmapJob
    __annotations__ = {**_shared_arguments(), **lightmap_properties({"SKIP_SAVE"})}


class PHONG_OT_subdivide_copy(_Bake, bpy.types.Operator):
    """Hide the selected objects, and put in their place copies cut where the light needs it"""

    bl_idname = "phong.subdivide_copy"
    bl_label = "Subdivide a Copy"
    job_type = RefiningJob
    __annotations__ = {
        "edge_length": FloatProperty(
            name="Longest Edge",
            description="If given, longer edges are halved until they are not, whatever the light",
            default=0.5,
            min=0.001,
            subtype="DISTANCE",
            options={"SKIP_SAVE"},
        ),
        **refining_properties({"SKIP_SAVE"}),
    }

    @reports_failure
    def execute(self, context: Any) -> set[str]:
        if not self.properties.is_property_set("edge_length"):
            return _Bake.execute(self, context)
        objects, notices = (
            [obj for obj in chosen_meshes(context) if len(obj.data.polygons)],
            Notices(),
        )
        for obj in objects:
            refuse_linked(obj)
        with object_mode(context):
            for obj, data in copies.subdivided(
                objects, self.properties.edge_length, notices
            ).items():
                copies.put_in_place_of(context, obj, data, "Subdivided")
        reports.warn(self, notices, "bake")
        context.window_manager.phong.coarse_objects = ""
        return {"FINISHED"}

    def invoke(self, context: Any, event: Any) -> set[str]:
        is_uniform = self.properties.is_property_set("edge_length")
        return self.execute(context) if is_uniform else _Bake.invoke(self, context, event)


CLASSES = (
    PHONG_OT_bake_vertex_colors,
    PHONG_OT_bake_image,
    PHONG_OT_bake_lightmaps,
    PHONG_OT_subdivide_copy,
)
