"""The bake operators: at once from a script, and with progress and Esc from the interface."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import bpy
from bpy.props import StringProperty

from ...core.base.errors import EXPECTED, Cancelled, message_for
from ...core.parallel.workers import Workers
from ..common import reports
from ..common.failures import reports_failure
from ..properties.bake import image_properties, lighting_properties, vertex_properties
from .image_job import ImageJob
from .request import Request, chosen_meshes, object_mode
from .vertex_job import VertexJob

Job = VertexJob | ImageJob

_TICK_SECONDS = 0.05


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
    report: Any
    properties: Any

    def _prepare(self, context: Any, undo: ExitStack) -> Job:
        objects = chosen_meshes(context)
        undo.enter_context(object_mode(context))
        return type(self).job_type(context, Request(self.properties, context.scene), objects)

    def _commit(self, context: Any, job: Job) -> set[str]:
        self.report({"INFO"}, job.commit(context))
        reports.warn(self, job.notices, "bake")
        return {"FINISHED"}

    @reports_failure
    def execute(self, context: Any) -> set[str]:
        with ExitStack() as undo:
            job = self._prepare(context, undo)
            job.compute(
                Workers(context.scene.render.threads, on_progress=reports.Progress("Baking"))
            )
            return self._commit(context, job)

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
            progress = self._progress = [0.0]
            self._workers = Workers(context.scene.render.threads, on_progress=progress.append)
            thread = undo.enter_context(ThreadPoolExecutor(1, "phong-bake"))
            undo.callback(self._workers.stop)
            self._computed = thread.submit(self._job.compute, self._workers)
            undo.callback(context.workspace.status_text_set, None)
            timer = manager.event_timer_add(_TICK_SECONDS, window=context.window)
            undo.callback(manager.event_timer_remove, timer)
            self._undo = undo.pop_all()
        manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> set[str]:
        """Other events are swallowed, so the scene cannot change under the bake."""
        if event.type == "ESC":
            self._workers.stop()
        if not self._computed.done():
            context.workspace.status_text_set(f"Baking: {self._progress[-1]:.0%}. Esc cancels")
            return {"RUNNING_MODAL"}
        with self._undo:
            try:
                self._workers.check()
                self._computed.result()
                return self._commit(context, self._job)
            except Cancelled:
                self.report({"INFO"}, "Bake cancelled: nothing was changed")
            except EXPECTED as error:
                self.report({"ERROR"}, message_for(error))
        return {"CANCELLED"}

    def cancel(self, context: Any) -> None:
        self._undo.close()


class PHONG_OT_bake_vertex_colors(_Bake, bpy.types.Operator):
    """Bake the lighting of the selected objects into a colour attribute"""

    bl_idname = "phong.bake_vertex_colors"
    bl_label = "Bake Vertex Colors"
    job_type = VertexJob
    __annotations__ = {**_shared_arguments(), **vertex_properties({"SKIP_SAVE"})}


class PHONG_OT_bake_image(_Bake, bpy.types.Operator):
    """Bake the lighting of the selected objects into an image, through their UV maps"""

    bl_idname = "phong.bake_image"
    bl_label = "Bake Image"
    job_type = ImageJob
    __annotations__ = {**_shared_arguments(), **image_properties({"SKIP_SAVE"})}


CLASSES = (PHONG_OT_bake_vertex_colors, PHONG_OT_bake_image)
