"""What shading asks of the surroundings. `core.surroundings` answers."""

from typing import TYPE_CHECKING, Protocol

from ..base.vectors import Array
from ..rays.lobes import Lobes
from .painting import Values

if TYPE_CHECKING:
    from .patch import Patch


class Seen(Protocol):
    """The surroundings of some points."""

    def toward(self, normal: Array) -> Array:
        """G, for normals that a map may have bent."""


class Around(Protocol):
    @property
    def needs_rays(self) -> bool:
        """Whether `seen` needs its lobes."""

    def seen(self, lobes: Lobes | None, are_sites: bool = False) -> Seen: ...

    def reflected(self, patch: "Patch", values: Values) -> tuple[Array, Array]:
        """k_r·I'(mirror direction) + k_t·I'(refracted direction), and the share left of k_d."""
