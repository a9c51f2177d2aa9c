"""The 3D coordinates (Å) that a molecule came with."""

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.coordinates import has_geometry
from openff_chargefit.chemistry.molecule import atoms_of, with_conformers
from openff_chargefit.core.units import Array

_LONGEST_TO_HYDROGEN = 2.0


def poses_of(molecule: Chem.Mol) -> tuple[Array, ...]:
    """Its conformers, without drawings and placeholders."""
    poses = []
    for conformer in molecule.GetConformers():
        positions = conformer.GetPositions()
        if not conformer.Is3D() or not np.isfinite(positions).all():
            continue
        if has_geometry(Chem.Mol(molecule, confId=conformer.GetId())):
            poses.append(_with_hydrogens_placed(molecule, positions))
    return tuple(poses)


def _with_hydrogens_placed(molecule: Chem.Mol, positions: Array) -> Array:
    """Without `addCoords`, RDKit's `AddHs` leaves the new atoms at the origin."""
    at_origin = map(molecule.GetAtomWithIdx, np.flatnonzero(~positions.any(axis=1)).tolist())
    lost = sorted(
        (atom.GetNeighbors()[0].GetIdx(), atom.GetIdx())
        for atom in at_origin
        if (atom.GetAtomicNum(), atom.GetDegree()) == (1, 1) and atom.GetNeighbors()[0].GetAtomicNum() > 1
    )
    if not lost or (len(lost) == 1 and 0.5 < np.linalg.norm(positions[lost[0][0]]) < _LONGEST_TO_HYDROGEN):
        return positions
    bare = Chem.RWMol(with_conformers(molecule, [positions]))
    atoms = atoms_of(bare)
    bare.BeginBatchEdit()
    for parent, hydrogen in lost:
        atoms[parent].SetNumExplicitHs(atoms[parent].GetNumExplicitHs() + 1)
        bare.RemoveAtom(hydrogen)
    bare.CommitBatchEdit()
    Chem.SanitizeMol(bare)
    # They are added last, in the order of their neighbours.
    added = Chem.AddHs(bare, explicitOnly=True, addCoords=True).GetConformer().GetPositions()[-len(lost) :]
    positions[[hydrogen for _, hydrogen in lost]] = added
    return positions
