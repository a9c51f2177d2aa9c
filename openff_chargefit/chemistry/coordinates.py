"""Checks that coordinates (Å) are a geometry of the molecule that they are said to belong to."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from rdkit import Chem
from scipy.spatial import KDTree

from openff_chargefit.chemistry.connectivity import bond_lengths, covalent_radii
from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import atom_label, atomic_numbers, atoms_of, bonded_pairs
from openff_chargefit.chemistry.stereo import contradicted_stereo
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError, LimitError, warn

_OVERLAP = 0.5
# Distances as multiples of the sum of covalent radii. A triple bond is at 0.77, a hydrogen bond past 1.3.
_SHORTEST_BOND, _LONGEST_BOND, _LONGEST_TO_METAL, _NEW_BOND = 0.68, 1.35, 1.8, 1.1
_WAY_OUT = "Give a 3D geometry in ångström, or leave `conformers` out to have one made."


def checked_coordinates(molecule: Chem.Mol, coordinates: Any, label: str, *, drawn: bool = False) -> Array:
    """The coordinates as a new (atoms, 3) array. `drawn` says that their file called them 2D."""
    count = molecule.GetNumAtoms()
    try:
        positions = np.array(coordinates, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{label} is not an array of numbers. {_WAY_OUT}") from None
    if positions.shape != (count, 3):
        raise InputError(
            f"{label} has shape {positions.shape}, but the molecule, with its hydrogens, needs ({count}, 3)."
        )
    if not np.isfinite(positions).all():
        atom = molecule.GetAtomWithIdx(int(np.argmin(np.isfinite(positions).all(axis=1))))
        raise InputError(f"{label} holds NaN or infinity for {atom_label(atom)}. {_WAY_OUT}")
    if np.abs(positions).max() > 1e5:
        raise LimitError(f"{label} has coordinates past the limit of 100,000 Å. {_WAY_OUT}")

    distances, neighbours = KDTree(positions).query(positions, k=2)
    first = int(distances[:, 1].argmin())
    overlap = distances[first, 1] < _OVERLAP
    if distances[first, 1] > 0.2 and _is_drawing(molecule, positions, drawn):
        raise InputError(f"{label} is a 2D drawing, not a geometry. {_WAY_OUT}")
    if overlap:
        second = next(int(index) for index in neighbours[first] if index != first)
        raise InputError(
            f"{label} has atoms that overlap: {_pair(molecule, first, second)} are "
            f"{distances[first, 1]:.2f} Å apart. {_WAY_OUT}"
        )
    if fault := changed_bond(molecule, positions):
        raise InputError(
            f"{label} does not have the molecule's bonds: {fault}. Check the atom order and the units. "
            f"{_WAY_OUT}"
        )
    if fault := contradicted_stereo(molecule, positions):
        if contradicted_stereo(molecule, -positions):
            raise InputError(
                f"{label} is another stereoisomer: it contradicts the stereochemistry of {fault}. "
                "Correct the coordinates or the molecule."
            )
        warn(f"{label} is the molecule's mirror image, which has the same charges.")
    return positions


def misfit_bond(
    numbers: Sequence[int], bonds: Indices, positions: Array, longest_to_metal: float = _LONGEST_TO_METAL
) -> tuple[int, int, float] | None:
    """The atoms and the length of a bond that is too short or too long. Bonds to metals vary more."""
    lengths, ratios, to_metal = _measured(numbers, bonds, positions)
    shortest, longest = np.where(to_metal, [[0.5], [longest_to_metal]], [[_SHORTEST_BOND], [_LONGEST_BOND]])
    for index in np.flatnonzero(~((ratios >= shortest) & (ratios <= longest))):
        return int(bonds[index, 0]), int(bonds[index, 1]), float(lengths[index])
    return None


def changed_bond(
    molecule: Chem.Mol, positions: Array, longest_to_metal: float = _LONGEST_TO_METAL
) -> str | None:
    """Describes a bond that the geometry breaks or adds."""
    numbers, bonds = atomic_numbers(molecule), np.array(bonded_pairs(molecule), dtype=np.intp).reshape(-1, 2)
    if misfit := misfit_bond(numbers, bonds, positions, longest_to_metal):
        return f"{_pair(molecule, *misfit[:2])} are bonded but {misfit[2]:.2f} Å apart"
    close = KDTree(positions).query_pairs(
        2 * _NEW_BOND * covalent_radii(numbers).max(), output_type="ndarray"
    )
    close = close[~np.isin(close @ [len(numbers), 1], bonds @ [len(numbers), 1])]
    lengths, ratios, to_metal = _measured(numbers, close, positions)
    for index in np.flatnonzero(ratios < np.where(to_metal, 0.55, _NEW_BOND)):
        return f"{_pair(molecule, *close[index])} are not bonded but only {lengths[index]:.2f} Å apart"
    return None


def _measured(numbers: Sequence[int], pairs: Indices, positions: Array) -> tuple[Array, Array, Any]:
    """Their distances, those as multiples of the covalent radii, and whether each has a metal."""
    lengths, metal = bond_lengths(positions, pairs), np.array([is_metal(number) for number in numbers])
    return lengths, lengths / covalent_radii(numbers)[pairs].sum(axis=1), metal[pairs].any(axis=1)


def has_geometry(molecule: Chem.Mol) -> bool:
    """Whether the molecule has coordinates that are meant as more than a drawing."""
    if not molecule.GetNumConformers():
        return False
    conformer = molecule.GetConformer()
    positions = conformer.GetPositions()
    if not np.isfinite(positions).all():
        return True
    blank = len(positions) > 1 and not np.ptp(positions, axis=0).any()
    return not blank and not _is_drawing(molecule, positions, not conformer.Is3D())


def _is_drawing(molecule: Chem.Mol, positions: Array, drawn: bool) -> bool:
    """A flat geometry is valid, unless no real molecule could have it."""
    heavy = np.array(atomic_numbers(molecule)) > 1
    # Hydrogens that were added to a drawing need not lie in its plane.
    plane = positions[heavy] if drawn and heavy.any() else positions
    if len(plane) > 3 and np.linalg.svd(plane - plane.mean(axis=0), compute_uv=False)[2] > 0.01:
        return False
    atoms = atoms_of(molecule)
    for atom in atoms:
        if atom.GetDegree() == 4 and atom.GetAtomicNum() in (5, 6, 7, 14, 15, 16):
            around = positions[[other.GetIdx() for other in atom.GetNeighbors()]]
            if abs(np.linalg.det(around[1:] - around[0])) < 0.05:
                return True
    lengths, kinds, multiple = [], set(), False
    for first, second in bonded_pairs(molecule):
        length = float(np.linalg.norm(positions[first] - positions[second]))
        numbers = sorted((atoms[first].GetAtomicNum(), atoms[second].GetAtomicNum()))
        if numbers[0] == 1:
            if abs(length - 1.5) < 0.002 and numbers[1] < 10:
                return True
            continue
        order = molecule.GetBondBetweenAtoms(first, second).GetBondTypeAsDouble()
        lengths.append(length)
        kinds.add(tuple(numbers))
        multiple |= order > 1 and numbers[1] < 10
    # A drawing gives all bonds one length, most often 1.5 Å.
    if not lengths or np.ptp(lengths) > 0.01:
        return False
    return (multiple and lengths[0] > 1.48) or (drawn and (len(kinds) > 1 or lengths[0] < 1.05))


def _pair(molecule: Chem.Mol, first: int, second: int) -> str:
    return " and ".join(atom_label(molecule.GetAtomWithIdx(int(index))) for index in sorted((first, second)))
