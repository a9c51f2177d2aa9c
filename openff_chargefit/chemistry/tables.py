"""A molecule as plain tables of atoms and bonds. What is zero or absent is left out."""

from typing import Any

from rdkit import Chem, rdBase

from openff_chargefit.chemistry.charged import tags_of
from openff_chargefit.chemistry.elements import NUMBERS, is_metal
from openff_chargefit.chemistry.ions import close_ion_shells
from openff_chargefit.chemistry.molecule import atom_label, atoms_of
from openff_chargefit.core.json_values import chosen, entries, indices, typed, whole
from openff_chargefit.errors import InputError


def _by_name(kind: Any, prefix: str = "") -> dict[str, Any]:
    return {name.removeprefix(prefix).lower(): value for name, value in kind.names.items()}


_ORDERS = _by_name(Chem.BondType)
_CHIRALITIES = _by_name(Chem.ChiralType, "CHI_")
_BOND_STEREO = _by_name(Chem.BondStereo, "STEREO")
_GROUPS = _by_name(Chem.StereoGroupType, "STEREO_")
_SIDES = {"z": 1, "cis": 1, "e": -1, "trans": -1}
# The key, RDKit's getter and setter, and the range.
_COUNTS = {
    "formal_charge": ("FormalCharge", -20, 20),
    "radical_electrons": ("NumRadicalElectrons", 0, 20),
    "isotope": ("Isotope", 0, 65535),
    "map": ("AtomMapNum", 0, 2**31 - 1),
}
_TEXTS = {
    "name": "_Name",
    "mol2_name": "_TriposAtomName",
    "mol2_type": "_TriposAtomType",
    "mol2_residue": "_TriposResidueName",
    "mol2_residue_number": "_TriposResidueNumber",
}
_PDB = {
    "name": ("Name", str),
    "serial": ("SerialNumber", int),
    "residue": ("ResidueName", str),
    "residue_number": ("ResidueNumber", int),
    "chain": ("ChainId", str),
    "insertion_code": ("InsertionCode", str),
    "hetero": ("IsHeteroAtom", bool),
}


def plain_molecule(molecule: Chem.Mol) -> dict[str, Any]:
    data = {
        "name": molecule.GetProp("_Name") if molecule.HasProp("_Name") else "",
        "tags": tags_of(molecule),
        "atoms": [_plain_atom(atom) for atom in atoms_of(molecule)],
        "bonds": [_plain_bond(molecule.GetBondWithIdx(index)) for index in range(molecule.GetNumBonds())],
    }
    groups = [
        {"kind": group.GetGroupType().name.removeprefix("STEREO_").lower(), "atoms": atoms}
        for group in molecule.GetStereoGroups()
        if (atoms := [atom.GetIdx() for atom in group.GetAtoms()])
    ]
    return data | {"stereo_groups": groups} if groups else data


def _plain_atom(atom: Chem.Atom) -> dict[str, Any]:
    data = {"element": atom.GetSymbol()}
    data |= {key: count for key, (name, *_) in _COUNTS.items() if (count := getattr(atom, f"Get{name}")())}
    if atom.GetChiralTag() != Chem.ChiralType.CHI_UNSPECIFIED:
        # Of the neighbours in the order of the bonds' table.
        data["chirality"] = atom.GetChiralTag().name.removeprefix("CHI_").lower()
        if atom.HasProp("_chiralPermutation"):
            data["permutation"] = int(atom.GetProp("_chiralPermutation"))
    data |= {key: text for key, name in _TEXTS.items() if atom.HasProp(name) and (text := atom.GetProp(name))}
    if (info := atom.GetPDBResidueInfo()) is not None:
        data["pdb"] = {key: getattr(info, f"Get{name}")() for key, (name, _) in _PDB.items()}
    return data


def _plain_bond(bond: Chem.Bond) -> dict[str, Any]:
    data = {"atoms": [bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()], "order": bond.GetBondType().name.lower()}
    stereo = bond.GetStereo().name.removeprefix("STEREO").lower()
    if stereo not in _SIDES:
        return data if stereo == "none" else data | {"stereo": stereo}
    if len(given := list(bond.GetStereoAtoms())) != 2:
        return data
    # Told by the first neighbour at each end, as E and Z depend on a program's priority rules.
    firsts = _first_neighbours(bond)
    side = _SIDES[stereo] * (-1) ** sum(first not in given for first in firsts)
    return data | {"stereo": "cis" if side > 0 else "trans"}


def _first_neighbours(bond: Chem.Bond) -> list[int]:
    ends = bond.GetBeginAtom(), bond.GetEndAtom()
    return [
        min({other.GetIdx() for other in end.GetNeighbors()} - {bond.GetOtherAtomIdx(end.GetIdx())})
        for end in ends
    ]


