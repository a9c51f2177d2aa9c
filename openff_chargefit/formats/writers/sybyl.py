"""SYBYL atom and bond types."""

from rdkit import Chem

from openff_chargefit.chemistry.molecule import all_matches, atoms_of, bonds_of

# The first that matches an atom is its type. Any other atom has its element's symbol.
_PATTERNS = [
    (name, Chem.MolFromSmarts(f"[$({smarts})]"))
    for name, smarts in [
        ("C.cat", "[#6X3](=[#7X3+;!$([#7]~[#8X1])])([#7X3])[#7X3]"),
        ("C.1", "[#6X1,#6X2]"),
        ("C.2", "[#6X3]"),
        ("C.3", "[#6]"),
        ("N.4", "[#7X4]"),
        ("N.1", "[#7X1,$([#7X2]#*),$([#7X2](=*)=*)]"),
        ("N.2", "[#7X2]"),
        ("N.am", "[#7X3+0;!a]-[#6X3]=[#8X1,#16X1]"),
        ("N.pl3", "[#7X3;+,a,$([#7]-[a,$([#6,#7]=*)])]"),
        ("N.3", "[#7]"),
        ("O.co2", "[#8X1]~[#6X3,#15X4;$(*(-[#8X1-])=[#8X1])]"),
        ("O.2", "[#8X1;+0,$([#8]-[#7X3+]=[#8X1]),$([#8]-[#16X4,#16X3])]"),
        ("O.3", "[#8]"),
        ("S.O2", "[#16X4](~[#8X1])~[#8X1]"),
        ("S.O", "[#16X3]~[#8X1]"),
        ("S.2", "[#16X1+0]"),
        ("S.3", "[#16]"),
        ("P.3", "[#15]"),
    ]
]
_AMIDE = Chem.MolFromSmarts("[#6X3](-[#7X3])=[#8X1]")
_ORDERS = {Chem.BondType.DOUBLE: "2", Chem.BondType.TRIPLE: "3"}


def sybyl_types(molecule: Chem.Mol) -> tuple[list[str], dict[tuple[int, int], str]]:
    """The type of each atom, and of each bond by its atoms."""
    # SYBYL calls only rings like benzene's and pyridine's aromatic, as the MDL model does.
    kekule = Chem.Mol(molecule)
    Chem.Kekulize(kekule, clearAromaticFlags=True)
    mdl = Chem.Mol(kekule)
    Chem.SetAromaticity(mdl, Chem.AromaticityModel.AROMATICITY_MDL)
    rings = [ring for ring in mdl.GetRingInfo().BondRings() if len(ring) == 6]
    marked = {bond.GetIdx(): bond for bond in bonds_of(mdl) if bond.GetIsAromatic()}
    aromatic = {bond for ring in rings if marked.keys() >= set(ring) for bond in ring}

    types: dict[int, str] = {}
    for bond in map(marked.__getitem__, aromatic):
        types |= {
            atom.GetIdx(): f"{atom.GetSymbol()}.ar" for atom in (bond.GetBeginAtom(), bond.GetEndAtom())
        }
    for name, pattern in _PATTERNS:
        for (index,) in all_matches(kekule, pattern):
            types.setdefault(index, name)
    atoms = [types.get(atom.GetIdx(), atom.GetSymbol()) for atom in atoms_of(kekule)]

    bonds = {}
    for bond in sorted(bonds_of(kekule), key=Chem.Bond.GetIdx):
        ends = bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
        bonds[ends] = "ar" if bond.GetIdx() in aromatic else _ORDERS.get(bond.GetBondType(), "1")
    for carbon, nitrogen, _ in all_matches(kekule, _AMIDE):
        if atoms[nitrogen] == "N.am":
            bonds[(carbon, nitrogen) if (carbon, nitrogen) in bonds else (nitrogen, carbon)] = "am"
    return atoms, bonds
