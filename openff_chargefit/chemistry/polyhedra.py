"""The shape that a hypervalent centre is given before a conformer is made. RDKit would choose any."""

from itertools import combinations, permutations

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.arrangement import centres, domains, has_shape
from openff_chargefit.chemistry.elements import is_transition_metal
from openff_chargefit.chemistry.molecule import with_conformers

# The axis comes first. Lone pairs take the last corners.
_BIPYRAMID = np.array([[0, 0, 1], [0, 0, -1], [1, 0, 0], [-0.5, 0.75**0.5, 0], [-0.5, -(0.75**0.5), 0]])
_OCTAHEDRON = np.array([[0, 0, 1], [0, 0, -1], [1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0]])
_APICOPHILIC = (6, 1, 16, 7, 53, 35, 17, 8, 9)
"""Elements, by how much they favour a place that has another ligand opposite: electronegative ones most."""


def hypervalent(molecule: Chem.Mol) -> list[Chem.Atom]:
    """The main-group atoms that lie in a trigonal bipyramid or an octahedron, counting their lone pairs."""
    atoms = [molecule.GetAtomWithIdx(index) for index in centres(molecule)]
    atoms = [atom for atom in atoms if not is_transition_metal(atom.GetAtomicNum())]
    return [atom for atom in atoms if atom.GetDegree() > 2 and domains(atom) in (5, 6)]


def with_polyhedra(molecule: Chem.Mol) -> Chem.Mol:
    """A copy whose hypervalent centres have the chiral tags of their usual shapes, unless they had some."""
    shaped = Chem.Mol(molecule)
    for atom in hypervalent(shaped):
        if has_shape(atom):
            continue
        corners = (_BIPYRAMID if domains(atom) == 5 else _OCTAHEDRON)[: atom.GetDegree()]
        cosines = corners @ corners.T
        ligands = max(permutations(atom.GetNeighbors()), key=lambda order: _merit(atom, order, cosines))
        # RDKit numbers the arrangements by tables of its own, so it is shown this one.
        positions = np.random.default_rng(0).normal(size=(shaped.GetNumAtoms(), 3))
        positions[atom.GetIdx()], positions[[ligand.GetIdx() for ligand in ligands]] = 0, 2 * corners
        model = with_conformers(molecule, [positions])
        model.GetAtomWithIdx(atom.GetIdx()).SetAtomicNum(15)  # It gives silicon no such tag.
        Chem.AssignAtomChiralTagsFromStructure(model)
        if has_shape(seen := model.GetAtomWithIdx(atom.GetIdx())):
            atom.SetChiralTag(seen.GetChiralTag())
            atom.SetUnsignedProp("_chiralPermutation", seen.GetUnsignedProp("_chiralPermutation"))
    return shaped


def _merit(centre: Chem.Atom, ligands: tuple[Chem.Atom, ...], cosines: np.ndarray) -> int:
    rings, merit = centre.GetOwningMol().GetRingInfo(), 0
    for i, j in combinations(range(len(ligands)), 2):
        own = [set(rings.AtomMembers(atom.GetIdx())) for atom in (centre, ligands[i], ligands[j])]
        size = min((len(rings.AtomRings()[ring]) for ring in set.intersection(*own)), default=99)
        if cosines[i, j] < -0.9:
            merit += _apicophilicity(centre, ligands[i]) + _apicophilicity(centre, ligands[j])
            merit -= 1000 * (size < 8)
        elif cosines[i, j] < -0.1:
            # A small ring would rather span 90° than 120°.
            merit -= 100 * (size < 6)
    return merit


def _apicophilicity(centre: Chem.Atom, ligand: Chem.Atom) -> int:
    bond = centre.GetOwningMol().GetBondBetweenAtoms(centre.GetIdx(), ligand.GetIdx())
    if bond.GetBondType() == Chem.BondType.DOUBLE or ligand.GetFormalCharge() < 0:
        return -1
    return _APICOPHILIC.index(number) if (number := ligand.GetAtomicNum()) in _APICOPHILIC else 0
