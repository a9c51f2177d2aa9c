"""Small entries, put together from the PDB's dictionary by Biotite and RDKit alone."""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from biotite.structure import info
from rdkit import Chem
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers

End = tuple[int, str]
"""A residue's number, from 1, and an atom's name."""


@cache
def component(name: str) -> Chem.Mol:
    """With its hydrogens, and the properties `name` and `leaving` on each atom."""
    atoms, bonds = (info.get_from_ccd(f"chem_comp_{table}", name) for table in ("atom", "bond"))
    molecule, index = Chem.RWMol(), {}
    columns = (
        atoms[own].as_array(str) for own in ("atom_id", "type_symbol", "charge", "pdbx_leaving_atom_flag")
    )
    for label, element, charge, leaving in zip(*columns, strict=True):
        atom = Chem.Atom("H" if element == "D" else str(element).title())
        atom.SetFormalCharge(int(charge) if charge not in "?." else 0)
        atom.SetProp("name", str(label))
        atom.SetBoolProp("leaving", bool(leaving == "Y"))
        index[label] = molecule.AddAtom(atom)
    columns = (bonds[own].as_array(str) for own in ("atom_id_1", "atom_id_2", "value_order")) if bonds else ()
    for first, second, order in zip(*columns, strict=True):
        molecule.AddBond(
            index[first], index[second], Chem.BondType.values[1 + ["SING", "DOUB", "TRIP"].index(order)]
        )
    Chem.SanitizeMol(molecule)
    shape = Chem.Conformer(len(index))
    shape.SetPositions(np.nan_to_num(info.residue(name, allow_missing_coord=True).coord.astype(float)))
    molecule.AddConformer(shape)
    Chem.AssignStereochemistryFrom3D(molecule)
    return molecule.GetMol()


def made_entry(
    names: Sequence[str], links: Sequence[tuple[End, End]] = (), chain: int | None = None
) -> Chem.Mol:
    """The first `chain` residues, by default all, are a peptide or a strand. `links` are further bonds."""
    whole, index = Chem.RWMol(), {}
    for number, name in enumerate(names, 1):
        start = whole.GetNumAtoms()
        whole.InsertMol(component(name))
        for atom in list(whole.GetAtoms())[start:]:
            index[number, atom.GetProp("name")] = atom.GetIdx()
            atom.SetIntProp("residue", number)
            atom.SetProp("component", name)
    ends = ("O3'", "P") if (1, "O3'") in index else ("C", "N")
    along = [((a, ends[0]), (b, ends[1])) for a, b in pairwise(range(1, 1 + (chain or len(names))))]
    starts_with_phosphate = {(1, "O5'"), (1, "P")} <= index.keys()
    gone = _branch(whole, index[1, "O5'"], index[1, "P"]) if along and starts_with_phosphate else set()
    for count, link in enumerate((*along, *links), 1):
        for end in link:
            branches = [
                _branch(whole, index[end], o.GetIdx())
                for o in whole.GetAtomWithIdx(index[end]).GetNeighbors()
            ]
            start, *rest = max(
                (own for own in branches if own[0] not in gone), key=lambda own: _leaves(whole, own)
            )
            # The first atom stays as a numbered dummy, so that the link takes its place about a stereocentre.
            whole.GetAtomWithIdx(start).SetAtomicNum(0)
            whole.GetAtomWithIdx(start).SetFormalCharge(0)
            whole.GetAtomWithIdx(start).SetAtomMapNum(count)
            gone = {*gone, *rest}
    for atom in sorted(gone, reverse=True):
        whole.RemoveAtom(atom)
    molecule = Chem.molzip(whole)
    Chem.SanitizeMol(molecule)
    return _embedded(Chem.RemoveAllHs(molecule))


def _branch(molecule: Chem.Mol, atom: int, start: int) -> list[int]:
    found = [start]
    for own in found:
        found += [
            o.GetIdx()
            for o in molecule.GetAtomWithIdx(own).GetNeighbors()
            if o.GetIdx() not in (atom, *found)
        ]
    return found


def _leaves(molecule: Chem.Mol, branch: list[int]) -> tuple[bool, bool, bool, int]:
    """A group that the dictionary marks, or else a hydroxyl or a hydrogen."""
    first = molecule.GetAtomWithIdx(branch[0])
    number = first.GetAtomicNum()
    small = number == 1 or (number == 8 and len(branch) == 2)
    return number > 0, first.GetBoolProp("leaving") and len(branch) < 9, small, number


def _embedded(heavy: Chem.Mol) -> Chem.Mol:
    molecule, settings = Chem.AddHs(heavy), rdDistGeom.ETKDGv3()
    settings.randomSeed, settings.useRandomCoords, settings.maxIterations = 1, True, 30
    if rdDistGeom.EmbedMolecule(molecule, settings) < 0:
        raise ValueError("RDKit finds no shape for it.")
    rdForceFieldHelpers.UFFOptimizeMolecule(molecule, maxIters=60)
    molecule = Chem.RemoveAllHs(molecule)
    # Molecules that are not bonded would lie on each other.
    positions = molecule.GetConformer().GetPositions()
    for count, atoms in enumerate(Chem.GetMolFrags(molecule)):
        positions[list(atoms)] += 25 * count - positions[list(atoms)].mean(axis=0)
    molecule.GetConformer().SetPositions(positions)
    return molecule


def mmcif_text(molecule: Chem.Mol) -> str:
    """Without hydrogens or links."""
    columns = "type_symbol label_atom_id label_comp_id auth_asym_id auth_seq_id Cartn_x Cartn_y Cartn_z"
    lines = ["data_made", "loop_", *(f"_atom_site.{own}" for own in columns.split())]
    for atom, name, residue, number, position in _rows(molecule):
        quoted = f'"{name}"' if '"' not in name else f"'{name}'"
        lines.append(f"{atom} {quoted} {residue} A {number} {' '.join(f'{x:.3f}' for x in position)}")
    return "\n".join(lines) + "\n"


def pdb_text(molecule: Chem.Mol) -> str:
    """The same as a PDB file."""
    lines = [
        f"ATOM  {serial:5} {' ' * (len(name) < 4 and len(atom) < 2) + name:4} {residue:>3} "
        f"A{number:4}    {''.join(f'{x:8.3f}' for x in position)}  1.00  0.00{atom:>12}"
        for serial, (atom, name, residue, number, position) in enumerate(_rows(molecule), 1)
    ]
    return "\n".join([*lines, "END"]) + "\n"


def _rows(molecule: Chem.Mol) -> list[tuple]:
    rows = [
        (
            atom.GetSymbol().upper(),
            atom.GetProp("name"),
            atom.GetProp("component"),
            atom.GetIntProp("residue"),
            place,
        )
        for atom, place in zip(molecule.GetAtoms(), molecule.GetConformer().GetPositions(), strict=True)
    ]
    return sorted(rows, key=lambda row: row[3])
