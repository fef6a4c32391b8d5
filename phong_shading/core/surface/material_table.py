"""A pool's materials as tables, so that all that are shaded the same way are shaded together."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..base.indexing import compact, gather, groups
from ..base.vectors import Array
from ..maps.expressions import MapInputs, MapReader, MaterialMaps
from ..model.lighting import Coefficients
from ..scene.description import Material, Settings, Shading, SpecularModel, Toon
from ..scene.pool import Triangles


@dataclass(frozen=True)
class Technique:
    """What materials must share to be shaded at once: everything but their numbers."""

    shading: Shading
    specular_model: SpecularModel | None  # None where there is no specular colour
    maps: MaterialMaps
    toon: Toon | None
    alpha_cutoff: float | None
    is_unlit: bool
    is_holdout: bool
    is_shadow_catcher: bool
    ignored_lamps: frozenset[str]


def technique_of(material: Material, settings: Settings) -> Technique:
    model = material.specular_model or settings.specular_model
    return Technique(
        material.shading or settings.shading,
        model if any(material.specular) else None,
        material.maps,
        material.toon,
        material.alpha_cutoff,
        material.is_unlit or not any(material.ambient + material.diffuse + material.specular),
        material.is_holdout,
        material.is_shadow_catcher,
        material.ignored_lamps,
    )


class MaterialTable:
    def __init__(self, materials: list[Material], settings: Settings) -> None:
        number: dict[Technique, int] = {}
        chosen = [number.setdefault(technique_of(m, settings), len(number)) for m in materials]
        self._techniques = list(number)
        self._technique = np.array(chosen, np.min_scalar_type(len(number)))
        colors = [[*m.ambient, *m.diffuse, *m.specular, *m.emission] for m in materials]
        encoded = settings.color_space.encode(np.array(colors, np.float32).reshape(-1, 12).T)
        self._table = np.vstack([encoded, np.array([m.shininess for m in materials], np.float32)])
        self._alpha = np.array([m.alpha for m in materials], np.float32)
        self.is_opaque = np.array([m.is_opaque for m in materials], bool)
        self.culls_back_faces = np.array([m.culls_back_faces for m in materials], bool)

    def is_lit_by(self, shading: Shading) -> Array:
        """For each material."""
        lit = [t.shading is shading and not (t.is_unlit or t.is_holdout) for t in self._techniques]
        return np.array(lit, bool)[self._technique]

    def techniques(
        self, triangles: Triangles, owner: Array
    ) -> Iterator[tuple[Technique, Array | slice]]:
        """Split points by technique. `owner` is each point's place in `triangles`."""
        if not len(owner):
            return
        technique = self._technique[triangles.material if len(self._techniques) > 1 else [0]]
        if technique.min() == technique.max():
            yield self._techniques[technique[0]], slice(None)
            return
        for label, where in groups(technique[owner]):
            yield self._techniques[label], where

    def coefficients(
        self, material: Array, spread: Callable[[Array], Array] = lambda rows: rows
    ) -> Coefficients:
        """For each of `material`, passed through `spread`; one column where all are alike."""
        used, place = compact(material, self._table.shape[1])
        table = self._table[:, used]

        def rows(start: int, stop: int) -> Array:
            values = np.ascontiguousarray(table[start:stop])
            return (
                values[:, :1] if (values == values[:, :1]).all() else spread(gather(values, place))
            )

        diffuse = rows(3, 6)
        ambient = diffuse if np.array_equal(table[:3], table[3:6]) else rows(0, 3)
        return Coefficients(ambient, diffuse, rows(6, 9), rows(9, 12), rows(12, 13)[0])

    def alpha(
        self, triangles: Triangles, owner: Array, inputs_at: Callable[[Array | slice], MapInputs]
    ) -> Array:
        """Opacity at points on the triangles. Not mip-mapped, which would thin out cut-outs."""
        alpha = self._alpha[triangles.material][owner]
        for technique, where in self.techniques(triangles, owner):
            if technique.maps.alpha is not None:
                reader = MapReader(inputs_at(where), use_mipmaps=False)
                alpha[where] *= reader.number(technique.maps.alpha)
            if technique.alpha_cutoff is not None:
                alpha[where] = alpha[where] >= technique.alpha_cutoff
        return alpha.clip(0, 1)
