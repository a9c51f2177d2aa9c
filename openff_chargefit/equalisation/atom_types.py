"""The 22 atom types of the paper's Table 3, and the charges from which the iteration starts."""

from dataclasses import dataclass

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import all_matches
from openff_chargefit.core.units import Array
from openff_chargefit.equalisation.parameters import VDW_RADII
from openff_chargefit.errors import ChargeFitError, InputError, warn

WAY_OUT = "Use 'gdac-extended', or a quantum chemical method such as 'resp', for this molecule."

# The paper starts with eight species, and splits the others off from them.
_SPLIT_FROM = {
    name: parent
    for parent, names in (
        ("H1", "H2"),
        ("C1", "C8"),
        ("C2", "C3 C4 C5 C6 C7"),
        ("N1", "N4"),
        ("N2", "N3 N5 N6 N7 N8"),
        ("O2", "O3"),
    )
    for name in names.split()
}

# A pattern types its first atom, and a later one overrides an earlier one. None is recursive, as
# RDKit silently stops those at 1,000 matches. Valences (v) keep radicals out.
_NEUTRAL = tuple(
    (name, Chem.MolFromSmarts(smarts))
    for name, smarts in (
        ("H1", "[#1X1+0]"),
        ("C1", "[CX4+0]"),
        ("C2", "[CX3v4+0]"),
        ("C3", "[cX3v4+0]"),
        ("C7", "[CX3](=[NX2])([NX3+0])[NX3+0]"),
        ("N1", "[NX3v3+0]"),
        ("N2", "[Nv3+0;X2,X3&^2]"),
        ("N3", "[nv3+0]"),
        ("N7", "[NX3+0]C(=[NX2])[NX3+0]"),
        ("N8", "[NX2+0]=C([NX3+0])[NX3+0]"),
        # By neighbours: RDKit calls the two-bonded oxygen of acids, esters and phenols sp².
        ("O1", "[#8X2v2+0]"),
        ("O2", "[OX1+0]=[#6]"),
        ("S1", "[#16+0;v2,v4,v6]"),
    )
)


@dataclass(frozen=True)
class _Ion:
    """A charged group. The first atom of `pattern` identifies a match."""

    name: str
    pattern: Chem.Mol
    atoms: tuple[tuple[str, float], ...]
    """For each atom of the pattern, its types (one an element; none: as if neutral) and initial charge."""
    is_own: bool = False
    """Whether too few published dipoles confirm its charges to call them the paper's."""


# The paper draws its initial charges in Figure 5. docs/gdac.md says how these were chosen.
_IONS = (
    _Ion(
        "carboxylate",
        Chem.MolFromSmarts("[CX3]([OX1-])(=[OX1+0])[#1,#6]"),
        (("C4", 0.2), ("O3", -0.6), ("O3", -0.6), ("", 0.0)),
    ),
    _Ion(
        "ammonium",
        Chem.MolFromSmarts("[NX4+]" + "([#1,CX4])" * 4),
        (("N4", -0.4), *[("H2 C8", 0.35)] * 4),
    ),
    _Ion(
        "guanidinium (Arg+)",
        Chem.MolFromSmarts("[CX3]" + "(~[NX3]([#1,CX4])[#1,CX4])" * 3),
        (("C5", 0.4), *[("N5", -0.4), ("H2", 0.3), ("H2", 0.3)] * 3),
        is_own=True,
    ),
    _Ion(
        "imidazolium (His+)",
        Chem.MolFromSmarts("[#6X3]1~[#7X3]([#1])~[#6X3R1]=,:[#6X3R1]~[#7X3]~1[#1]"),
        (("C6", 0.3), ("N6", -0.2), ("H2", 0.25), ("C6", 0.3), ("C6", 0.3), ("N6", -0.2), ("H2", 0.25)),
        is_own=True,
    ),
)


def describe(molecule: Chem.Mol, index: int) -> str:
    """An atom as a user would look for it: "atom 12 (N, NE of ARG 8)"."""
    atom = molecule.GetAtomWithIdx(int(index))
    info, place = atom.GetPDBResidueInfo(), ""
    if info is not None and info.GetResidueName().strip():
        place = f", {info.GetName().strip()} of {info.GetResidueName().strip()} {info.GetResidueNumber()}"
    return f"atom {index} ({atom.GetSymbol()}{place})"


def perceive(molecule: Chem.Mol) -> tuple[tuple[str, ...], Array]:
    """The type and the initial charge (e) of each atom of a sanitised molecule with all its hydrogens."""
    types = [""] * molecule.GetNumAtoms()
    for name, pattern in _NEUTRAL:
        for match in all_matches(molecule, pattern):
            types[match[0]] = name
    initial, unpublished = np.zeros(len(types)), []
    # No charged atom has a type yet, so a molecule that is fully typed holds no ion.
    for ion in () if all(types) else _IONS:
        if _place(ion, molecule, types, initial) and ion.is_own:
            unpublished.append(ion.name)
    if not all(types):
        raise _untyped(molecule, [index for index, name in enumerate(types) if not name])
    if unpublished:
        warn(
            f"GDAC's initial charges for {' and '.join(unpublished)} are this package's own, not the "
            "paper's. docs/gdac.md gives them, and their errors."
        )
    return tuple(types), initial


def lineage(name: str) -> tuple[str, ...]:
    """The species that `name` was split off from, if any, and then itself."""
    return (_SPLIT_FROM[name], name) if name in _SPLIT_FROM else (name,)


def _place(ion: _Ion, molecule: Chem.Mol, types: list[str], initial: Array) -> bool:
    """Enter every group of this kind in `types` and `initial`, and say whether there was one."""
    found = False
    for match in {match[0]: match for match in all_matches(molecule, ion.pattern)}.values():
        atoms = [molecule.GetAtomWithIdx(index) for index in match]
        # The patterns fit every Lewis structure, so the formal charges must confirm the group.
        if sum(atom.GetFormalCharge() for atom in atoms) != round(sum(charge for _, charge in ion.atoms)):
            continue
        found = True
        for index, atom, (names, charge) in zip(match, atoms, ion.atoms, strict=True):
            types[index] = next((name for name in names.split() if name[0] == atom.GetSymbol()), types[index])
            initial[index] += charge
    return found


def _untyped(molecule: Chem.Mol, indices: list[int]) -> ChargeFitError:
    atoms = [molecule.GetAtomWithIdx(index) for index in indices]
    # A foreign element is the cause; its neighbours only follow.
    atom = next((atom for atom in atoms if atom.GetSymbol() not in VDW_RADII), atoms[0])
    if atom.GetSymbol() not in VDW_RADII:
        reason = "it covers H, C, N, O and S only"
    elif atom.GetFormalCharge():
        reason = "its only ions are carboxylate and the alkyl ammonium, guanidinium and NH imidazolium ions"
    elif atom.GetNumRadicalElectrons():
        reason = "it does not cover radicals"
    else:
        reason = "it has no sp atoms, and no oxygen doubly bonded to anything but carbon"
    more = f" {len(atoms)} atoms in all have none." if len(atoms) > 1 else ""
    return InputError(f"GDAC has no type for {describe(molecule, atom.GetIdx())}: {reason}.{more} {WAY_OUT}")
