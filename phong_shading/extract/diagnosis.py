"""Why a picture will look wrong, where the cause is in the scene as a whole."""

import numpy as np

from ..core.base.indexing import gather
from ..core.base.vectors import cross, dot, normalize, transform
from ..core.parallel.workers import Workers
from ..core.scene.description import Camera, Instances, Lamp, LampKind, Scene
from ..core.scene.pool import Pool
from .notices import Notices, Subject, object_named

_DIM_AMBIENT = 0.051  # the default, which only keeps shadows from being black
_NEAR_RADII = 2.0  # at this distance a point is a quarter brighter than a ball
_SMALLEST_RADIUS = 0.01
_MOST_COPIES = 8


def check_lighting(scene: Scene, subject: Subject, notices: Notices) -> None:
    materials = [material for batch in scene.instances for material in batch.materials]
    needs_light = any(any(m.diffuse) and not (m.is_unlit or any(m.emission)) for m in materials)
    has_lamp = any(max(*lamp.ambient, *lamp.diffuse, *lamp.specular) > 0 for lamp in scene.lamps)
    if needs_light and not has_lamp and max(scene.settings.ambient) <= _DIM_AMBIENT:
        notices.add(
            "Scene {} has no light, so it is dark", subject, "add a lamp, or raise Ambient Light"
        )
    for lamp in scene.lamps:
        is_ball = lamp.kind in (LampKind.POINT, LampKind.SPOT) and lamp.radius > _SMALLEST_RADIUS
        if is_ball and lamp.is_point_for_ball and any(_is_near(lamp, b) for b in scene.instances):
            notices.add(
                "Lamp {} shines as a point, so surfaces close to it are brighter than its radius "
                "allows",
                object_named(lamp.name),
                "turn on Lamp Size under Model",
                "add --look match-scene",
            )


def check_catchers(scene: Scene, notices: Notices) -> None:
    if scene.settings.use_shadows or scene.settings.use_ao:
        return
    for batch in (batch for batch in scene.instances if batch.materials[0].is_shadow_catcher):
        problem = "Shadow catcher {} is clear all over, as no shadows are cast"
        notices.add(problem, object_named(batch.name), "turn on Shadows", "add --shadows")


def _is_near(lamp: Lamp, batch: Instances) -> bool:
    """Whether the bounds and the plane of some triangle both come close."""
    mesh, reach = batch.mesh, _NEAR_RADII * lamp.radius
    matrices = batch.matrices[:, :3].copy()
    matrices[:, :, 3] -= lamp.matrix[:3, 3]
    centres = matrices @ [*mesh.bounds.mean(1), 1]
    extents = np.abs(matrices[:, :, :3]) @ (np.ptp(mesh.bounds, axis=1) / 2)
    for matrix in matrices[(np.abs(centres) - extents < reach).all(1)][:_MOST_COPIES]:
        points = transform(matrix[:, :, None].astype(np.float32), mesh.positions)
        # One bit for each side of the cube round the lamp that a vertex lies beyond
        beyond = np.packbits(np.vstack([points > reach, points < -reach]), axis=0)[0]
        vertices = gather(mesh.corner_vertex, mesh.triangles.ravel()).reshape(3, -1)
        close = vertices[:, np.bitwise_and.reduce(beyond[vertices]) == 0]
        a, b, c = (gather(points, corner).astype(float) for corner in close)
        if (np.abs(dot(a, normalize(cross(b - a, c - a)))) < reach).any():
            return True
    return False


def note_empty(scene: Scene, camera: Camera, subject: Subject, notices: Notices) -> None:
    """For a picture in which no surface shows."""
    reason, cure = _why_empty(scene, camera)
    notices.add(f"Nothing is drawn of scene {{}}, as {reason}", subject, cure)


def _why_empty(scene: Scene, camera: Camera) -> tuple[str, str]:
    batches = [batch for batch in scene.instances if len(batch.matrices)]
    if not batches:
        return "it has no mesh that renders", "check the camera icons in the Outliner"
    batches = [batch for batch in batches if batch.is_visible]
    if not batches:
        return "every object is hidden from the camera", "check Ray Visibility and Indirect Only"
    materials = [material for batch in batches for material in batch.materials]
    if all(m.alpha <= 0 or m.alpha < (m.alpha_cutoff or 0) for m in materials):
        return "every material is fully transparent", "raise its Alpha"
    boxes = Pool(batches).instance_boxes - camera.position[:, None]
    depths = -dot(boxes.transpose(1, 0, 2), camera.matrix[:3, 2:3, None])
    if depths.max() > 0 and ((depths.min(0) > camera.far) | (depths.max(0) < camera.near)).all():
        return "everything lies outside the camera's clip range", "check Clip Start and End"
    if all(material.culls_back_faces for material in materials):
        return "nothing in the camera's view faces it", "aim it, or turn off Backface Culling"
    return "nothing visible is in the camera's view", "aim the camera at something"


def note_workers(workers: Workers, notices: Notices) -> None:
    if workers.failure:
        cure = "allow Blender to start its Python"
        notices.add(
            "Worker processes could not start ({}), so one core is used",
            workers.failure,
            cure,
            cure,
        )
