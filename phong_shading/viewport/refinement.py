"""The numpy renderer on a thread of its own, which never touches Blender."""

from concurrent.futures import Future, ThreadPoolExecutor

from ..core.base.errors import Cancelled
from ..core.base.vectors import Array
from ..core.parallel.workers import Workers
from ..core.rays.tracer import IntersectorFactory
from ..core.render.film import Pass
from ..core.render.renderer import Renderer
from ..core.scene.description import Scene


class Refinement:
    def __init__(self, scene: Scene, threads: int, intersector: IntersectorFactory) -> None:
        progress = self._progress = [0.0]
        workers = self._workers = Workers(threads, on_progress=progress.append)

        def render() -> Array | None:
            try:
                return Renderer(scene, workers, intersector=intersector).picture()[Pass.COMBINED]
            except Cancelled:
                return None

        thread = ThreadPoolExecutor(1, "phong-viewport")
        self._picture: Future[Array | None] = thread.submit(render)
        thread.shutdown(wait=False)

    @property
    def progress(self) -> float:
        return self._progress[-1]

    @property
    def is_done(self) -> bool:
        return self._picture.done()

    def picture(self) -> Array | None:
        """Raises what the render raised."""
        return self._picture.result()

    def stop(self) -> None:
        """Returns at once; the thread ends after the piece of work that it has in hand."""
        self._workers.stop()
