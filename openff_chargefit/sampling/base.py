"""What every way of sampling is given, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.options.part import Part

MAX_POINTS = 20_000_000


@dataclass(frozen=True, eq=False)
class Probe:
    """The Lennard-Jones parameters of a molecule's atoms and of the probe: Rmin/2 in Å, ε in kJ/mol."""

    radii: Array
    depths: Array
    radius: float
    depth: float
    source: str = ""


@dataclass(frozen=True, eq=False)
class Scene:
    """One conformer, as a sampling sees it."""

    numbers: tuple[int, ...]
    coordinates: Array
    """(atoms, 3), bohr."""
    electron_density: Callable[[Array], Array] | None = None
    probe: Probe | None = None

    @property
    def positions(self) -> Array:
        """(atoms, 3), Å."""
        return self.coordinates * BOHR

    @property
    def centre(self) -> Array:
        """The centre of nuclear charge, bohr."""
        return np.average(self.coordinates, axis=0, weights=self.numbers)

    def axes(self) -> Array:
        """The principal axes of the nuclear charge, as rows. A grid along them turns with the molecule."""
        arms = self.coordinates - self.centre
        return np.linalg.eigh((arms.T * self.numbers) @ arms)[1].T


@dataclass(frozen=True, eq=False)
class Samples:
    points: Array
    """(points, 3), bohr."""
    weights: Array
    """(points,): the factor of each squared residual."""
    factors: Array | float = 1.0
    """What each point's equation is multiplied by. `weights` includes its square."""

    @property
    def absolute_weights(self) -> Array:
        """(points,): the factor of each absolute residual."""
        return self.weights / self.factors

    @classmethod
    def unweighted(cls, positions: Array) -> "Samples":
        """`positions` are in Å."""
        return cls(positions / BOHR, np.ones(len(positions)))


@dataclass(frozen=True)
class Sampling(Part):
    frame_free: ClassVar[bool] = True
    """Whether the fit is the same however the molecule is turned."""
    needs: ClassVar[str | None] = None
    """What it needs that a file of potential points does not hold."""
    needs_density: ClassVar[bool] = False
    """Whether the electron density places its points."""
    shells_in_angstrom: ClassVar[bool] = False
    """Whether its `shells` are distances, not multiples of radii."""

    @property
    def lennard_jones(self) -> tuple[Any, tuple[float, float] | None] | None:
        """The force field and the probe that it wants in `Scene.probe`, if it wants any."""
        return None

    @property
    def fitted_rank(self) -> int | None:
        """The least rank up to which moments are fitted in place of the points, which then judge the fit."""
        return None

    def factors(self, scene: Scene, rank: int) -> Array:
        """What the row of each moment up to `rank` is multiplied by."""
        raise NotImplementedError

    def samples(self, scene: Scene) -> Samples:
        raise NotImplementedError

    def contains(self, scene: Scene, points: Array) -> NDArray[np.bool_]:
        """Which points of a cube lie in the region that is sampled."""
        raise NotImplementedError

    def weight_of_given(self, scene: Scene, count: int) -> float:
        """The weight of each of `count` points that another program laid out."""
        return 1.0
