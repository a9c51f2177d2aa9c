"""From a Lewis structure to an RDKit molecule with the file's coordinates and names."""

import re

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.connectivity import pair
from openff_chargefit.chemistry.elements import in_p_block, is_metal
from openff_chargefit.chemistry.ions import close_ion_shells
from openff_chargefit.chemistry.molecule import atom_label, atoms_of, bonded_pairs, bonds_of, with_conformers
from openff_chargefit.chemistry.perception.evidence import Evidence, ResidueLabel
from openff_chargefit.chemistry.perception.graph import EvidenceGraph
from openff_chargefit.chemistry.perception.hydrogens import with_hydrogens
from openff_chargefit.chemistry.perception.lewis import LewisStructure
from openff_chargefit.errors import InputError

_ORDERS = {1: Chem.BondType.SINGLE, 2: Chem.BondType.DOUBLE, 3: Chem.BondType.TRIPLE}
_OXO_ANION = Chem.MolFromSmarts("[P,S,As,Se](=[OX1])[OX1-]")


def skeleton(graph: EvidenceGraph, structure: LewisStructure) -> Chem.RWMol:
    """Not sanitised. The hydrogens that are to be added are counts on their atoms."""
    source, numbers = graph.evidence.molecule, graph.numbers
    molecule = Chem.RWMol() if source is None else Chem.RWMol(source)
    if source is None:
        for number in numbers:
            molecule.AddAtom(Chem.Atom(number))
    for i, j in bonded_pairs(molecule):
        if (i, j) not in structure.orders:
            molecule.RemoveBond(i, j)
    for atom, state in zip(atoms_of(molecule), structure.states, strict=True):
        atom.SetNoImplicit(True)
        atom.SetIsAromatic(False)
        atom.SetNumExplicitHs(state.hydrogens)
        atom.SetFormalCharge(state.charge)
        atom.SetNumRadicalElectrons(0)
    for (i, j), order in structure.orders.items():
        if (bond := molecule.GetBondBetweenAtoms(i, j)) is None:
            molecule.AddBond(i, j, _ORDERS[order])
        else:
            bond.SetBondType(_ORDERS[order])
            bond.SetIsAromatic(False)
    for i, j in (bond for bond in graph.bonds if pair(*bond) not in structure.orders):
        ligand, metal = (j, i) if is_metal(numbers[i]) else (i, j)
        if not in_p_block(numbers[metal]) and numbers[metal] != 4:  # RDKit allows Al3+ and Be2+ no bond
            molecule.AddBond(ligand, metal, Chem.BondType.DATIVE)
    return molecule


def sanitised(graph: EvidenceGraph, structure: LewisStructure) -> Chem.Mol:
    """The skeleton with its rings and aromaticity, as far as RDKit can find them."""
    molecule = skeleton(graph, structure)
    Chem.SanitizeMol(molecule, catchErrors=True)
    molecule.UpdatePropertyCache(strict=False)
    return molecule


def built(graph: EvidenceGraph, structure: LewisStructure) -> Chem.Mol:
    """Sanitised, with all its hydrogens and its stereochemistry."""
    molecule, evidence = skeleton(graph, structure).GetMol(), graph.evidence
    if evidence.molecule is None:
        _name(molecule, evidence)
        drawn = evidence.positions
        if drawn is not None and (graph.positions is not None or np.ptp(drawn, axis=0).any()):
            molecule = with_conformers(molecule, [drawn])
    if graph.positions is None and molecule.GetNumConformers():
        molecule.GetConformer().Set3D(False)
    if fault := valence_fault(molecule):
        raise InputError(f"RDKit rejects the bonds that were found: {fault}.")
    for index, state in enumerate(structure.states):  # RDKit cannot tell a singlet carbene, or a metal's spin
        molecule.GetAtomWithIdx(index).SetNumRadicalElectrons(state.unpaired)
    if graph.positions is None and molecule.GetNumConformers():
        Chem.DetectBondStereochemistry(molecule)
    return completed(molecule)


def valence_fault(molecule: Chem.Mol) -> str | None:
    """Sanitises the molecule, or says why that fails."""
    try:
        Chem.SanitizeMol(molecule)
    except Chem.AtomSanitizeException as error:
        return f"{atom_label(molecule.GetAtomWithIdx(error.cause.GetAtomIdx()))} cannot have its valence"
    except Chem.MolSanitizeException:
        return "its aromatic bonds fit no Kekulé structure"
    return None


def completed(molecule: Chem.Mol) -> Chem.Mol:
    """With explicit hydrogens, and the stereochemistry of its geometry if it has one."""
    solid = molecule.GetNumConformers() and molecule.GetConformer().Is3D()
    if molecule.GetNumConformers() and not solid:
        Chem.AssignStereochemistry(molecule, cleanIt=True, force=True)
    molecule = with_hydrogens(close_ion_shells(molecule))
    if solid:
        for bond in bonds_of(molecule):  # a crossed bond says less than the coordinates do
            if bond.GetStereo() == Chem.BondStereo.STEREOANY:
                bond.SetStereo(Chem.BondStereo.STEREONONE)
                bond.SetBondDir(Chem.BondDir.NONE)
        Chem.AssignStereochemistryFrom3D(molecule)
        # Which of these oxygens has the charge is a matter of drawing.
        for centre, *_ in molecule.GetSubstructMatches(_OXO_ANION, maxMatches=molecule.GetNumAtoms()):
            molecule.GetAtomWithIdx(centre).SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)
    return molecule


def _name(molecule: Chem.Mol, evidence: Evidence) -> None:
    """In the places where RDKit's readers and OpenFF keep names, which is where the writers look."""
    if evidence.names is None:
        return
    for index, (atom, name) in enumerate(zip(atoms_of(molecule), evidence.names, strict=True)):
        if evidence.residues is None:
            atom.SetProp("_Name", name)
        elif evidence.types is None:
            atom.SetMonomerInfo(_pdb_record(name, evidence.residues[index], index + 1))
        else:
            atom.SetProp("_TriposAtomName", name)
            atom.SetProp("_TriposAtomType", evidence.types[index])
            atom.SetProp("_TriposResidueName", evidence.residues[index].name)
            atom.SetProp("_TriposResidueNumber", str(evidence.residues[index].number))


def _pdb_record(name: str, residue: ResidueLabel, serial: int) -> Chem.AtomPDBResidueInfo:
    def plain(text: str) -> str:  # RDKit's writer cuts names at a byte count
        return text.encode("ascii", "replace").decode()

    return Chem.AtomPDBResidueInfo(
        plain(name if len(name) > 3 else f" {name:3}"),
        serialNumber=serial,
        residueName=plain(residue.name).rjust(3),
        residueNumber=int(residue.number) if re.fullmatch(r"-?[0-9]{1,9}", str(residue.number)) else 1,
        chainId=plain(residue.chain or " "),
        insertionCode=plain(residue.insertion or " "),
        isHeteroAtom=residue.hetero,
    )
