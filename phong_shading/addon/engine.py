"""The render engine. It only forwards."""

from typing import Any
from weakref import WeakSet

import bpy

from ..core.errors import EXPECTED, Cancelled, message_for
from ..viewport.session import ViewportSession
from . import capture, final_render

SESSIONS: WeakSet[ViewportSession] = WeakSet()


class PhongRenderEngine(bpy.types.RenderEngine):
    bl_idname = capture.ENGINE_ID
    bl_label = "Phong Shading"
    bl_use_preview = True
    bl_use_eevee_viewport = True  # for Material Preview; Rendered mode is ours
    bl_use_shading_nodes_custom = False

    def render(self, depsgraph: Any) -> None:  # type: ignore[override]
        if not self.is_preview and capture.hand_over(depsgraph):
            return
        try:
            final_render.render(self, depsgraph)
        except Cancelled:
            self.update_stats("", "Cancelled")
        except EXPECTED as error:
            # The first stops an animation and sets the exit status; the second reaches a script.
            self.error_set(message_for(error))
            self.report({"ERROR"}, message_for(error))

    def update_render_passes(self, scene: Any = None, renderlayer: Any = None) -> None:
        final_render.announce_passes(self, scene, renderlayer)

    def view_update(self, context: Any, depsgraph: Any) -> None:
        self._session().update(context, depsgraph)

    def view_draw(self, context: Any, depsgraph: Any) -> None:
        self._session().draw(self, context, depsgraph)

    def _session(self) -> ViewportSession:
        # The engine holds the only reference, so the session ends when Blender frees the engine.
        if not hasattr(self, "session"):
            self.session = ViewportSession()
            SESSIONS.add(self.session)
        return self.session


def stop_viewports() -> None:
    for session in SESSIONS:
        session.close()


CLASSES = (PhongRenderEngine,)
