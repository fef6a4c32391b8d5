"""Ray casting through Embree, where the `embreex` package is present."""

from importlib.util import find_spec

import numpy as np

from .errors import PhongError
from .vectors import Array


def is_available() -> bool:
    return find_spec("embreex") is not None


class EmbreeIntersector:
    """An `Intersector`. Queries release the GIL, and may run on several threads at once."""

    def __init__(self, vertices: Array, triangles: Array) -> None:
        try:
            from embreex import mesh_construction, rtcore_scene
        except ImportError as error:
            raise PhongError(
                f"Embree cannot be loaded ({error}): install the build for this platform, "
                "or the one without wheels"
            ) from error
        self._scene = rtcore_scene.EmbreeScene(robust=True)
        mesh_construction.TriangleMesh(self._scene, vertices, triangles)
        # The first query builds the hierarchy, which must happen before threads share it.
        ray = np.ones((1, 3), np.float32)
        self.any_hit(ray, ray, ray[:, 0])

    def any_hit(self, origins: Array, directions: Array, distances: Array) -> Array:
        return self._scene.run(origins, directions, distances.copy(), query="OCCLUDED") >= 0

    def first_hit(self, origins: Array, directions: Array, distances: Array) -> Array:
        return self._scene.run(origins, directions, distances.copy(), query="INTERSECT")
