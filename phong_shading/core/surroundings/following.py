"""The colours along mirrored and refracted rays."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..base.indexing import gather, groups
from ..base.sampling import scrambled
from ..base.vectors import Array
from ..scene.description import Ray
from .scattering import light_of_media
from .stage import MOST_LAYERS, cut_short, endless

if TYPE_CHECKING:
    from .surroundings import Surroundings

MOST_DEPTH = 8
UNSEEN = 0.015
_KINDS = Ray.GLOSSY, Ray.TRANSMISSION


@dataclass(frozen=True)
class Bundle:
    start: Array
    direction: Array
    is_refracted: Array
    weight: Array  # of each ray's colour in that of the point which the camera sees
    part: Array  # of its pixel that each stands for

    def __getitem__(self, index: Array) -> "Bundle":
        return Bundle(*(gather(values, index) for values in vars(self).values()))


def followed(around: "Surroundings", bundles: list[Bundle]) -> list[Array]:
    """(3, n) for each. They go together, or the batches would halve at every sheet of glass."""
    if not bundles:
        return []
    whole = Bundle(*map(np.hstack, zip(*(vars(one).values() for one in bundles), strict=True)))
    mirrored, refracted = (around.stage.views[kind] for kind in _KINDS)
    if mirrored.shader is refracted.shader:
        colors = _along(around, Ray.GLOSSY, whole)
    else:
        colors = np.empty_like(whole.start)
        for kind, where in groups(whole.is_refracted.astype(np.uint8)):
            colors[:, where] = _along(around, _KINDS[kind], whole[where])
    return np.split(colors, np.cumsum([len(one.weight) for one in bundles[:-1]]), axis=1)


def _world(around: "Surroundings", direction: Array, is_refracted: Array) -> Array:
    colors = np.empty_like(direction)
    for kind, where in groups(is_refracted.astype(np.uint8)):
        sky = around.stage.views[_KINDS[kind]].sky
        colors[:, where] = sky.exact(gather(direction, where), bool(kind))
    return colors


def _along(around: "Surroundings", kind: Ray, bundle: Bundle) -> Array:
    """Through any see-through layers."""
    rays, weight, part = endless(bundle.start, bundle.direction), bundle.weight, bundle.part
    view = around.stage.views[kind]
    table, total = view.shader.material_table, np.zeros((3, len(weight)), np.float32)
    through, ray = np.ones_like(total), np.arange(len(weight))
    for _ in range(MOST_LAYERS):
        hits = view.tracer.nearest(rays) if around.depth < MOST_DEPTH else None
        if view.tracer.media is not None:
            stretch = cut_short(rays, hits)
            passage = view.tracer.media.passage(stretch)
            if not around.is_surveying:
                light = light_of_media(
                    around.stage, passage, stretch, scrambled(rays.direction + rays.start)
                )
                total[:, ray] += gather(through, ray) * light
            through[:, ray] *= passage.through(stretch.distance)
        escaped = np.delete(np.arange(len(ray)), [] if hits is None else hits.ray)
        if len(escaped) and not around.is_surveying:
            sky = _world(around, gather(rays.direction, escaped), bundle.is_refracted[ray[escaped]])
            total[:, ray[escaped]] += gather(through, ray[escaped]) * sky
        if hits is None:
            break
        ray, owner = ray[hits.ray], np.arange(len(hits))
        alpha = table.alpha(hits.triangles, owner, hits.surface_of)
        shown = np.flatnonzero(alpha > 0)
        share = gather(through, ray[shown]) * alpha[shown]
        reach = weight[ray[shown]] * share.max(0)
        shader = view.shader.in_the_dark() if around.is_surveying else view.shader
        for where, technique, patch in view.patches(
            hits[shown], shader, reach * part[ray[shown]] / 2
        ):
            deeper = shader.amid(
                replace(
                    around,
                    depth=around.depth + 1,
                    weight=reach[where],
                    part=part[ray[shown[where]]],
                )
            )
            color = deeper.shade(technique, patch.surface, patch.x, patch.y, patch.foresight).color
            total[:, ray[shown[where]]] += share[:, where] * color
        through[:, ray] *= 1 - alpha
        going = np.flatnonzero(gather(through, ray).max(0) * weight[ray] > UNSEEN / 4)
        if not len(going):
            break
        hits, ray = hits[going], ray[going]
        if table.is_tinted:
            through[:, ray] *= table.hue(hits.triangles, np.arange(len(ray)), hits.surface_of)
        rays = view.beyond(hits)
    return total
