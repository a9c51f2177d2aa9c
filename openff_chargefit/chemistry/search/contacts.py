"""How closed a conformer is: its hydrogen bonds, and how near its polar groups lie to each other."""

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdForceFieldHelpers, rdPartialCharges

from openff_chargefit.chemistry.backbones import all_matches
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.core.units import Array, Indices

_DONOR = Chem.MolFromSmarts("[#7,#8]-[#1]")
# Amide, aniline-like and pyrrole nitrogens have no lone pair to offer.
_ACCEPTOR = Chem.MolFromSmarts("[#8&!+,#7&X1,#7&X2&!+,$([NX3;!$(N-[*]=,:[*]);!+]),#16&-]")

_HYDROGEN_BOND = 10.0
"""kcal/mol."""
_COULOMB = 0.3 * 332
"""kcal/mol for 1 e²/Å. At its full strength, ELF would take a boat for being more open."""
_REACH = 7.0
"""Å. Groups that lie further apart have no say in each other's shape."""


class Contacts:
    """A penalty in kcal/mol. As in the ELF method, all charges count as if they had one sign."""

    def __init__(self, molecule: Chem.Mol) -> None:
        paths, magnitudes = Chem.GetDistanceMatrix(molecule), np.abs(_rough_charges(molecule))
        products = np.triu(np.outer(magnitudes, magnitudes) * (paths > 2))
        for ring in molecule.GetRingInfo().AtomRings():
            # Neighbouring groups on a ring would get apart by turning axial.
            near = np.flatnonzero(paths[list(ring)].min(axis=0) <= 1)
            products[np.ix_(near, near)] *= len(ring) > 8
        self._first, self._second = np.nonzero(products)
        self._products = _COULOMB * products[self._first, self._second]
        self._triples = _triples(molecule)

    def __call__(self, conformers: Array) -> Array:
        arms = conformers[:, self._first] - conformers[:, self._second]
        distances = np.sqrt(np.einsum("ijk,ijk->ij", arms, arms)).clip(0.5, _REACH)
        lengths, angles = _lengths_and_angles(conformers, self._triples)
        # A bond fades in, so that a slight change of the geometry cannot change the score much.
        bonds = ((2.9 - lengths) / 0.5).clip(0, 1) * ((angles - 85) / 20).clip(0, 1)
        return (1 - distances / _REACH) ** 2 / distances @ self._products + _HYDROGEN_BOND * bonds.sum(axis=1)


def hydrogen_bonds(molecule: Chem.Mol, positions: Array) -> int:
    """Counts hydrogens within 2.5 Å of an acceptor four or more bonds away, over 100° from the donor."""
    lengths, angles = _lengths_and_angles(positions[None], _triples(molecule))
    return int(((lengths < 2.5) & (angles > 100)).sum())


def _triples(molecule: Chem.Mol) -> Indices:
    """Rows of a donor, its hydrogen and an acceptor."""
    paths, acceptors = Chem.GetDistanceMatrix(molecule), all_matches(molecule, _ACCEPTOR)
    rows = [(*pair, end) for pair in all_matches(molecule, _DONOR) for (end,) in acceptors]
    return np.array([row for row in rows if paths[row[1:]] >= 4], dtype=np.intp).reshape(-1, 3)


def _lengths_and_angles(conformers: Array, triples: Indices) -> tuple[Array, Array]:
    back, reach = (conformers[:, triples[:, end]] - conformers[:, triples[:, 1]] for end in (0, 2))
    lengths = np.linalg.norm(reach, axis=2)
    cosines = (back * reach).sum(axis=2) / (lengths * np.linalg.norm(back, axis=2))
    return lengths, np.degrees(np.arccos(cosines.clip(-1, 1)))


def _rough_charges(molecule: Chem.Mol) -> Array:
    copy = Chem.Mol(molecule)
    with rdBase.BlockLogs():
        properties = rdForceFieldHelpers.MMFFGetMoleculeProperties(copy)
        if properties is not None:
            return np.array([properties.GetMMFFPartialCharge(index) for index in range(copy.GetNumAtoms())])
        rdPartialCharges.ComputeGasteigerCharges(copy)
    charges = np.array([atom.GetDoubleProp("_GasteigerCharge") for atom in atoms_of(copy)])
    if np.isfinite(charges).all():
        return charges
    return np.array(
        [atom.GetFormalCharge() or 0.3 * (atom.GetAtomicNum() not in (1, 6)) for atom in atoms_of(copy)]
    )
