"""A molecule's GDAC model: typed once, then evaluated on any number of frames."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from rdkit import Chem, rdBase

from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError
from openff_chargefit.gdac.atom_types import WAY_OUT, describe, matches, perceive
from openff_chargefit.gdac.iteration import Equalisation
from openff_chargefit.gdac.parameters import ELECTRONEGATIVITY, VDW_RADII

CHARGE_RANGE = -1.0, 1.0
"""A charge outside this, in e, has run away."""
# With b < 0, an atom that starts to lose electrons loses ever more, and N1 and C4 do so fastest: they are
# stopped earlier. Ammonia's nitrogen, at -1.1 e, and the C4 of an N-terminal aspartate, at +0.7 e, must pass.
_CHARGE_RANGES = {"N1": (-1.2, 0.2), "C4": (-1.0, 0.9)}
BOND_RANGE = 0.7, 1.35
"""The lengths that a bond may have, over the sum of its covalent radii."""
_BLOCK = 2**14  # Bonds × frames evaluated at once: the work arrays then stay in the processor's cache.
_BOND = Chem.MolFromSmarts("*~*")
_ROWS = {
    name: (
        a,
        b,
        VDW_RADII[name[0]],
        Chem.GetPeriodicTable().GetRcovalent(name[0]),
        *_CHARGE_RANGES.get(name, CHARGE_RANGE),
    )
    for name, (a, b) in ELECTRONEGATIVITY.items()
}


class GdacModel:
    """Geometry-dependent atomic charges (Cho, Kang, No and Scheraga 2001) of one molecule.

    `molecule` is an RDKit `Mol` with explicit hydrogens or an OpenFF `Molecule`. It is not changed,
    and its conformers are not used. An atom without a type raises `ChargeFitError`.
    """

    def __init__(self, molecule: Any) -> None:
        self._molecule = _sanitised(molecule)
        self._types, initial = perceive(self._molecule)
        # Mol.GetBonds() takes quadratic time.
        pairs = np.array(matches(self._molecule, _BOND), dtype=np.intp).reshape(-1, 2)
        bonds = pairs[pairs[:, 0] < pairs[:, 1]]
        a, b, vdw, covalent, self._lowest, self._highest = np.array([_ROWS[name] for name in self._types]).T
        self._first, self._second = np.ascontiguousarray(bonds.T)
        self._contact = vdw[bonds].sum(axis=1)
        self._shortest, self._longest = np.outer(BOND_RANGE, covalent[bonds].sum(axis=1))
        self._equalisation = Equalisation(bonds, a, b, initial)

    @property
    def types(self) -> tuple[str, ...]:
        """The type of each atom, as in the paper's Table 3: "H1", "C2", ..."""
        return self._types

    def charges(self, frames: ArrayLike) -> Array:
        """Charges in e, (atoms,) or (frames, atoms), for coordinates in Å, (atoms, 3) or (frames, atoms, 3).

        Each bond is damped by f = 1 - R / (R_A + R_B), with van der Waals radii (eq. 4). Equivalent
        atoms are not made equal. An impossible geometry or a run-away result raises `ChargeFitError`.
        """
        xyz = self._coordinates(frames)
        stack = xyz.reshape(-1, *xyz.shape[-2:])
        charges = np.empty(stack.shape[:2])
        step = max(1, _BLOCK // max(1, len(self._first)))
        for start in range(0, len(stack), step):
            try:
                charges[start : start + step] = self._evaluate(stack[start : start + step])
            except _BadFrame as bad:
                frame = f"Frame {start + bad.frame}: " if len(stack) > 1 else ""
                raise InputError(frame + bad.message) from None
        return charges.reshape(xyz.shape[:-1])

    def _coordinates(self, frames: ArrayLike) -> Array:
        # NumPy would silently strip the unit, and OpenMM's is the nanometre.
        if hasattr(frames, "unit") or hasattr(frames, "units"):
            raise InputError(
                "Give GDAC plain numbers in ångström: positions.value_in_unit(openmm.unit.angstrom), "
                'or conformer.m_as("angstrom").'
            )
        atoms = len(self._types)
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

    def _evaluate(self, xyz: Array) -> Array:
        xyz = xyz.astype(np.float64, copy=False)
        self._check_positions(xyz)
        vectors = xyz.take(self._first, axis=1) - xyz.take(self._second, axis=1)
        lengths = np.sqrt(np.einsum("fbx,fbx->fb", vectors, vectors))
        self._check_lengths(lengths)
        with np.errstate(over="ignore", invalid="ignore"):
            charges = self._equalisation.charges(np.ascontiguousarray((1 - lengths / self._contact).T)).T
        self._check_charges(charges)
        return charges

    def _check_positions(self, xyz: Array) -> None:
        if not np.isfinite(xyz).all():
            frame, atom, _ = np.argwhere(~np.isfinite(xyz))[0]
            raise _BadFrame(frame, f"The position of {self._name(atom)} is not a finite number.")
        # Atoms on one spot have one projection, so a sort finds them without a neighbour search.
        projections = np.sort(xyz[..., 0] + np.e * xyz[..., 1] + np.pi * xyz[..., 2])
        for frame in np.flatnonzero((projections[:, 1:] == projections[:, :-1]).any(axis=1)):
            order = np.lexsort(xyz[frame].T)
            for place in np.flatnonzero(~np.diff(xyz[frame, order], axis=0).any(axis=1)):
                one, other = map(self._name, order[place : place + 2])
                raise _BadFrame(int(frame), f"Two atoms overlap: {one} and {other} have the same position.")

    def _check_lengths(self, lengths: Array) -> None:
        wrong = (lengths < self._shortest) | (lengths > self._longest)
        if wrong.any():
            frame, bond = np.argwhere(wrong)[0]
            raise _BadFrame(
                frame,
                f"The bond between {self._name(self._first[bond])} and {self._name(self._second[bond])} is "
                f"{lengths[frame, bond]:.3g} Å long, outside {self._shortest[bond]:.2f} to "
                f"{self._longest[bond]:.2f} Å. GDAC needs 3D coordinates in ångström, in the molecule's atom "
                "order, with no overlap and no bond split across a periodic box.",
            )

    def _check_charges(self, charges: Array) -> None:
        sound = (charges >= self._lowest) & (charges <= self._highest)
        if not sound.all():
            frame = int(sound.all(axis=1).argmin())
            atom = int(np.where(sound[frame], 0, np.abs(charges[frame])).argmax())
            raise _BadFrame(
                frame,
                f"GDAC's iteration ran away: {self._name(atom)} reached {charges[frame, atom]:+.3g} e. "
                f"Its parameters do not suit this group at this geometry. {WAY_OUT}",
            )

    def _name(self, atom: int) -> str:
        return describe(self._molecule, atom)


class _BadFrame(Exception):
    """A refusal that knows only its place in a block of frames."""

    def __init__(self, frame: int, message: str) -> None:
        self.frame, self.message = frame, message


def _sanitised(molecule: Any) -> Chem.Mol:
    """A copy with RDKit's own aromaticity: OpenFF's model leaves five-membered rings out."""
    if hasattr(molecule, "to_rdkit"):
        molecule = molecule.to_rdkit()
    if not isinstance(molecule, Chem.Mol):
        raise InputError(f"GDAC needs an RDKit Mol or an OpenFF Molecule, not {type(molecule).__name__}.")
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
