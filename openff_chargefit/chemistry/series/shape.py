"""The shape (Å) of a core, taken from one molecule's conformer and laid on another molecule."""

from dataclasses import dataclass

import numpy as np
from rdkit import Chem
from scipy.sparse.csgraph import connected_components

from openff_chargefit.chemistry.canonical import Canonical, canonical_form
from openff_chargefit.chemistry.series.common import Match
from openff_chargefit.chemistry.series.handedness import hands, sides
from openff_chargefit.chemistry.stereo import hand_at, side_at
from openff_chargefit.core.units import Array


@dataclass(frozen=True, eq=False)
class Shape:
    sites: Array
    """(sites, 3)."""
    hydrogens: tuple[Array, ...]
    """Each site's polar hydrogens, (any, 3)."""
    degrees: tuple[int, ...]

    @classmethod
    def of(cls, molecule: Chem.Mol, match: Match, positions: Array) -> "Shape":
        atoms = list(map(molecule.GetAtomWithIdx, match))
        form = canonical_form(molecule)
        hydrogens = tuple(positions[_polar_hydrogens(atom, form)] for atom in atoms)
        return cls(positions[list(match)], hydrogens, tuple(atom.GetDegree() for atom in atoms))

    def on(self, molecule: Chem.Mol, match: Match) -> dict[int, Array]:
        """Where the molecule's atoms go: as many as its stereochemistry allows, here or in the mirror."""
        form = canonical_form(molecule)
        first = -1 if form.mirrored else 1
        pieces = {sign: self._piece(molecule, match, sign) for sign in (first, -first)}
        sign = max(pieces, key=lambda own: len(pieces[own]))
        held = {match[site]: sign * self.sites[site] for site in pieces[sign]}
        loose = set(match) - set(held)
        for site in pieces[sign]:
            atom = molecule.GetAtomWithIdx(match[site])
            hydrogens, wanted = _polar_hydrogens(atom, form), sign * self.hydrogens[site]
            is_alike = (len(hydrogens), atom.GetDegree()) == (len(wanted), self.degrees[site])
            if is_alike and loose.isdisjoint(other.GetIdx() for other in atom.GetNeighbors()):
                held |= zip(hydrogens, wanted, strict=True)
        return held

    def _piece(self, molecule: Chem.Mol, match: Match, sign: int) -> list[int]:
        """The sites of the largest connected piece that ends wherever the stereochemistry is another."""
        xyz, blocked = sign * self.sites, np.zeros(len(match), dtype=bool)
        for (centre, *three), hand in hands(molecule, match).items():
            blocked[centre] |= hand * hand_at(xyz, centre, three) < 0
        for torsion, side in sides(molecule, match).items():
            blocked[list(torsion[1:3])] |= side * side_at(xyz, *torsion) < 0
        rings = molecule.GetRingInfo()
        for atom in np.array(match)[blocked].tolist():
            # An inverted substituent leaves its ring's form. An inverted fusion or double bond does not.
            if rings.NumAtomRings(atom) > 1 or molecule.GetAtomWithIdx(atom).GetDegree() < 4:
                blocked |= [rings.AreAtomsInSameRing(atom, other) for other in match]
        bonded = Chem.GetAdjacencyMatrix(molecule)[np.ix_(match, match)].astype(bool)
        labels = connected_components(bonded & ~blocked & ~blocked[:, None], directed=False)[1]
        inside = ~blocked & (labels == np.bincount(labels, ~blocked).argmax())
        return np.flatnonzero(inside | np.isin(bonded[:, inside].sum(axis=1), (1, 2))).tolist()


def _polar_hydrogens(atom: Chem.Atom, form: Canonical) -> list[int]:
    """Not those of a stereocentre, whose hand they would decide."""
    if atom.GetAtomicNum() == 6 or atom.GetChiralTag() != Chem.ChiralType.CHI_UNSPECIFIED:
        return []
    hydrogens = [other.GetIdx() for other in atom.GetNeighbors() if other.GetAtomicNum() == 1]
    return sorted(hydrogens, key=form.order.tolist().index)
