"""A force field without electrostatics, so that no conformer folds up as it relaxes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdForceFieldHelpers

# RDKit 2025.3 can return a force field or MMFF's properties only once this module has defined their classes.
from rdkit.ForceField import rdForceField  # noqa: F401

from openff_chargefit.chemistry.backbones import Torsion
from openff_chargefit.chemistry.molecule import with_conformers
from openff_chargefit.core.units import Array

_ALL = 1e4


class Strain:
    """In kcal/mol. It is zero for a molecule that no force field covers. Threads may share it."""

    def __init__(
        self, molecule: Chem.Mol, positions: Array, held: Sequence[Torsion], reach: float = _ALL
    ) -> None:
        self._recipe = molecule, positions, held, reach
        self._idle: SimpleQueue[tuple[Chem.Mol, Any]] = SimpleQueue()
        with self._borrowed() as (_, field):
            self.exists = field is not None

    def __call__(self, conformers: Array) -> Array:
        if not self.exists:
            return np.zeros(len(conformers))
        with self._borrowed() as (_, field):
            return np.array(
                [field.CalcEnergy(row) for row in conformers.reshape(len(conformers), -1).tolist()]
            )

    def relaxed(self, positions: Array, steps: int, force: float) -> Array:
        with self._borrowed() as (holder, field):
            # The force field points into the conformer, so the conformer is changed in place.
            conformer = holder.GetConformer()
            for index, position in enumerate(positions.tolist()):
                conformer.SetAtomPosition(index, position)
            # RDKit raises where no direction leads down, as at a diatomic's exact minimum.
            with rdBase.BlockLogs(), suppress(RuntimeError):
                field.Minimize(maxIts=steps, forceTol=force)
            return conformer.GetPositions()

    @contextmanager
    def _borrowed(self) -> Iterator[tuple[Chem.Mol, Any]]:
        """A force field that no other thread is using, and the molecule that holds its coordinates."""
        try:
            holder, field = self._idle.get_nowait()
        except Empty:
            molecule, positions, held, reach = self._recipe
            holder = with_conformers(molecule, [positions])
            with rdBase.BlockLogs():
                field = force_field(holder, held, reach)
            if field is not None:
                field.Initialize()
        yield holder, field
        self._idle.put((holder, field))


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
