"""From what a user passes to a checked RDKit molecule with all its hydrogens."""

import re
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from rdkit import Chem, rdBase

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.chemistry.ions import close_ion_shells
from openff_chargefit.chemistry.limits import check_atom_count, check_ring_closures, check_ring_systems
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, LimitError

MAX_SMILES_LENGTH = 100_000
_LONG_CHAIN = 2_000
"""Atoms. RDKit's R, S, E and Z labels take quadratic time, so a longer chain goes without them."""


def is_openff(molecule: object) -> bool:
    # Whoever holds an OpenFF molecule has imported the toolkit, so we need not.
    module = sys.modules.get("openff.toolkit.topology.molecule")
    return module is not None and isinstance(molecule, module.FrozenMolecule)


def is_molecule(value: object) -> bool:
    return isinstance(value, Chem.Mol) or is_openff(value)


def from_smiles(text: str) -> Chem.Mol:
    """The atom order is that of `AddHs(MolFromSmiles(text))`, or of the map numbers if every atom has one."""
    text = text.strip()
    if not text:
        raise InputError("The SMILES string is empty. Give a molecule, such as 'CCO'.")
    if len(text) > MAX_SMILES_LENGTH:
        raise LimitError(f"The SMILES string is longer than the limit of {MAX_SMILES_LENGTH:,} characters.")
    smiles, *title = text.split(None, 1)
    check_ring_closures(smiles)
    with rdBase.BlockLogs():
        # RDKit drops what is not ASCII from the ends, and takes what follows a space for a name.
        parsed = _parse(text) if smiles.isascii() else None
        if parsed is None:
            raise InputError(
                f"{_shorten(text)!r} is not valid SMILES. Check its symbols, brackets and ring numbers."
            )
        if "\n" in text or (title and Chem.MolFromSmiles(title[0], sanitize=False) is not None):
            raise InputError(
                f"{_shorten(text)!r} holds more than one SMILES string. Remove the space, "
                "or join the fragments of one salt with a dot."
            )
        _sanitize(parsed)
        _label_stereo(parsed)
        maps = [atom.GetAtomMapNum() for atom in atoms_of(parsed)]
        if all(maps) and not any(atom.GetTotalNumHs() for atom in atoms_of(parsed)):
            if len(set(maps)) < len(maps):
                raise InputError(f"{_shorten(text)!r} uses a map number twice. Give each atom its own.")
            molecule = Chem.RenumberAtoms(parsed, np.argsort(maps).tolist())
            for atom in atoms_of(molecule):
                atom.SetAtomMapNum(0)
            _label_stereo(molecule)
        elif parsed.GetNumAtoms() > _LONG_CHAIN:
            molecule = Chem.AddHs(Chem.RemoveHs(parsed, updateExplicitCount=True, sanitize=False))
        else:
            molecule = Chem.AddHs(Chem.MolFromSmiles(text))
    if parsed.HasProp("_Name"):
        molecule.SetProp("_Name", parsed.GetProp("_Name"))
    return close_ion_shells(molecule)


def to_rdkit(molecule: Any) -> Chem.Mol:
    """A sanitised copy in the input's atom order, with its coordinates, name and tags."""
    if isinstance(molecule, str):
        copy = from_smiles(molecule)
    elif isinstance(molecule, Chem.Mol):
        copy = Chem.Mol(molecule)
    elif is_openff(molecule):
        copy = molecule.to_rdkit() if molecule.n_atoms else Chem.Mol()
    else:
        hint = " RDKit returns None for input that it cannot read." if molecule is None else ""
        raise InputError(
            "Expected an OpenFF Molecule, an RDKit Mol, a SMILES string or a file, "
            f"not {type(molecule).__name__}.{hint}"
        )
    if copy.GetNumAtoms() == 0:
        raise InputError("The molecule is empty: it has no atoms. Check how it was read or built.")
    if not isinstance(molecule, str):
        check_ring_systems(copy)
    _sanitize(copy)
    for atom in atoms_of(copy):
        if atom.GetAtomicNum() == 0:
            raise InputError(
                f"Atom {atom.GetIdx()} is a dummy atom (*). Replace it with a real capping group. A "
                "polymer's repeat unit goes to fit_residue, or to the command assign, as SMILES with two *."
            )
        if atom.GetTotalNumHs():
            raise InputError(
                f"{atom_label(atom)} has implicit hydrogens, which could not be given their charges. "
                "Add them first: Chem.AddHs(molecule, addCoords=True). If the molecule lacks bond orders, "
                "as one from a PDB file does, give its SMILES as `template` instead."
            )
    return copy


def name_of(molecule: Any) -> str:
    """What messages call a molecule: its name, else its SMILES."""
    if isinstance(molecule, Chem.Mol):
        if molecule.HasProp("_Name") and molecule.GetProp("_Name").strip():
            return molecule.GetProp("_Name")
        if molecule.GetNumAtoms() > 500:
            return f"molecule of {molecule.GetNumAtoms():,} atoms"
        with rdBase.BlockLogs():
            return _shorten(Chem.MolToSmiles(Chem.RemoveHs(molecule, sanitize=False))) or "empty molecule"
    if is_openff(molecule):
        return molecule.name or (name_of(molecule.to_rdkit()) if molecule.n_atoms else "empty molecule")
    return _shorten(str(molecule).strip()) or "empty molecule"


