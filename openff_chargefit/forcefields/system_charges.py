"""The charges of an OpenMM system, and what derives from them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import openmm
from openmm import unit

from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError
from openff_chargefit.forcefields.charged_forces import charged_forces, particle_charge

# OpenMM drops an exception whose charge product and ε are both 0, and refuses an update that changes
# which are dropped. This product, in e², has no energy and survives single precision.
_ALMOST_ZERO = 1e-30


class SystemCharges:
    """Sets the charges of some particles in a `System`, with their 1-4 exceptions and any implicit solvent.

    `way_out` ends the refusal of a system that shows no scale for its 1-4 pairs, if `scale_14` is `None`.
    """

    def __init__(
        self, system: Any, topology: Any, atoms: Iterable[int] | None, scale_14: float | None, way_out: str
    ) -> None:
        self.atoms = _particles(system, topology, atoms)
        self.forces = charged_forces(system)
        self._force = self.forces.nonbonded
        self._pairs = _one_four_pairs(self._force, topology, set(self.atoms))
        self._scale = self._present_scale(way_out) if scale_14 is None else scale_14

    def assign(self, charges: Sequence[float]) -> bool:
        """Takes a charge (e) for each of `atoms`. Returns whether a dropped exception has come back."""
        new = dict(zip(self.atoms, charges, strict=True))
        force, revived = self._force, False
        for atom, charge in new.items():
            force.setParticleParameters(atom, charge, *force.getParticleParameters(atom)[1:])
            for _, setter in self.forces.solvents:
                setter(atom, charge)
        for index in self._pairs:
            i, j, old, sigma, epsilon = force.getExceptionParameters(index)
            one, other = (new[atom] if atom in new else particle_charge(force, atom) for atom in (i, j))
            force.setExceptionParameters(
                index, i, j, self._scale * one * other or _ALMOST_ZERO, sigma, epsilon
            )
            revived = revived or not (old or epsilon)
        return revived

    def _present_scale(self, way_out: str) -> float:
        if not self._pairs:
            return 1.0
        # Where these atoms have no charges yet, the other molecules may show it.
        ratios = _ratios(self._force, self._pairs) or list(filter(None, _ratios(self._force)))
        if ratios and np.ptp(ratios) < 1e-4 and ratios[0] > 1e-4:
            return float(np.median(ratios))
        seen = f"it has {min(ratios):.4g} to {max(ratios):.4g}" if ratios else "its charges are zero"
        raise InputError(f"The system does not show one scale for its 1-4 charge products: {seen}. {way_out}")


@dataclass(frozen=True, eq=False)
class Particles:
    """What a system says of its particles."""

    charges: Array
    masses: Array
    sites: dict[int, int]
    """Each virtual site's first parent."""
    box: Array | None
    """(3, 3), Å."""
    scale_14: float
    """That of the first 1-4 pair which shows one, else NaN."""
    has_charmm_impropers: bool


def particles_of(system: Any, topology: Any) -> Particles:
    _particles(system, topology, ())
    force, indices = charged_forces(system).nonbonded, range(system.getNumParticles())
    box = [vector.value_in_unit(unit.angstrom) for vector in system.getDefaultPeriodicBoxVectors()]
    scales = (
        ratio for index in range(force.getNumExceptions()) for ratio in _ratios(force, [index]) if ratio
    )
    return Particles(
        np.array([particle_charge(force, index) for index in range(force.getNumParticles())]),
        np.array([system.getParticleMass(index).value_in_unit(unit.dalton) for index in indices]),
        {i: system.getVirtualSite(i).getParticle(0) for i in indices if system.isVirtualSite(i)},
        np.array(box) if system.usesPeriodicBoundaryConditions() else None,
        next(scales, np.nan),
        any(isinstance(other, openmm.CustomTorsionForce) for other in system.getForces()),
    )


def _ratios(force: Any, exceptions: Iterable[int] | None = None) -> list[float]:
    """Of the exceptions' charge products to those of their particles."""
    ratios = []
    for index in range(force.getNumExceptions()) if exceptions is None else exceptions:
        i, j, product, *_ = force.getExceptionParameters(index)
        if unscaled := particle_charge(force, i) * particle_charge(force, j):
            ratios.append(product.value_in_unit(unit.elementary_charge**2) / unscaled)
    return ratios


def _particles(system: Any, topology: Any, atoms: Iterable[int] | None) -> list[int]:
    count = topology.getNumAtoms()
    sites = [index for index in range(system.getNumParticles()) if system.isVirtualSite(index)]
    if not system.getNumParticles() - len(sites) <= count <= system.getNumParticles():
        raise InputError(
            f"The topology has {count} atoms, but the system has {system.getNumParticles()} particles."
        )
    chosen = list(range(count) if atoms is None else atoms)
    if not all(isinstance(atom, int | np.integer) and 0 <= atom < count for atom in chosen):
        raise InputError(f"atoms= takes indices from 0 to {count - 1}.")
    members = set(chosen)
    if len(members) != len(chosen):
        raise InputError("atoms= lists an atom twice.")
    for index in sites:
        site = system.getVirtualSite(index)
        if members & {index, *map(site.getParticle, range(site.getNumParticles()))}:
            raise InputError(
                f"Particle {index} is a virtual site on the atoms to update, and atomic charges do not say "
                "what it should carry. Leave its molecule out of atoms=, or use a force field without it."
            )
    return [int(atom) for atom in chosen]


def _one_four_pairs(force: Any, topology: Any, atoms: set[int]) -> list[int]:
    """The exceptions that involve `atoms` and whose shortest path has three bonds."""
    bonded: dict[int, set[int]] = defaultdict(set)
    for one, other in topology.bonds():
        bonded[one.index].add(other.index)
        bonded[other.index].add(one.index)
    pairs = []
    for index in range(force.getNumExceptions()):
        i, j, product, _, epsilon = force.getExceptionParameters(index)
        if i not in atoms and j not in atoms:
            continue
        close = j in bonded[i] or bool(bonded[i] & bonded[j])
        if not close and any(bonded[k] & bonded[j] for k in bonded[i]):
            pairs.append(index)
        elif product or epsilon:
            raise InputError(
                f"Particles {i} and {j} interact through an exception, but are not three bonds apart in "
                "the topology. Give the topology that the system was built from, with all its bonds."
            )
    return pairs
