"""A force field without electrostatics, so that no conformer folds up as it relaxes."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdForceFieldHelpers

# RDKit 2025.3 can return a force field or MMFF's properties only once this module has defined their classes.
from rdkit.ForceField import rdForceField  # noqa: F401

from openff_chargefit.chemistry.backbones import Torsion
from openff_chargefit.chemistry.molecule import conformers_of, with_conformers
from openff_chargefit.core.threads import thread_count
from openff_chargefit.core.units import Array

_ALL = 1e4
_FORCE = 1e-4
"""RDKit's default, which its threads always use."""
_SMALL = 20
"""Atoms. A smaller molecule gains nothing from threads, and can start at a minimum, where one would crash."""


class Strain:
    """In kcal/mol. It is zero for a molecule that no force field covers."""

    def __init__(
        self, molecule: Chem.Mol, positions: Array, held: Sequence[Torsion], reach: float = _ALL
    ) -> None:
        self._holder = with_conformers(molecule, [positions])
        with rdBase.BlockLogs():
            self._field = force_field(self._holder, held, reach)
        self.threads = thread_count() if len(positions) >= _SMALL else 1
        self.exists = self._field is not None
        if self.exists:
            self._field.Initialize()

    def __call__(self, conformers: Array) -> Array:
        if not self.exists:
            return np.zeros(len(conformers))
        return np.array(
            [self._field.CalcEnergy(row) for row in conformers.reshape(len(conformers), -1).tolist()]
        )

    def relaxed(self, positions: Array, steps: int, force: float = _FORCE) -> Array:
        # The force field points into the conformer, so the conformer is changed in place.
        conformer = self._holder.GetConformer()
        for index, position in enumerate(positions.tolist()):
            conformer.SetAtomPosition(index, position)
        # RDKit raises where no direction leads down, as at a diatomic's exact minimum.
        with rdBase.BlockLogs(), suppress(RuntimeError):
            self._field.Minimize(maxIts=steps, forceTol=force)
        return conformer.GetPositions()

    def all_relaxed(self, starts: Sequence[Array], steps: int) -> list[Array]:
        """The same whatever the threads. They are RDKit's own, since `Minimize` holds the interpreter."""
        if min(self.threads, len(starts)) < 2:
            return [self.relaxed(positions, steps) for positions in starts]
        work = with_conformers(self._holder, starts)
        rdForceFieldHelpers.OptimizeMoleculeConfs(work, self._field, min(self.threads, len(starts)), steps)
        return list(conformers_of(work))


def force_field(molecule: Chem.Mol, held: Sequence[Torsion] = (), reach: float = _ALL) -> Any:
    """MMFF94 without electrostatics, else UFF, which has B and Se, else None. Typing changes the molecule.

    A `reach` of 0 leaves out the van der Waals terms too.
    """
    if rdForceFieldHelpers.MMFFHasAllMoleculeParams(molecule):
        properties = rdForceFieldHelpers.MMFFGetMoleculeProperties(molecule, mmffVariant="MMFF94s")
        properties.SetMMFFEleTerm(False)
        field = rdForceFieldHelpers.MMFFGetMoleculeForceField(molecule, properties, nonBondedThresh=reach)
        hold = field.MMFFAddTorsionConstraint
    elif rdForceFieldHelpers.UFFHasAllMoleculeParams(molecule):
        field = rdForceFieldHelpers.UFFGetMoleculeForceField(molecule, vdwThresh=reach)
        hold = field.UFFAddTorsionConstraint
    else:
        return None
    for atoms, angle in held:
        # RDKit's range cannot reach across 180°.
        hold(*atoms, False, max(angle - 1, -180), min(angle + 1, 180), 0.1)
    return field
