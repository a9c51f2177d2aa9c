"""New charges for a running OpenMM context."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import openmm
from numpy.typing import ArrayLike
from openmm import unit

from openff_chargefit.errors import InputError
from openff_chargefit.forcefields.system_charges import SystemCharges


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
        way_out = "Give the force field's as scale_14= (1/1.2 in Amber and Sage)."
        self._context = context
        self._charges = SystemCharges(context.getSystem(), topology, atoms, scale_14, way_out)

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
        if values.shape != (len(self._charges.atoms),):
            raise InputError(
                f"Expected {len(self._charges.atoms)} charges, not an array of shape {values.shape}. "
                "To update a part of the system, give ChargeUpdater its particles as atoms=."
            )
        if not np.isfinite(values).all():
            raise InputError(f"Charge {np.isfinite(values).argmin()} is not a finite number.")
        forces = self._charges.forces
        if self._charges.assign(values.tolist()) or forces.nested:
            self._context.reinitialize(preserveState=True)
            return
        for changed in (forces.nonbonded, *(solvent for solvent, _ in forces.solvents)):
            changed.updateParametersInContext(self._context)
