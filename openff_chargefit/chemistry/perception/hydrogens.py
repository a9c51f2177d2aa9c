"""Adding the hydrogens that a file lacks: after its own atoms, in good places, and with names."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count

from rdkit import Chem

from openff_chargefit.chemistry.limits import check_atom_count
from openff_chargefit.chemistry.molecule import atom_name, atoms_of

_MOST_RELAXED = 500
"""Atoms. The force field's cost grows with their square."""
_ACID = Chem.MolFromSmarts("O=C-[OX2]-[#1]")
_TRIPOS_RESIDUE = ("_TriposResidueName", "_TriposResidueNumber")


def with_hydrogens(molecule: Chem.Mol) -> Chem.Mol:
    """The sanitised molecule with its implicit hydrogens as atoms. No other atom moves."""
    own = molecule.GetNumAtoms()
    if molecule.GetNumAtoms(onlyExplicit=False) == own:
        return molecule
    check_atom_count(molecule)
    molecule = Chem.AddHs(molecule, addCoords=True)
    if molecule.GetNumAtoms() <= _MOST_RELAXED:
        for conformer in molecule.GetConformers():
            if conformer.Is3D():
                _relax(molecule, conformer, own)
    _name(molecule, own)
    return molecule


def _relax(molecule: Chem.Mol, conformer: Chem.Conformer, own: int) -> None:
    """RDKit places each hydrogen by its neighbour alone, so that hydroxyl and methyl groups may clash."""
    from rdkit.Chem import rdForceFieldHelpers, rdMolTransforms
    from rdkit.ForceField import rdForceField  # noqa: F401 - older RDKits need it for MMFF's properties

    for acid in molecule.GetSubstructMatches(_ACID):
        if acid[3] >= own:  # syn, which lies past a barrier
            rdMolTransforms.SetDihedralDeg(conformer, *acid, 0.0)
    typed = Chem.Mol(molecule, confId=conformer.GetId())  # MMFF sets its own aromaticity
    properties = rdForceFieldHelpers.MMFFGetMoleculeProperties(typed)
    if properties is None:
        return
    # In a vacuum, charged groups would pull the hydrogens out of shape.
    properties.SetMMFFEleTerm(False)
    field = rdForceFieldHelpers.MMFFGetMoleculeForceField(
        typed, properties, ignoreInterfragInteractions=False
    )
    for atom in range(own):
        field.AddFixedPoint(atom)
    field.Minimize(maxIts=200, forceTol=1e-2, energyTol=1e-4)
    positions = conformer.GetPositions()
    positions[own:] = typed.GetConformer().GetPositions()[own:]
    conformer.SetPositions(positions)


def _residue(atom: Chem.Atom) -> tuple[object, ...]:
    if (info := atom.GetPDBResidueInfo()) is not None:
        return info.GetResidueName(), info.GetResidueNumber(), info.GetChainId(), info.GetInsertionCode()
    return tuple(atom.GetProp(key) for key in _TRIPOS_RESIDUE if atom.HasProp(key))


def _name(molecule: Chem.Mol, own: int) -> None:
    """Each new hydrogen joins its neighbour's residue, under a name that is free there."""
    atoms = atoms_of(molecule)
    taken = defaultdict(set)
    for atom in atoms[:own]:
        taken[_residue(atom)].add(atom_name(atom))
    numbers: dict[object, Iterator[int]] = defaultdict(lambda: count(1))
    for atom in atoms[own:]:
        parent = atom.GetNeighbors()[0]
        if not atom_name(parent):
            continue
        residue = _residue(parent)
        name = next(name for number in numbers[residue] if (name := f"H{number}") not in taken[residue])
        if (info := parent.GetPDBResidueInfo()) is not None:
            atom.SetMonomerInfo(info)
            atom.GetPDBResidueInfo().SetName(name if len(name) > 3 else f" {name:3}")
            atom.GetPDBResidueInfo().SetSerialNumber(atom.GetIdx() + 1)
        for key in filter(parent.HasProp, ("_TriposAtomName", "_Name")):
            atom.SetProp(key, name)
        for key in filter(parent.HasProp, _TRIPOS_RESIDUE):
            atom.SetProp(key, parent.GetProp(key))
