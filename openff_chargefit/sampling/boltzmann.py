"""The volume around a molecule, weighted by how often a probe would be there (Sigfridsson and Ryde)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from scipy.spatial.distance import cdist

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.core.checks import between
from openff_chargefit.core.units import BOHR, BOLTZMANN, HARTREE, Array
from openff_chargefit.errors import InputError
from openff_chargefit.options.table import checked_option
from openff_chargefit.sampling.base import Probe, Samples, Sampling, Scene
from openff_chargefit.sampling.shells import sphere_rule

REACH = 8.0
"""Å from any atom."""
_CORRECTION = 0.4
"""The paper's r_c, Å: it stands for the electrostatic pull that the probe does not feel."""
_CLOSEST = 1.0
_CELL_EDGE = 0.35
"""Å over which a point passes from one atom's grid to its neighbour's."""


def boltzmann_factors(distances: Array, probe: Probe, temperature: float) -> Array:
    """w = exp(-E/RT), eq. 10, for (points, atoms) distances in Å. E is the repulsion only, 0 far away."""
    minimum = np.maximum(probe.radii + probe.radius - _CORRECTION, 0)
    ratio = np.maximum(minimum / np.maximum(distances, 1e-3), 1) ** 6
    energy = (ratio - 1) ** 2 @ np.sqrt(probe.depths * probe.depth)
    return np.exp(-energy / (HARTREE * BOLTZMANN * temperature))


@dataclass(frozen=True)
class BoltzmannVolume(Sampling):
    """Every point within 8 Å of an atom, its row multiplied by w, so that a squared residual weighs w².

    The paper draws random points. This is a quadrature of the same integral: each atom has spheres that
    are close together at the probe's contact distance and far apart beyond, and keeps the points near it.
    """

    needs: ClassVar[str | None] = "the potential throughout the volume within 8 Å of the atoms"

    force_field: Any = None
    probe: Annotated[tuple[float, float] | None, checked_option] = None
    """Rmin/2 in Å and ε in kJ/mol."""
    temperature: Annotated[float, checked_option] = 298.0
    resolution: Annotated[float, between(0.5, 5)] = 1.0
    """Multiplies the number of spheres, and its square the points on each."""

    @property
    def lennard_jones(self) -> tuple[Any, tuple[float, float] | None]:
        return self.force_field, self.probe

    def samples(self, scene: Scene) -> Samples:
        assert scene.probe is not None
        positions, axes = scene.positions, scene.axes()
        directions, shares = sphere_rule(int(194 * self.resolution**2))
        nodes, widths = np.polynomial.legendre.leggauss(round(20 * self.resolution))
        points, weights, factors = [], [], []
        for atom, position in enumerate(positions):
            start = self._start(scene, position + _CLOSEST * directions @ axes, atom)
            span = np.log(REACH / start) / 2
            radii = start * np.exp(span * (nodes + 1))
            grid = position + np.multiply.outer(radii, directions @ axes).reshape(-1, 3)
            volumes = np.outer(4 * np.pi * radii**3 * span * widths, shares).ravel()
            distances = cdist(grid, positions)
            claims = np.exp(-distances / _CELL_EDGE) * np.maximum(REACH - distances, 0)
            share = claims[:, atom] / claims.sum(axis=1)
            factor = boltzmann_factors(distances, scene.probe, self.temperature)
            weight = share * factor**2
            kept = weight > 1e-3 / self.resolution**4
            points.append(grid[kept])
            weights.append((volumes * weight)[kept])
            factors.append(factor[kept])
        return Samples(np.vstack(points) / BOHR, np.concatenate(weights), np.concatenate(factors))

    def describe(self, numbers: Sequence[int]) -> dict[str, Any]:
        # The force field is recorded by the parameters that it gave.
        return {"part": type(self).__name__, "temperature": self.temperature, "resolution": self.resolution}

    def _start(self, scene: Scene, closest: Array, atom: int) -> float:
        """The distance from an atom within which no point has any weight."""
        probe = scene.probe
        assert probe is not None
        if boltzmann_factors(cdist(closest, scene.positions), probe, self.temperature).max() > 0.01:
            raise InputError(
                f"Nothing keeps the probe out of a {symbol(scene.numbers[atom])} atom, where the potential "
                "is not that of point charges. Check the force field's Lennard-Jones parameters, `probe` "
                "and `temperature`."
            )
        alone = Probe(probe.radii[[atom]], probe.depths[[atom]], probe.radius, probe.depth)
        steps = np.arange(_CLOSEST, REACH - 1, 0.02)
        reached = boltzmann_factors(steps[:, None], alone, self.temperature) > 1e-3
        if not reached.any():
            raise InputError(
                f"The probe stays {REACH - 1:g} Å or more from a {symbol(scene.numbers[atom])} atom. "
                "Check the Lennard-Jones parameters: `probe` is (Rmin/2 in Å, ε in kJ/mol)."
            )
        return float(steps[reached.argmax()])
