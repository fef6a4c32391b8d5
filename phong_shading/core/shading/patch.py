"""Some points of one technique while they are shaded: their maps, and the light at each."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..base.vectors import Array, column
from ..maps.nodes.vectors import unit
from ..model.lighting import MOST_SHININESS, Light, Obstacles
from ..rays.budget import BudgetedShadows, Foresight
from ..rays.lobes import Lobes, facing
from ..rays.shadows import RayStarts
from ..scene.description import Shading, SpecularModel
from ..surface.material_table import Technique
from ..surface.points import ScreenSurface, Surface
from .around import Seen
from .painting import Values

if TYPE_CHECKING:
    from .shader import Shader

_ENDLESS_OCCLUSION = np.float32(1e9)


class Patch:
    """It is also the `Senses` of its nodes."""

    def __init__(
        self,
        shader: "Shader",
        technique: Technique,
        surface: Surface,
        x: Array,
        y: Array,
        foresight: Foresight | None = None,
    ) -> None:
        self.shader, self.technique, self.surface = shader, technique, surface
        self.x, self.y, self.foresight = x, y, foresight
        self.facts = shader.facts(surface)

    @cached_property
    def position(self) -> Array:
        return self.shader.positions(self.surface)

    @cached_property
    def starts(self) -> RayStarts:
        return self.shader.ray_starts(self.surface, self.facts.normal, self.x, self.y)

    @cached_property
    def starts_behind(self) -> RayStarts:
        return self.shader.ray_starts(self.surface, -self.facts.normal, self.x, self.y, True)

    def lobes(self, is_behind: bool = False) -> Lobes:
        starts, side = (self.starts_behind, -1) if is_behind else (self.starts, 1)
        plane = self.facts.read("true_normal", None)
        return Lobes.of(starts.start, starts.normal, plane * side)

    @cached_property
    def seen(self) -> Seen:
        return self._look_around(False)

    def _look_around(self, is_behind: bool) -> Seen:
        around = self.shader.around
        assert around is not None
        return around.seen(self.lobes(is_behind) if around.needs_rays else None)

    def surroundings(self, normal: Array | None, is_behind: bool = False) -> Array:
        """G"""
        if self.shader.around is None:
            return column([0])
        seen = self._look_around(True) if is_behind else self.seen
        return seen.toward(self.facts.normal if normal is None else normal)

    @cached_property
    def view(self) -> Array:
        """The true way to the eye, whatever the highlights take for it."""
        if isinstance(self.surface, ScreenSurface) or self.surface.view is not None:
            return self.facts.read("incoming", None)
        return self.shader.points(self.position, self.facts.normal).view

    def values(self) -> Values:
        technique, settings = self.technique, self.shader.settings
        names = ["diffuse", "emission", "boost"] * (not technique.is_holdout)
        if not (technique.is_unlit or technique.is_holdout):
            names += ["specular"] * (technique.specular_model is not None)
            names += ["translucent", "coat", "coat_shininess"]
            names += ["mirror", "rim", "glass", "roughness", "ior"] * settings.use_reflections
            names += ["normal", "shininess"] * (technique.shading is Shading.PHONG)
        self.facts.senses = self
        values = technique.maps.read(self.facts, settings.color_space, *names)
        self.facts.senses = None  # or neither would be freed until the collector came by
        if "normal" in values and "roughness" in values:
            plane = self.facts.read("true_normal", None)
            values["normal"] = facing(values["normal"], self.view, plane)
        if "translucent" in values:
            inward = -values.get("normal", self.facts.normal)
            behind = self.light(inward, is_behind=True)
            light = behind.ambient + behind.diffuse + self.surroundings(inward, True)
            values["more_diffuse"] = values["translucent"] * light
        if "coat" in values:
            model = technique.specular_model or settings.specular_model
            values["more_specular"] = (
                values["coat"] * self.light(None, model, values["coat_shininess"][0]).specular
            )
        if self.shader.around is not None and "roughness" in values:
            mirrored, left = self.shader.around.reflected(self, values)
            values["diffuse"] = values.get("diffuse", 1) * left
            values["more_specular"] = values.get("more_specular", 0) + mirrored
        return values

    def light(
        self,
        normal: Array | None,
        model: SpecularModel | None = None,
        shininess: Array | None = None,
        is_behind: bool = False,
        rim: Array | None = None,
        gloss: Array | None = None,
    ) -> Light:
        """That of the lamps, and the ambient light."""
        shader = self.shader
        starts: Obstacles | None = None
        if shader.tracer is not None and is_behind:
            starts = self.starts_behind
        elif shader.tracer is not None and self.foresight is not None:
            starts = BudgetedShadows(self.starts, shader.plan, self.foresight)
        elif shader.tracer is not None:
            starts = self.starts
        normal = self.facts.normal if normal is None else normal
        points = replace(
            shader.points(self.position, normal, self.surface.view), rim=rim, gloss=gloss
        )
        shininess = np.ones(1, np.float32) if shininess is None else shininess
        return shader.gather(self.technique, points, model, shininess, starts)

    def occlusion(self, samples: int, is_inside: bool, distance: Array, normal: Array) -> Array:
        if self.shader.tracer is None:
            return column([1])
        starts = self.starts_behind if is_inside else self.starts
        starts = replace(starts, normal=-unit(normal) if is_inside else unit(normal))
        return starts.open_share(
            np.where(distance[0] > 0, distance[0], _ENDLESS_OCCLUSION), samples
        )[None]

    def lit(self, diffuse: Array, specular: Array, shininess: Array, normal: Array) -> Array:
        settings = self.shader.settings
        space, model = settings.color_space, settings.specular_model if specular.any() else None
        light = self.light(unit(normal), model, shininess[0].clip(0, MOST_SHININESS))
        color = space.encode(diffuse) * (
            light.ambient + light.diffuse + self.surroundings(unit(normal))
        )
        return space.decode(color + space.encode(specular) * light.specular)
