"""Which copies are diastereomers, and so cannot take one another's charges. A mirror image can."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.isomers import Place, lasting
from openff_chargefit.chemistry.stereo import can_keep_hand
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.formats.text import FileError
from openff_chargefit.topologies.groups import ChosenRun, SharedFit
from openff_chargefit.topologies.model import Unit
from openff_chargefit.topologies.molecules import PerceivedMolecule, Placer

_OPPOSITE = -0.85
"""The cosine of the angle between two ligands that are trans."""
_SAME_CHARGE = 1e-4


@dataclass(frozen=True, eq=False)
class _Stereo:
    """Where a part can differ from its isomers. Atoms are given by their places in the part."""

    centres: Indices
    """(centres, 4): each, and three of its neighbours."""
    double_bonds: Indices
    """(bonds, 4): the atoms of a dihedral."""
    like_ligands: Indices
    """(pairs, 3): a metal, and two of its donors of one element."""

    @property
    def has_diastereomers(self) -> bool:
        return len(self.centres) > 1 or bool(len(self.double_bonds) or len(self.like_ligands))

    def signature(self, positions: Array) -> Hashable:
        hands = np.linalg.det(positions[self.centres[:, 1:]] - positions[self.centres[:, :1]]) > 0
        first, axis, last = np.diff(positions[self.double_bonds], axis=1).swapaxes(0, 1)
        sides = (np.cross(first, axis) * np.cross(axis, last)).sum(axis=1) > 0
        arms = positions[self.like_ligands[:, 1:]] - positions[self.like_ligands[:, :1]]
        cosines = arms.prod(axis=1).sum(axis=1) / np.linalg.norm(arms, axis=2).prod(axis=1)
        return (hands ^ hands[:1]).tobytes(), sides.tobytes(), int((cosines < _OPPOSITE).sum())


def isomers_of(
    group: SharedFit, first: PerceivedMolecule, placer: Placer, *, own_coordinates: bool
) -> list[SharedFit]:
    """The group, split so that each molecule type and each diastereomer has a fit of its own.

    `first` is its first site's molecule. `own_coordinates` says that the topology holds them.
    """
    lead = group.sites[0]
    stereo = {kind: _stereo_of(first.molecule, first.places(atoms)) for kind, atoms in _parts(lead)}
    can_differ = any(own.has_diastereomers for own in stereo.values())

    def signature(site: ChosenRun, positions: Array) -> Hashable:
        parts = ((kind, positions[np.searchsorted(site.atoms, atoms)]) for kind, atoms in _parts(site))
        return frozenset((kind, stereo[kind].signature(own)) for kind, own in parts if kind in stereo)

    groups: dict[Hashable, SharedFit] = {}
    types: dict[bytes | None, Unit] = {}
    old_charges: dict[bytes | None, Array] = {}
    for site in group.sites:
        is_type = len(site.atoms) == len(site.unit.names)
        try:
            copies = placer(site, can_differ) if can_differ or is_type else []
        except FileError:
            # The coordinates may be those of another chain alone.
            if site.unit is lead.unit or is_type:
                raise
            copies = []
        positions = copies[0] if copies else None
        # Another molecule type may have been given the same coordinates, for want of its own.
        look = None if positions is None else np.sort(positions, axis=0).tobytes()
        owner = types.setdefault(look, site.unit) if is_type else None
        if is_type and can_differ and owner is not site.unit and not (own_coordinates and look):
            raise site.whole.error(
                f"{lead.whole.title} and {site.whole.title} have the same bonds, and nothing tells whether "
                "they are the same stereoisomer. Give the coordinates of the whole system, or recharge one "
                "at a time with --residue (residues=)."
            )
        # Molecules that are listed one by one are of one type only if they came with the same charges.
        if can_differ and len(site.atoms) == len(site.molecule.atoms):
            old = np.sort(site.unit.charges[site.atoms])
            if np.abs(old - old_charges.setdefault(look, old)).max() > _SAME_CHARGE:
                raise site.whole.error(
                    f"the copies of {site.whole.title} have different charges, and nothing tells whether "
                    "they are the same stereoisomer. Give the coordinates of the whole system."
                )
        isomer = signature(site, positions) if can_differ and positions is not None else None
        if isomer is not None and any(signature(site, other) != isomer for other in copies[1:]):
            raise site.whole.error(
                f"the copies of {site.whole.title} are diastereomers, but share one set of charges. Give "
                "each isomer a molecule type of its own. For charges that serve them all, leave the "
                "coordinates out, and give a SMILES without that stereochemistry with --template (template=)."
            )
        unplaced = bool(groups) and positions is None and not is_type
        groups.setdefault(next(iter(groups)) if unplaced else (owner, isomer), SharedFit()).sites.append(site)
    return list(groups.values())


def _parts(site: ChosenRun) -> list[tuple[int | None, Indices]]:
    """Its atoms in an order that all its copies share. Residues that recur are each a part, by kind."""
    pieces = sorted(zip(site.kinds, site.pieces, strict=True), key=lambda both: both[0])
    if len(set(site.kinds)) == len(pieces):
        return [(None, np.concatenate([piece.atoms for _, piece in pieces]))]
    return [(kind, piece.atoms) for kind, piece in pieces]


def _stereo_of(molecule: Chem.Mol, atoms: Indices) -> _Stereo:
    place = {atom: index for index, atom in enumerate(atoms.tolist())}
    centres: dict[Place, Place] = {}
    double_bonds: dict[Place, Place] = {}
    like_ligands: list[Place] = []

    def around(atom: Chem.Atom, but: int = -1) -> list[int]:
        return [place[i] for other in atom.GetNeighbors() if (i := other.GetIdx()) in place and i != but]

    for index, own in place.items():
        atom = molecule.GetAtomWithIdx(index)
        if is_metal(atom.GetAtomicNum()):
            donors = [
                (place[o.GetIdx()], o.GetAtomicNum()) for o in atom.GetNeighbors() if o.GetIdx() in place
            ]
            if atom.GetDegree() in (4, 6) and len({number for _, number in donors}) > 1:
                like_ligands += [(own, i, j) for i, y in donors for j, z in donors if i < j and y == z]
        elif atom.GetChiralTag() and can_keep_hand(atom) and len(others := around(atom)) >= 3:
            centres[index,] = (own, *others[:3])
        for bond in atom.GetBonds():
            if bond.GetBeginAtomIdx() == index and bond.GetEndAtomIdx() in place and _is_fixed(bond):
                before, after = around(atom, bond.GetEndAtomIdx()), around(bond.GetEndAtom(), index)
                if before and after:
                    end = bond.GetEndAtomIdx()
                    double_bonds[index, end] = (before[0], own, place[end], after[0])
    # Here coordinates tell a ring's trans bond from the usual cis one.
    real = {ends for ends in double_bonds if molecule.GetBondBetweenAtoms(*ends).IsInRing()}
    real.update(lasting(molecule, [*centres, *double_bonds]))
    rows = [([row for key, row in found.items() if key in real], 4) for found in (centres, double_bonds)]
    rows.append((like_ligands, 3))
    return _Stereo(*(np.array(own, dtype=np.intp).reshape(-1, width) for own, width in rows))


def _is_fixed(bond: Chem.Bond) -> bool:
    """An imine's hydrogen changes sides."""
    if bond.GetStereo() in (Chem.BondStereo.STEREONONE, Chem.BondStereo.STEREOANY):
        return False
    return not any(
        atom.GetDegree() == 2 and atom.GetTotalNumHs(includeNeighbors=True)
        for atom in (bond.GetBeginAtom(), bond.GetEndAtom())
    )
