"""The sugars and phosphates of nucleotides: their atoms' roles, Amber's charges for them, and caps."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import all_matches
from openff_chargefit.core.units import Array

Role = tuple[str, str]
"""The family, "DNA" or "RNA", and a group of atoms. A group's hydrogens follow its heavy atom."""

AMBER_NUCLEOTIDES: dict[Role, tuple[float, ...]] = {
    ("DNA", "phosphate"): (1.1659, -0.7761, -0.7761, -0.4954),
    ("DNA", "O3'"): (-0.5232,),
    ("DNA", "5'-OH"): (-0.6318, 0.4422),
    ("DNA", "3'-OH"): (-0.6549, 0.4396),
    ("DNA", "C5' to O4'"): (-0.0069, 0.0754, 0.0754, 0.1629, 0.1176, -0.3691),
    ("DNA", "C3' and C2'"): (0.0713, 0.0985, -0.0854, 0.0718, 0.0718),
    ("RNA", "phosphate"): (1.1662, -0.7760, -0.7760, -0.4989),
    ("RNA", "O3'"): (-0.5246,),
    ("RNA", "5'-OH"): (-0.6223, 0.4295),
    ("RNA", "3'-OH"): (-0.6541, 0.4376),
    ("RNA", "C5' to O4'"): (0.0558, 0.0679, 0.0679, 0.1065, 0.1174, -0.3548),
    ("RNA", "C3' and C2'"): (0.2022, 0.0615, 0.0670, 0.0972, -0.6139, 0.4186),
}
"""Cieplak, Cornell, Bayly and Kollman, J. Comput. Chem. 16, 1357 (1995), as ff94 to OL21 and OL3 have them.

The phosphate is P, OP1, OP2 and O5′. Only C1′, H1′ and the base differ between the nucleotides of a family.
"""
AMBER_FIVE_PRIME = {"DNA": -0.3079, "RNA": -0.3081}
"""The charge of a strand's first residue. Its last makes that up to −1."""

_SUGAR = Chem.MolFromSmarts("[OX2]-[CX4]-[CX4]1-[OX2,SX2,CX4]-[CX4]-[CX4]-[CX4]1-[OX2]")


@dataclass(frozen=True, eq=False)
class Sugar:
    family: str
    """ "RNA" if C2′ bears more than hydrogens."""
    o5: int
    c5: int
    c3: int
    o3: int
    groups: dict[str, tuple[int, ...]]
    """Those of `AMBER_NUCLEOTIDES` that it has unchanged."""


def sugars_of(molecule: Chem.Mol) -> list[Sugar]:
    """Each furanose with oxygens on C5′ and C3′, and its analogues with S or C in the ring."""

    def around(atom: int, number: int, degree: int = 1) -> list[int]:
        others = molecule.GetAtomWithIdx(atom).GetNeighbors()
        return [o.GetIdx() for o in others if (o.GetAtomicNum(), o.GetDegree()) == (number, degree)]

    def with_hydrogens(*atoms: int) -> tuple[int, ...]:
        return tuple(own for atom in atoms for own in (atom, *around(atom, 1)))

    sugars = []
    for o5, c5, c4, o4, _, c2, c3, o3 in sorted(all_matches(molecule, _SUGAR)):
        family = "DNA" if len(around(c2, 1)) == 2 else "RNA"
        hydroxyls = [atom for atom in around(c2, 8, 2) if around(atom, 1)]
        groups = {"5'-OH": with_hydrogens(o5), "3'-OH": with_hydrogens(o3)}
        if around(o3, 15, 4):
            groups["O3'"] = (o3,)
        for phosphorus in around(o5, 15, 4):
            if sum(molecule.GetAtomWithIdx(o).GetFormalCharge() for o in around(phosphorus, 8)) == -1:
                groups["phosphate"] = (phosphorus, *around(phosphorus, 8), o5)
        if o4 in around(c4, 8, 2):
            groups["C5' to O4'"] = with_hydrogens(c5, c4, o4)
            groups["C3' and C2'"] = with_hydrogens(c3, c2, *hydroxyls)
        plain = {
            name: own for name, own in groups.items() if len(own) == len(AMBER_NUCLEOTIDES[family, name])
        }
        sugars.append(Sugar(family, o5, c5, c3, o3, plain))
    return sugars


class CapAtom(NamedTuple):
    name: str
    number: int
    parent: int
    """Its place in the cap, or -1 for the residue's atom."""
    charge: float
    formal_charge: int = 0
    order: int = 1
    """Of the bond to its parent."""


def nucleotide_caps(family: str) -> tuple[tuple[CapAtom, ...], tuple[CapAtom, ...]]:
    """A methoxy group for P, and a methyl phosphate for O3′, with the charges to keep on them.

    They have the totals of Amber's 5′ and 3′ residues, so they stand for the rest of a strand.
    """
    (o3,), (p, op1, op2, o5) = AMBER_NUCLEOTIDES[family, "O3'"], AMBER_NUCLEOTIDES[family, "phosphate"]
    first, hydrogen = AMBER_FIVE_PRIME[family], AMBER_NUCLEOTIDES[family, "C5' to O4'"][1]

    def methyl(place: int, total: float) -> list[CapAtom]:
        carbon = CapAtom("C", 6, place - 1, round(total - 3 * hydrogen, 4))
        return [carbon, *(CapAtom(f"H{i}", 1, place, hydrogen) for i in (1, 2, 3))]

    phosphate = (
        CapAtom("P", 15, -1, p),
        CapAtom("OP1", 8, 0, op1, order=2),
        CapAtom("OP2", 8, 0, op2, formal_charge=-1),
        CapAtom("O5'", 8, 0, o5),
    )
    return (
        (CapAtom("O3'", 8, -1, o3), *methyl(1, first - o3)),
        (*phosphate, *methyl(4, -1 - first - (p + op1 + op2 + o5))),
    )


def capped_nucleotide(
    residue: Chem.Mol, head: int | None, tail: int | None, family: str | None = None
) -> tuple[Chem.Mol, Array]:
    """The residue's atoms and then its caps, without coordinates, and the array for `keep`.

    `residue` has its hydrogens, and lacks a bond at `head` (P) and at `tail` (O3′). A strand's end has `None`
    for one of them. `family` is by default that of its sugar.
    """
    capped = Chem.RWMol(residue)
    capped.RemoveAllConformers()
    keep = [np.nan] * residue.GetNumAtoms()
    family = family or _family_of(residue)
    for end, cap in zip((head, tail), nucleotide_caps(family), strict=True):
        if end is None:
            continue
        start, own = capped.GetNumAtoms(), capped.GetAtomWithIdx(end)
        own.SetNumRadicalElectrons(0)
        own.SetNoImplicit(True)
        for member in cap:
            atom = Chem.Atom(member.number)
            atom.SetFormalCharge(member.formal_charge)
            parent = end if member.parent < 0 else start + member.parent
            capped.AddBond(parent, capped.AddAtom(atom), Chem.BondType.values[member.order])
            keep.append(member.charge)
    Chem.SanitizeMol(capped)
    return capped.GetMol(), np.array(keep)


def _family_of(residue: Chem.Mol) -> str:
    open_sugar = Chem.MolFromSmarts("O-[CX4]-[CX4]1-[O,S,C]-[CX4]-[CX4;!H2]-[CX4]1-O")
    return "RNA" if residue.HasSubstructMatch(open_sugar) else "DNA"