def atoms_of(molecule: Chem.Mol) -> list[Chem.Atom]:
    # Several times as fast as GetAtoms(), whose iterator is written in Python.
    return [molecule.GetAtomWithIdx(index) for index in range(molecule.GetNumAtoms())]


def bonds_of(molecule: Chem.Mol) -> list[Chem.Bond]:
    if molecule.GetNumBonds() < 300:
        return [molecule.GetBondWithIdx(index) for index in range(molecule.GetNumBonds())]
    # GetBondWithIdx() walks the list from its start for every bond.
    return [
        bond
        for atom in atoms_of(molecule)
        for bond in atom.GetBonds()
        if bond.GetBeginAtomIdx() == atom.GetIdx()
    ]


def atom_name(atom: Chem.Atom) -> str:
    """From a mol2 file, a PDB file or OpenFF. Empty if it has none."""
    if atom.HasProp("_TriposAtomName"):
        return atom.GetProp("_TriposAtomName")
    if (info := atom.GetPDBResidueInfo()) is not None and info.GetName().strip():
        return info.GetName().strip()
    return atom.GetProp("_Name") if atom.HasProp("_Name") else ""


def _label(index: int, number: int, name: str) -> str:
    """Every message names an atom so: counted from 0, as in tables and constraints."""
    element, name = symbol(number), name.strip()[:20]
    if name and not re.fullmatch(rf"{element}[0-9']*", name, re.IGNORECASE):
        return f"atom {index} ({element}, named {name if name.isprintable() else repr(name)})"
    return f"atom {index} ({name or element})"


def atom_label(atom: Chem.Atom) -> str:
    return _label(atom.GetIdx(), atom.GetAtomicNum(), atom_name(atom))


def label(numbers: Sequence[int], index: int, names: Sequence[str] | None = None) -> str:
    """`atom_label` for atoms that are not yet a molecule."""
    return _label(int(index), numbers[index], "" if names is None else names[index])


def atomic_numbers(molecule: Chem.Mol) -> tuple[int, ...]:
    return tuple(atom.GetAtomicNum() for atom in atoms_of(molecule))


def bonded_pairs(molecule: Chem.Mol) -> list[tuple[int, int]]:
    """Each bond once, lower index first."""
    return [
        (atom.GetIdx(), other.GetIdx())
        for atom in atoms_of(molecule)
        for other in atom.GetNeighbors()
        if atom.GetIdx() < other.GetIdx()
    ]


def neighbour_lists(molecule: Chem.Mol) -> list[list[int]]:
    """Each atom's neighbours, in the order of its bonds, by which RDKit states a hand."""
    return [[other.GetIdx() for other in atom.GetNeighbors()] for atom in atoms_of(molecule)]


def all_matches(
    molecule: Chem.Mol, pattern: Chem.Mol, *, chiral: bool = False
) -> tuple[tuple[int, ...], ...]:
    """Every match, in every order. RDKit stops at 1,000, and takes quadratic time to drop repeats."""
    parameters = Chem.SubstructMatchParameters()
    parameters.uniquify, parameters.useChirality = False, chiral
    parameters.maxMatches = parameters.maxRecursiveMatches = 2**32 - 1
    return molecule.GetSubstructMatches(pattern, parameters)


def packed(molecule: Chem.Mol) -> bytes:
    """For `Chem.Mol`. RDKit's own pickle drops names and tags, and rounds coordinates to single precision."""
    return molecule.ToBinary(Chem.PropertyPickleOptions.AllProps | Chem.PropertyPickleOptions.CoordsAsDouble)


def with_conformers(molecule: Chem.Mol, conformers: Any) -> Chem.Mol:
    """A copy that has these coordinates (Å) and no others."""
    copy = Chem.Mol(molecule)
    copy.RemoveAllConformers()
    for coordinates in conformers:
        conformer = Chem.Conformer(copy.GetNumAtoms())
        conformer.SetPositions(np.array(coordinates, dtype=float, order="C"))
        copy.AddConformer(conformer, assignId=True)
    return copy


def conformers_of(molecule: Chem.Mol) -> list[Array]:
    """Ångström."""
    return [conformer.GetPositions() for conformer in molecule.GetConformers()]


def _parse(text: str) -> Chem.Mol | None:
    parameters = Chem.SmilesParserParams()
    parameters.removeHs = False
    parameters.sanitize = False
    parsed = Chem.MolFromSmiles(text, parameters)
    if parsed is None:
        return None
    check_atom_count(parsed)
    check_ring_systems(parsed)
    if parsed.GetNumAtoms() > _LONG_CHAIN:
        return parsed
    # Only the sanitising parser reads double-bond stereochemistry; the other tells why a molecule is refused.
    parameters.sanitize = True
    return Chem.MolFromSmiles(text, parameters) or parsed


def _label_stereo(molecule: Chem.Mol) -> None:
    if molecule.GetNumAtoms() > _LONG_CHAIN:
        Chem.SetBondStereoFromDirections(molecule)
    else:
        Chem.AssignStereochemistry(molecule, cleanIt=True, force=True)


def _sanitize(molecule: Chem.Mol) -> None:
    try:
        with rdBase.BlockLogs():
            Chem.SanitizeMol(molecule)
        close_ion_shells(molecule)
    except (ValueError, RuntimeError) as error:
        raise InputError(
            f"RDKit finds the molecule invalid: {error}. Check its formal charges and bond orders."
        ) from None


def _shorten(text: str) -> str:
    return text if len(text) <= 200 else text[:197] + "..."
