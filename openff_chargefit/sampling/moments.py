"""Multipole moments in place of points: CHELMO (Sigfridsson and Ryde)."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from openff_chargefit.core.checks import between, whole
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.sampling.base import Samples, Sampling, Scene
from openff_chargefit.sampling.shells import SmoothShells

HIGHEST_RANK = 24


def ranks_of_moments(rank: int) -> Array:
    return np.repeat(np.arange(rank + 1.0), 2 * np.arange(rank + 1) + 1)


@dataclass(frozen=True)
class Moments(Sampling):
    """The moments up to `rank`, about the centre of nuclear charge.

    Where those cannot determine the charges, the rank is raised until the charges settle.
    """

    needs: ClassVar[str | None] = "the multipole moments"

    rank: Annotated[int, whole(1, HIGHEST_RANK)] = 4
    padding: Annotated[float, between(0.1, 100, " Å")] = 3.0
    """The x of eq. 9, Å."""

    @property
    def fitted_rank(self) -> int:
        return self.rank

    def factors(self, scene: Scene, rank: int | None = None) -> Array:
        """What each moment's row is multiplied by: (r + x)^-n, eq. 9. `rank` is a raised one."""
        radius = np.linalg.norm(scene.coordinates - scene.centre, axis=1).max()
        return (radius + self.padding / BOHR) ** -ranks_of_moments(rank or self.rank)

    def samples(self, scene: Scene) -> Samples:
        """Where the fit is judged. These points do not enter it."""
        return SmoothShells().samples(scene)
