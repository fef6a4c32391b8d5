"""Reflection and refraction, after Whitted."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..base.color import brightness
from ..base.indexing import gather
from ..base.sampling import lattice, pixel_noise, scrambled
from ..base.vectors import Array, column, dot, normalize
from ..maps.material_maps import SHARP_ROUGHNESS
from ..model.specular import schlick
from ..rays.lobes import Lobes, above, mirrored
from ..rays.tracer import Rays
from ..scene.description import Ray
from ..shading.painting import Values
from ..shading.patch import Patch
from .scattering import light_of_media
from .stage import MOST_LAYERS, cut_short, endless

if TYPE_CHECKING:
    from .surroundings import Surroundings

MOST_DEPTH = 8
_POLISHED = 0.03  # below this roughness one ray is enough
_BROAD = 0.4  # above this, a faint reflection is much like G
_FAINT, _UNSEEN = 0.15, 0.015
_BLURRING_RAYS, _SMALL_PART = 6, 0.3
_BRIGHTEST_IN_BLUR = 12  # or one ray in a few would be a firefly


def reflected(around: "Surroundings", patch: Patch, values: Values) -> tuple[Array, Array]:
    """The colour, and the share of k_d that is left by what the rim mirrors."""
    flat = patch.lobes()
    normal = values.get("normal")
    if normal is None:
        normal = patch.shader.shown_normals(patch.technique, patch.surface)
    # One-sided shading leaves the normals of a back face pointing away.
    is_away = dot(flat.plane, patch.view) < 0
    if is_away.any():
        side = np.where(is_away, np.float32(-1), np.float32(1))
        start = np.where(is_away, patch.starts_behind.start, flat.start)
        flat, normal = Lobes(start, flat.normal * side, flat.plane * side), normal * side
    lobes = Lobes.of(flat.start, normal, flat.plane, patch.view, values["roughness"][:1].clip(0, 1))
    assert lobes.view is not None and lobes.roughness is not None
    cosine = dot(lobes.normal, lobes.view).clip(0, 1)
    # Facets shade each other, so a rough surface brightens less towards its rim.
    grazing = schlick(cosine) / (1 + 24 * lobes.roughness[0] ** 3)
    head_on = values.get("mirror", column([0]))
    mirror = head_on + (values.get("rim", head_on) - head_on) * grazing
    left = 1 - brightness(mirror - head_on).clip(0, 1)[None]
    shifts = np.stack([pixel_noise(patch.x, patch.y), pixel_noise(patch.y + 0.5, 2 * patch.x)])
    total = np.zeros((3, len(lobes)), np.float32)
    if not around.depth and patch.foresight is not None and patch.foresight.weight is not None:
        around = replace(around, part=patch.foresight.weight)
    if "glass" in values:
        is_inside = patch.facts.read("is_back", None)[0] > 0
        ratio = np.broadcast_to(
            np.where(is_inside, values["ior"][0], 1 / values["ior"][0]), len(lobes)
        )
        lost, more = _turned_back(cosine, ratio, grazing, "mirror" in values)
        mirror = mirror + values["glass"] * more
        behind = np.where(is_away, patch.starts.start, patch.starts_behind.start)
        total += _traced(
            around, replace(lobes, start=behind), shifts, values["glass"] * (1 - lost), ratio
        )
    total += _mirrored(
        around,
        patch,
        lobes,
        flat.normal,
        shifts,
        np.broadcast_to(mirror, total.shape),
        head_on.max(0),
    )
    return total, left


def _turned_back(
    cosine: Array, ratio: Array, grazing: Array, reflects: bool
) -> tuple[Array, Array]:
    """The share that glass does not let in or out, and how much more that is than from outside."""
    inner = 1 - np.square(ratio) * (1 - np.square(cosine))
    if not reflects:
        return (inner <= 0).astype(np.float32), np.zeros_like(cosine)
    head_on = np.square((ratio - 1) / (ratio + 1))
    thinner = np.where(ratio > 1, schlick(np.sqrt(np.maximum(inner, 0))), grazing)
    return head_on + (1 - head_on) * thinner, (1 - head_on) * (thinner - grazing)


def _mirrored(
    around: "Surroundings",
    patch: Patch,
    lobes: Lobes,
    smooth: Array,
    shifts: Array,
    mirror: Array,
    head_on: Array,
) -> Array:
    """Sharp ones are traced from each point, and rough ones from a few, as G is."""
    assert lobes.view is not None and lobes.roughness is not None
    roughness, strength = lobes.roughness[0], mirror.max(0)
    is_sharp, matters = roughness < SHARP_ROUGHNESS, strength * around.weight > _UNSEEN
    is_shared = ~is_sharp & (strength > 0) & (around.depth == 0)
    is_like_diffuse = np.zeros(len(lobes), bool)
    if around.sees_everything:
        is_shared &= (roughness < _BROAD) | (head_on > _FAINT)
        is_like_diffuse = ~is_shared & ~(is_sharp & matters) & (strength > 0)
    total = _traced(around, lobes, shifts, mirror * ~(is_shared | is_like_diffuse), None)
    if len(some := np.flatnonzero(is_shared)):
        total[:, some] += gather(mirror, some) * around.gloss(lobes[some], gather(smooth, some))
    if len(some := np.flatnonzero(is_like_diffuse)):
        total[:, some] += gather(mirror, some) * around.like_diffuse(patch, lobes, some)
    return total


def _traced(
    around: "Surroundings", lobes: Lobes, shifts: Array, share: Array, ratio: Array | None
) -> Array:
    """`share` × the colour in the mirror direction, or with a `ratio` of indices the refracted."""
    assert lobes.roughness is not None
    total = np.zeros((3, len(lobes)), np.float32)
    share = np.broadcast_to(share, total.shape)
    weight, is_polished = share.max(0) * around.weight, lobes.roughness[0] < _POLISHED
    blurring = (
        max(1, round(_BLURRING_RAYS * around.stage.settings.quality**0.5))
        if not around.depth
        else 1
    )
    # One of a pixel's many samples need not blur by itself.
    part = np.broadcast_to(np.asarray(around.part, np.float32), len(lobes))
    is_alone = part > _SMALL_PART
    for is_blurred, count, is_wanted in (
        (False, 1, is_polished),
        (True, blurring, ~is_polished & is_alone),
        (True, 1, ~is_polished & ~is_alone),
    ):
        chosen = np.flatnonzero((weight > _UNSEEN) & is_wanted)
        if not len(chosen):
            continue
        some = lobes[chosen]
        assert some.view is not None
        view, plane, normal = some.view[..., None], some.plane[..., None], some.normal[..., None]
        if is_blurred:
            normal = some.facets(*lattice(count, gather(shifts, chosen)))
        if ratio is None:
            direction = above(mirrored(view, normal), plane)
        else:
            direction = above(_refracted(view, normal, ratio[chosen, None]), -plane)
        rays = endless(some.start.repeat(count, 1), normalize(direction.reshape(3, -1)))
        kind = Ray.GLOSSY if ratio is None else Ray.TRANSMISSION
        colors = _followed(
            around, kind, rays, weight[chosen].repeat(count), part[chosen].repeat(count) / count
        )
        if is_blurred:
            colors *= _BRIGHTEST_IN_BLUR / np.maximum(brightness(colors), _BRIGHTEST_IN_BLUR)
        total[:, chosen] = (
            gather(share, chosen) * colors.reshape(3, -1, count).cumsum(2)[..., -1] / count
        )
    return total


def _refracted(view: Array, normal: Array, ratio: Array) -> Array:
    """Snell's law."""
    cosine = dot(view, normal).clip(0, 1)
    inner = np.sqrt(np.maximum(1 - np.square(ratio) * (1 - np.square(cosine)), 0))
    return normal * (ratio * cosine - inner) - view * ratio


def _followed(around: "Surroundings", kind: Ray, rays: Rays, weight: Array, part: Array) -> Array:
    """(3, n): the colours along the rays, through any see-through layers."""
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
        if len(escaped):
            sky = view.sky.exact(gather(rays.direction, escaped), kind is Ray.TRANSMISSION)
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
        going = np.flatnonzero(gather(through, ray).max(0) * weight[ray] > _UNSEEN / 4)
        if not len(going):
            break
        hits, ray = hits[going], ray[going]
        if table.is_tinted:
            through[:, ray] *= table.hue(hits.triangles, np.arange(len(ray)), hits.surface_of)
        rays = view.beyond(hits)
    return total
