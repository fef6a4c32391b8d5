"""From the light at some points, or at the sites around them, to their colour."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ..base.vectors import Array, column
from ..model import toon
from ..model.lighting import Coefficients, Light, Terms, reflect
from ..scene.description import Settings
from ..surface.material_table import Technique

# Carries (k, sites) values to the (k, points) that are being coloured.
Spread = Callable[[Array], Array]
# A material's maps at the points, by name. "more_diffuse" and "more_specular" are whole terms.
Values = dict[str, Array]

NO_COLOR = column([0, 0, 0])


@dataclass(frozen=True)
class Shaded:
    """The colour of some points before fog. The rest is worked out only if someone asks."""

    color: Array
    terms: Callable[[], Terms]
    light: Callable[[], Light]
    steps: Array

    def times(self, factor: Array) -> "Shaded":
        return replace(
            self, color=self.color * factor, terms=lambda: self.terms().map(lambda t: t * factor)
        )

    def behind(self, through: Array, added: Array) -> "Shaded":
        """As seen through a medium, whose own light counts as emission."""
        dimmed = self.times(through)

        def terms() -> Terms:
            own = dimmed.terms()
            return replace(own, emission=own.emission + added)

        return replace(self, color=dimmed.color + added, terms=terms)


@dataclass(frozen=True)
class Painter:
    settings: Settings

    def clamp(self, color: Array) -> Array:
        return color.clip(0, 1) if self.settings.use_clamp else color

    def unlit(self, technique: Technique, material: Coefficients, values: Values) -> Shaded:
        glow = NO_COLOR
        if not technique.is_holdout:
            flat = Terms(NO_COLOR, material.diffuse, NO_COLOR, material.emission)
            glow = _textured(flat, values).total()
        terms = Terms(NO_COLOR, NO_COLOR, NO_COLOR, glow)
        light = Light(NO_COLOR, NO_COLOR, NO_COLOR)
        return Shaded(self.clamp(glow), lambda: terms, lambda: light, light.steps)

    def paint(
        self, technique: Technique, light: Light, material: Coefficients, values: Values
    ) -> Shaded:
        if technique.toon is not None:
            light = toon.banded(light, technique.toon, self.settings.color_space)
        terms = _textured(reflect(light, material), values)
        return Shaded(self.clamp(terms.total()), lambda: terms, lambda: light, light.steps)

    def paint_between(
        self,
        technique: Technique,
        light: Light,
        at_sites: Coefficients,
        spread: Spread,
        at_points: Coefficients,
        values: Values,
    ) -> Shaded:
        """Colour points from the light at the sites around them."""
        light = replace(light, steps=column([0]))  # interpolation leaves no hard edges
        if technique.toon is not None:
            return self.paint(technique, light.map(spread), at_points, values)
        terms = reflect(light, at_sites)
        if technique.maps.colors_anything or "more_diffuse" in values or "more_specular" in values:
            # As with OpenGL's separate specular colour: each part is clamped at the vertex.
            lit = spread(self.clamp(terms.ambient + terms.diffuse))
            parts = Terms(NO_COLOR, lit, spread(self.clamp(terms.specular)), at_points.emission)
            color = self.clamp(_textured(parts, values).total())
        else:
            color = spread(self.clamp(terms.total()))
        return Shaded(
            color,
            lambda: _textured(terms.map(spread), values),
            lambda: light.map(spread),
            light.steps,
        )


def _textured(terms: Terms, values: Values) -> Terms:
    if "diffuse" in values:
        terms = replace(terms, ambient=terms.ambient * values["diffuse"])
    for name in values.keys() & {"diffuse", "specular", "emission"}:
        terms = replace(terms, **{name: getattr(terms, name) * values[name]})
    for name in ("diffuse", "specular"):
        if f"more_{name}" in values:
            terms = replace(terms, **{name: getattr(terms, name) + values[f"more_{name}"]})
    return terms
