"""The caps and the backbone of a capped residue."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rdkit import Chem

from openff_chargefit.chemistry import selections
from openff_chargefit.chemistry.connectivity import connected_parts
from openff_chargefit.chemistry.molecule import all_matches, atom_label, atoms_of, neighbour_lists
from openff_chargefit.core.checks import is_whole, refusal
from openff_chargefit.errors import ChargeFitError, InputError, kind_of

Caps = tuple[tuple[int, ...], ...]
"""The atoms of each cap, hydrogens included, in rising order."""

BACKBONE = ("N", "H", "CA", "HA", "C", "O")

# Each starts at the residue's own atom.
_ACE = Chem.MolFromSmarts("[#7X3]-[CX3](=[OX1])-[CX4H3]")
_NME = Chem.MolFromSmarts("[$([#6X3]=[OX1])]-[NX3H1]-[CX4H3]")
_ALPHA = Chem.MolFromSmarts("[#7]-[#6]-[$([#6X3]=[OX1])]")
_FREE_END = Chem.MolFromSmarts("[$([#7;!$([#7]-[#6]=[OX1])]),$([#6X3](=[OX1])-[OX1-,OX2H1,NX3H2])]")
_WAY_OUT = "Give `caps`: a SMARTS pattern or a list of atom indices for each."


def default_caps(molecule: Chem.Mol) -> Caps:
    """The ACE and NME groups, told from side chains that look like them by the α-amino acid backbone."""
    aces, nmes, alphas = (all_matches(molecule, pattern) for pattern in (_ACE, _NME, _ALPHA))
    if not aces and not nmes:
        raise InputError(f"There is no acetyl (ACE) or N-methylamide (NME) cap. {_WAY_OUT}")
    links = {(n, c) for n, _, c in alphas}
    choices = [[ace, nme] for ace in aces for nme in nmes if (ace[0], nme[0]) in links]
    if not choices and len(aces) <= 1 and len(nmes) <= 1:
        # A terminal residue, or not an α-amino acid. A free α terminus beside a spare cap could be either.
        capped, free = {cap[0] for cap in aces + nmes}, {atom for (atom,) in all_matches(molecule, _FREE_END)}
        on_backbone = [set(link) for link in links if set(link) <= capped | free]
        if not on_backbone or (len(capped) == 1 and any(capped <= link for link in on_backbone)):
            choices = [[*aces, *nmes]]
    if len(choices) != 1:
        groups = "; ".join(str(sorted(cap[1:])) for cap in aces + nmes)
        raise InputError(
            f"It is not clear which groups are caps and which are side chains (atoms {groups}). {_WAY_OUT}"
        )
    return _checked(molecule, {atom for cap in choices[0] for atom in cap[1:]})


def given_caps(molecule: Chem.Mol, caps: Any) -> Caps:
    """From a SMARTS pattern, a list of indices, or a list of those. A cap takes its hydrogens along."""
    wanted = "a list with a SMARTS pattern or a list of atom indices for each cap"
    if not isinstance(caps, Iterable) or isinstance(caps, Mapping | bytes):
        raise refusal("caps", caps, wanted)
    atoms: set[int] = set()
    for cap in [caps] if isinstance(caps, str) else caps:
        if not isinstance(cap, str):
            cap = tuple(cap) if isinstance(cap, Iterable) else (cap,)
            if not cap or not all(is_whole(atom) and atom >= 0 for atom in cap):
                raise refusal("caps", caps, wanted)
        try:
            found = selections.matches(molecule, cap)
        except ChargeFitError as error:
            raise kind_of(error)(f"In `caps`, {error}.") from None
        if len(found) != 1:
            raise InputError(
                f"The cap {cap!r} matches {f'{len(found)} groups' if found else 'nothing'}, and must match "
                "one. Change the pattern (its mapped atoms are the cap), or give atom indices."
            )
        atoms |= set(map(int, found[0]))
    if not atoms:
        raise refusal("caps", caps, wanted)
    return _checked(molecule, atoms)


def backbone_atoms(molecule: Chem.Mol, caps: Caps) -> dict[str, list[int]]:
    """The atoms that each name in `BACKBONE` stands for. There may be none, as for proline's H."""
    outside = {atom for cap in caps for atom in cap}
    joints = {other for atom in outside for other in _neighbours(molecule, [atom])} - outside
    alphas = [match for match in all_matches(molecule, _ALPHA) if not outside & set(match)]
    chains = [(n, ca, c) for n, ca, c in alphas if {n, c} <= joints]
    if not chains and len(joints) == 1:
        chains = [(n, ca, c) for n, ca, c in alphas if {n, c} & joints]
        chains *= len(chains) == 1  # of two carboxylates, neither is the backbone's
    nitrogens, centres, carbons = (sorted({chain[place] for chain in chains}) for place in range(3))
    if not chains:
        nitrogens = [atom for atom in sorted(joints) if molecule.GetAtomWithIdx(atom).GetAtomicNum() == 7]
        carbons = [atom for atom in sorted(joints) if _ends(molecule, [atom], 8)]
    found = nitrogens, _ends(molecule, nitrogens, 1), centres, _ends(molecule, centres, 1), carbons
    named = zip(BACKBONE, (*found, _ends(molecule, carbons, 8)), strict=True)
    return {name: [atom for atom in atoms if atom not in outside] for name, atoms in named}


def _checked(molecule: Chem.Mol, atoms: set[int]) -> Caps:
    outside = atoms | set(_ends(molecule, sorted(atoms), 1))
    inside = set(range(molecule.GetNumAtoms())) - outside
    if len(Chem.GetMolFrags(molecule)) > 1:
        raise InputError("A capped residue is one molecule. Remove its counter-ions and solvent.")
    neighbours = neighbour_lists(molecule)
    if (pieces := len(connected_parts(neighbours, inside))) != 1:
        left = f"{pieces} pieces" if pieces else "nothing"
        raise InputError(f"Taking the caps off leaves {left}. A cap must hold all of its heavy atoms.")
    caps = tuple(map(tuple, connected_parts(neighbours, outside)))
    for cap in caps:
        if charge := sum(molecule.GetAtomWithIdx(atom).GetFormalCharge() for atom in cap):
            raise InputError(f"The cap {list(cap)} has a formal charge of {charge:+}. Use a neutral cap.")
    for atom in atoms_of(molecule):
        for bond in atom.GetBonds() if atom.GetIdx() in outside else ():
            if bond.GetOtherAtomIdx(atom.GetIdx()) in inside and bond.GetBondType() != Chem.BondType.SINGLE:
                raise InputError(f"A cap must end at a single bond, but that of {atom_label(atom)} is not.")
    return caps


def _neighbours(molecule: Chem.Mol, atoms: Sequence[int]) -> list[int]:
    return [other.GetIdx() for atom in atoms for other in molecule.GetAtomWithIdx(atom).GetNeighbors()]


def _ends(molecule: Chem.Mol, atoms: Sequence[int], number: int) -> list[int]:
    """The atoms' neighbours of one element that have no other bond."""
    around = map(molecule.GetAtomWithIdx, _neighbours(molecule, atoms))
    return [atom.GetIdx() for atom in around if (atom.GetAtomicNum(), atom.GetDegree()) == (number, 1)]