def restored_molecule(data: Any) -> Chem.Mol:
    entries(data, "the molecule", ("name", "tags", "atoms", "bonds"), ("stereo_groups",))
    try:
        with rdBase.BlockLogs():
            molecule = _built(data)
    except (ValueError, RuntimeError, OverflowError) as error:
        raise InputError(f"the molecule is not valid ({' '.join(str(error).split())[:120]})") from None
    for atom in atoms_of(molecule):
        if atom.GetTotalNumHs():
            raise InputError(f"{atom_label(atom)} has too few bonds for its element and formal charge")
    return molecule


def _built(data: dict[str, Any]) -> Chem.Mol:
    molecule = Chem.RWMol()
    for index, row in enumerate(typed(data["atoms"], list, "the atoms")):
        molecule.AddAtom(_restored_atom(row, f"atom {index}"))
    count = molecule.GetNumAtoms()
    if not count:
        raise InputError("the molecule has no atoms")
    for index, row in enumerate(typed(data["bonds"], list, "the bonds")):
        entries(row, f"bond {index}", ("atoms", "order"), ("stereo",))
        ends = indices(row["atoms"], f"the atoms of bond {index}", count).tolist()
        if len(ends) != 2 or ends[0] == ends[1] or molecule.GetBondBetweenAtoms(*ends):
            raise InputError(f"bond {index} must join two atoms that no other bond joins")
        molecule.AddBond(*ends, chosen(row["order"], f"the order of bond {index}", _ORDERS))
    Chem.SanitizeMol(molecule, Chem.SANITIZE_ALL ^ Chem.SANITIZE_FINDRADICALS)
    if not any("radical_electrons" in row for row in data["atoms"]):
        close_ion_shells(molecule)

    # RDKit's writers want its own labels, but in assigning them it drops what it takes for meaningless.
    _set_stereo(molecule, data)
    Chem.SetDoubleBondNeighborDirections(molecule)
    Chem.AssignStereochemistry(molecule, cleanIt=True, force=True)
    _set_stereo(molecule, data)
    groups = []
    for row in typed(data.get("stereo_groups", []), list, "the stereo groups"):
        entries(row, "a stereo group", ("kind", "atoms"))
        atoms = indices(row["atoms"], "a stereo group's atoms", count).tolist()
        groups.append(Chem.CreateStereoGroup(chosen(row["kind"], "a stereo group", _GROUPS), molecule, atoms))
    molecule.SetStereoGroups(groups)

    if typed(data["name"], str, "the molecule's name"):
        molecule.SetProp("_Name", data["name"])
    for name, value in typed(data["tags"], dict, "the tags").items():
        molecule.SetProp(name, typed(value, str, f"the tag {name[:40]!r}"))
    return molecule.GetMol()


def _restored_atom(row: Any, what: str) -> Chem.Atom:
    entries(row, what, ("element",), (*_COUNTS, *_TEXTS, "chirality", "permutation", "pdb"))
    atom = Chem.Atom(chosen(row["element"], f"the element of {what}", NUMBERS))
    for key, (name, lowest, highest) in _COUNTS.items():
        if key in row:
            arguments = [False] * (key == "map")  # RDKit's check of map numbers stops at 999
            getattr(atom, f"Set{name}")(whole(row[key], f"{key} of {what}", lowest, highest), *arguments)
    atom.SetNoImplicit(is_metal(atom.GetAtomicNum()) or bool(atom.GetNumRadicalElectrons()))
    for key in _TEXTS.keys() & row.keys():
        atom.SetProp(_TEXTS[key], typed(row[key], str, f"{key} of {what}"))
    if "pdb" in row:
        info = Chem.AtomPDBResidueInfo()
        for key, value in entries(row["pdb"], f"pdb of {what}", _PDB).items():
            getattr(info, f"Set{_PDB[key][0]}")(typed(value, _PDB[key][1], f"pdb {key} of {what}"))
        atom.SetMonomerInfo(info)
    return atom


def _set_stereo(molecule: Chem.RWMol, data: dict[str, Any]) -> None:
    for index, row in enumerate(data["atoms"]):
        atom, what = molecule.GetAtomWithIdx(index), f"the chirality of atom {index}"
        atom.SetChiralTag(chosen(row.get("chirality", "unspecified"), what, _CHIRALITIES))
        if "permutation" in row:
            atom.SetUnsignedProp("_chiralPermutation", whole(row["permutation"], what, 0, 30))
    for index, row in enumerate(data["bonds"]):
        bond, stereo = molecule.GetBondWithIdx(index), row.get("stereo", "none")
        kind = chosen(stereo, f"the stereo of bond {index}", _BOND_STEREO)
        if _plain_bond(bond).get("stereo", "none") != stereo:
            if stereo in _SIDES:
                bond.SetStereoAtoms(*_first_neighbours(bond))
            bond.SetStereo(kind)
