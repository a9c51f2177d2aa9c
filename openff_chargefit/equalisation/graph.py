"""What GDAC knows of a molecule before it has parameters: types, bonds, and each bond's damping."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from rdkit import Chem, rdBase

from openff_chargefit.chemistry.elements import NUMBERS
from openff_chargefit.chemistry.molecule import all_matches
from openff_chargefit.chemistry.radii import TABLES
from openff_chargefit.core.units import Array
from openff_chargefit.equalisation.atom_types import describe
from openff_chargefit.equalisation.parameters import VDW_RADII
from openff_chargefit.equalisation.schemes import Scheme, element_of
from openff_chargefit.errors import InputError

BOND_RANGE = 0.7, 1.35
"""The lengths that a bond may have, over the sum of its covalent radii."""
_BOND = Chem.MolFromSmarts("*~*")


class TypedGraph:
    def __init__(self, molecule: Any, scheme: Scheme) -> None:
        self.molecule, self.scheme = _sanitised(molecule), scheme
        self.types, self.initial = scheme.perceive(self.molecule)
        # Mol.GetBonds() takes quadratic time.
        pairs = np.array(all_matches(self.molecule, _BOND), dtype=np.intp).reshape(-1, 2)
        self.bonds = pairs[pairs[:, 0] < pairs[:, 1]]
        radii = {name: _radii(element_of(name)) for name in set(self.types)}
        vdw, covalent = np.array([radii[name] for name in self.types]).T
        self._first, self._second = np.ascontiguousarray(self.bonds.T)
        self._contact = vdw[self.bonds].sum(axis=1)
        self._shortest, self._longest = np.outer(BOND_RANGE, covalent[self.bonds].sum(axis=1))

    def coordinates(self, frames: ArrayLike) -> Array:
        # NumPy would silently strip the unit, and OpenMM's is the nanometre.
        if hasattr(frames, "unit") or hasattr(frames, "units"):
            raise InputError(
                "Give GDAC plain numbers in ångström: positions.value_in_unit(openmm.unit.angstrom), "
                'or conformer.m_as("angstrom").'
            )
        atoms = len(self.types)
        wanted = f"GDAC needs coordinates of shape ({atoms}, 3) or (frames, {atoms}, 3)"
        try:
            xyz = np.asarray(frames)
        except (TypeError, ValueError) as error:
            raise InputError(f"{wanted}: {error}") from error
        if xyz.dtype.kind not in "fiu":
            raise InputError(f"{wanted}, as plain real numbers in ångström.")
        if xyz.ndim not in (2, 3) or xyz.shape[-2:] != (atoms, 3):
            raise InputError(f"{wanted}, not {xyz.shape}.")
        return xyz

    def damping(self, xyz: Array, first: int | None = None) -> Array:
        """Equation 4, (frames, bonds), for (frames, atoms, 3) in Å. `first` is as for `bad_frame`."""
        xyz = xyz.astype(np.float64, copy=False)
        self._check_positions(xyz, first)
        vectors = xyz.take(self._first, axis=1) - xyz.take(self._second, axis=1)
        lengths = np.sqrt(np.einsum("fbx,fbx->fb", vectors, vectors))
        wrong = (lengths < self._shortest) | (lengths > self._longest)
        if wrong.any():
            frame, bond = np.argwhere(wrong)[0]
            raise bad_frame(
                first,
                frame,
                f"The bond between {self.name(self._first[bond])} and {self.name(self._second[bond])} is "
                f"{lengths[frame, bond]:.3g} Å long, outside {self._shortest[bond]:.2f} to "
                f"{self._longest[bond]:.2f} Å. GDAC needs 3D coordinates in ångström, in the molecule's atom "
                "order, with no overlap and no bond split across a periodic box.",
            )
        return 1 - lengths / self._contact

    def _check_positions(self, xyz: Array, first: int | None) -> None:
        if not np.isfinite(xyz).all():
            frame, atom, _ = np.argwhere(~np.isfinite(xyz))[0]
            raise bad_frame(first, frame, f"The position of {self.name(atom)} is not a finite number.")
        # Atoms on one spot have one projection, so a sort finds them without a neighbour search.
        projections = np.sort(xyz[..., 0] + np.e * xyz[..., 1] + np.pi * xyz[..., 2])
        for frame in np.flatnonzero((projections[:, 1:] == projections[:, :-1]).any(axis=1)):
            order = np.lexsort(xyz[frame].T)
            for place in np.flatnonzero(~np.diff(xyz[frame, order], axis=0).any(axis=1)):
                one, other = map(self.name, order[place : place + 2])
                raise bad_frame(
                    first, int(frame), f"Two atoms overlap: {one} and {other} have the same position."
                )

    def name(self, atom: int) -> str:
        return describe(self.molecule, atom)


def bad_frame(first: int | None, frame: int, message: str) -> InputError:
    """For a frame of a block. `first` is the number of the block's first, or `None` for a lone geometry."""
    return InputError(message if first is None else f"Frame {first + frame}: {message}")


def _radii(element: str) -> tuple[float, float]:
    """Van der Waals and covalent, in Å. The paper's table has five elements, and the CRC's the others."""
    vdw = VDW_RADII.get(element) or TABLES["crc"].get(element, 0.0)
    return vdw, Chem.GetPeriodicTable().GetRcovalent(NUMBERS.get(element, 0))


def _sanitised(molecule: Any) -> Chem.Mol:
    """A copy with RDKit's own aromaticity: OpenFF's model leaves five-membered rings out."""
    if hasattr(molecule, "to_rdkit"):
        molecule = molecule.to_rdkit()
    if not isinstance(molecule, Chem.Mol):
        raise InputError(
            f"GDAC needs an RDKit Mol, an OpenFF Molecule, SMILES or a file, not {type(molecule).__name__}."
        )
    if not molecule.GetNumAtoms():
        raise InputError("The molecule has no atoms.")
    copy = Chem.Mol(molecule, quickCopy=True)
    try:
        with rdBase.BlockLogs():
            Chem.SanitizeMol(copy)
    except Chem.MolSanitizeException as error:
        raise InputError(f"RDKit cannot make sense of the molecule's bonds: {error}") from error
    if copy.GetNumAtoms(onlyExplicit=False) != copy.GetNumAtoms():
        raise InputError("GDAC needs every hydrogen as an atom: Chem.AddHs(molecule, addCoords=True).")
    return copy
