"""New charges for a running OpenMM context."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import openmm
from numpy.typing import ArrayLike
from openmm import unit

from openff_chargefit.errors import InputError
from openff_chargefit.interop.charged_forces import charged_forces

# OpenMM drops an exception whose charge product and ε are both 0, and refuses an update that changes
# which are dropped. This product, in e², has no energy and survives single precision.
_ALMOST_ZERO = 1e-30


class ChargeUpdater:
    """Sets the charges of some particles, in an OpenMM `Context` and in its `System`.

    The `NonbondedForce` with its 1-4 exceptions is updated, and so is a generalised Born force. If one lies
    inside a `CustomCVForce` or an `ATMForce`, each update rebuilds the context, which is slow.

    `topology` is the OpenMM `Topology`, whose bonds tell the 1-4 pairs: a charge product of zero looks
    like an exclusion. `atoms` are the particles that take the charges, in their order (default: all of
    the topology's atoms). `scale_14` multiplies the 1-4 charge products (default: as the system has it).
    """

    def __init__(
        self, context: Any, topology: Any, atoms: Iterable[int] | None = None, scale_14: float | None = None
    ) -> None:
        if not isinstance(context, openmm.Context) or not hasattr(topology, "getNumAtoms"):
            raise InputError("ChargeUpdater needs OpenMM's simulation.context and simulation.topology.")
        if scale_14 is not None and not 0 <= scale_14 <= 1:
            raise InputError(f"scale_14 must be from 0 to 1 (1/1.2 in Amber and Sage), not {scale_14}.")
        system = context.getSystem()
        self._context = context
        self._atoms = _particles(system, topology, atoms)
        forces = charged_forces(system)
        self._force, self._solvents, self._nested = forces.nonbonded, forces.solvents, forces.nested
        self._pairs = _one_four_pairs(self._force, topology, set(self._atoms))
        self._scale = self._present_scale() if scale_14 is None else scale_14

    def update(self, charges: ArrayLike) -> None:
        """Set `charges` (e, one for each of `atoms`). Positions, velocities and time are kept."""
        if unit.is_quantity(charges):
            charges = charges.value_in_unit(unit.elementary_charge)  # type: ignore[union-attr]
        elif hasattr(charges, "m_as"):
            charges = charges.m_as("elementary_charge")
        try:
            values = np.asarray(charges, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"Charges must be an array of numbers: {error}") from error
        if values.shape != (len(self._atoms),):
            raise InputError(
                f"Expected {len(self._atoms)} charges, not an array of shape {values.shape}. "
                "To update a part of the system, give ChargeUpdater its particles as atoms=."
            )
        if not np.isfinite(values).all():
            raise InputError(f"Charge {np.isfinite(values).argmin()} is not a finite number.")
        new = dict(zip(self._atoms, values.tolist(), strict=True))
        force, revived = self._force, False
        for atom, charge in new.items():
            force.setParticleParameters(atom, charge, *force.getParticleParameters(atom)[1:])
            for _, setter in self._solvents:
                setter(atom, charge)
        for index in self._pairs:
            i, j, old, sigma, epsilon = force.getExceptionParameters(index)
            one, other = (new[atom] if atom in new else self._charge(atom) for atom in (i, j))
            force.setExceptionParameters(
                index, i, j, self._scale * one * other or _ALMOST_ZERO, sigma, epsilon
            )
            revived = revived or not (old or epsilon)
        if revived or self._nested:
            self._context.reinitialize(preserveState=True)
            return
        for changed in (force, *(solvent for solvent, _ in self._solvents)):
            changed.updateParametersInContext(self._context)

    def _charge(self, atom: int) -> float:
        return self._force.getParticleParameters(atom)[0].value_in_unit(unit.elementary_charge)

    def _present_scale(self) -> float:
        ratios = []
        for index in self._pairs:
            i, j, product, *_ = self._force.getExceptionParameters(index)
            if unscaled := self._charge(i) * self._charge(j):
                ratios.append(product.value_in_unit(unit.elementary_charge**2) / unscaled)
        if not self._pairs:
            return 1.0
        if ratios and np.ptp(ratios) < 1e-4 and ratios[0] > 1e-4:
            return float(np.median(ratios))
        seen = f"it has {min(ratios):.4g} to {max(ratios):.4g}" if ratios else "its charges are zero"
        raise InputError(
            f"The system does not show one scale for its 1-4 charge products: {seen}. "
            "Give the force field's as scale_14= (1/1.2 in Amber and Sage)."
        )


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
