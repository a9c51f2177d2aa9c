"""A residue's template has neighbours that its file does not. An amino acid gets ACE and NME."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.formats.molecules import zmatrix
from openff_chargefit.formats.molecules.amber_residues import is_open_link, lacks_neighbours
from openff_chargefit.formats.text import FileError, Line
from openff_chargefit.topologies.model import FARTHEST, Residue, Unit, pairs
from openff_chargefit.topologies.strands import share_of, strand_caps, with_strand_cap


class _Atom(NamedTuple):
    name: str
    number: int
    charge: float
    after: tuple[int, int, int]
    """Its torsion's other atoms, the bonded one last. 0 to 2 are the residue's, and the cap's follow."""
    length: float
    angle: float
    torsion: float


# The charges are those of Amber's protein force fields, from ff94 to ff19SB.
_ACE = (
    _Atom("C", 6, 0.5972, (0, 1, 2), 1.335, 122, 180),
    _Atom("O", 8, -0.5679, (1, 2, 3), 1.229, 123, 0),
    _Atom("CH3", 6, -0.3662, (1, 2, 3), 1.522, 116, 180),
    *(_Atom(f"H{i + 1}", 1, 0.1123, (2, 3, 5), 1.09, 109.5, 120 * i) for i in range(3)),
)
_NME = (
    _Atom("N", 7, -0.4157, (0, 1, 2), 1.335, 116, 180),
    _Atom("H", 1, 0.2719, (1, 2, 3), 1.01, 119, 0),
    _Atom("C", 6, -0.149, (1, 2, 3), 1.449, 122, 180),
    *(_Atom(f"H{i + 1}", 1, 0.0976, (2, 3, 5), 1.09, 109.5, 120 * i) for i in range(3)),
)
_USUAL_ENDS = ("N", "C", "P", "O3'", "O3*")
_IF_COMPLETE = " If the molecule is complete, give its SMILES with --template (template=)."


def capped(unit: Unit, total: float | None) -> Unit:
    """The unit, which is one molecule with all its elements known, and then the caps that it needs."""
    strand = strand_caps(unit)
    share = share_of(list(strand.values()))
    lacking = 0.0 if total is None or not share else round(total - share) - (total - share)
    for end in unit.ends or list(strand) or _open_ends(unit, total):
        is_peptide = _is_amide_nitrogen(unit, end) or _is_acyl_carbon(unit, end)
        if unit.ends.count(end) > 1 or not (is_peptide or end in strand):
            raise _needs_neighbours(unit, end)
        if is_peptide:
            unit = _with_cap(unit, end)
        else:
            unit = with_strand_cap(unit, end, strand[end], lacking * (abs(lacking) <= FARTHEST))
    return unit


def is_open(unit: Unit) -> bool:
    """Whether a template is a residue of a larger molecule, as far as its file shows."""
    if unit.ends or not unit.amber_types:
        return bool(unit.ends)
    total = float(unit.charges.sum())
    # A scaled ion's sum may round to another charge than its own, so it tells nothing of the electrons.
    whole = total if abs(total - round(total)) < FARTHEST else None
    return bool(_open_link(unit) is not None or strand_caps(unit) or _open_ends(unit, whole))


def possible_ends(stated: Sequence[int], names: Sequence[str]) -> tuple[int, ...]:
    """Many a library leaves its head and tail for a script to set."""
    return tuple(dict.fromkeys(stated or [atom for atom, name in enumerate(names) if name in _USUAL_ENDS]))


def check_links(unit: Unit) -> None:
    """Refuses the bonds that are still open, where the file's links or atom types show them."""
    if unit.amber_types and (atom := _open_link(unit)) is not None:
        raise _needs_neighbours(unit, atom)


def _open_link(unit: Unit) -> int | None:
    numbers, counts = unit.numbers.tolist(), np.bincount(unit.bonds.ravel(), minlength=len(unit.names))
    for atom in unit.links:
        if is_open_link(numbers[atom], counts[atom]):
            return atom
    short = [
        atom
        for atom, kind in enumerate(unit.amber_types)
        if lacks_neighbours(kind, numbers[atom], counts[atom], atom in unit.possible_ends)
    ]
    # An anion may keep the types of its acid.
    if short and not (abs(unit.charges.sum() + len(short)) < 0.01 and 6 not in unit.numbers[short]):
        return min(short, key=unit.possible_ends.__contains__)
    return None


def check_ends(unit: Unit, molecule: Chem.Mol, *, spin_is_given: bool) -> None:
    """Refuses a template's atom that was taken as complete, but only as an unlikely ion or radical."""
    atoms = atoms_of(molecule)
    for atom in atoms if unit.amber_types else ():
        number, is_end = atom.GetAtomicNum(), atom.GetIdx() in unit.possible_ends
        is_strong_base = atom.GetFormalCharge() < 0 and all(
            other.GetAtomicNum() in (1, 6) and other.GetDegree() in (1, 4) for other in atom.GetNeighbors()
        )
        if (
            (is_strong_base and (number == 7 or (number == 8 and is_end)))
            or (is_end and number in (6, 14) and atom.GetTotalValence() < 4)
            or (is_end and number == 15 and atom.GetDegree() == 3 and atom.GetTotalValence() == 5)
        ):
            raise _needs_neighbours(unit, atom.GetIdx())
        if not spin_is_given and _is_unlikely_radical(atom):
            raise _needs_neighbours(unit, atom.GetIdx(), " If it is a radical, give --multiplicity.")


def _is_unlikely_radical(atom: Chem.Atom) -> bool:
    """A nitroxide is what a spin label has."""
    numbers = [own.GetAtomicNum() for own in (atom, *atom.GetNeighbors())]
    return bool(atom.GetNumRadicalElectrons()) and numbers != [8, 7] and not any(map(is_metal, numbers))


def _needs_neighbours(unit: Unit, end: int, doubt: str = _IF_COMPLETE) -> FileError:
    label = f"{unit.names[end]} of {unit.residues[unit.residue_of[end]].name}"
    return unit.error(
        end,
        f"{label} is bonded to a residue that the file does not have, and only peptide bonds can be capped, "
        "or a nucleotide's P and O3′. Build a system that holds the residue, and recharge that."
        + ("" if unit.ends else doubt),
    )


def _open_ends(unit: Unit, total: float | None) -> list[int]:
    """A nitrogen with two bonds may be an imine's, so it is open only if the electrons or the tail say so."""
    heads = [end for end in unit.possible_ends if _is_amide_nitrogen(unit, end)]
    tails = [end for end in unit.possible_ends if _is_acyl_carbon(unit, end)]
    odd = total is not None and (unit.numbers.sum() - round(total)) % 2
    return heads + tails if tails or odd else []


def _is_amide_nitrogen(unit: Unit, atom: int) -> bool:
    return unit.numbers[atom] == 7 and sorted(unit.numbers[unit.neighbours(atom)]) in ([1, 6], [6, 6])


def _is_acyl_carbon(unit: Unit, atom: int) -> bool:
    others = sorted(unit.neighbours(atom), key=lambda other: unit.numbers[other])
    if unit.numbers[[atom, *others]].tolist() != [6, 6, 8] or len(unit.neighbours(others[1])) > 1:
        return False
    if unit.positions is None:
        return True
    first, second = unit.positions[others] - unit.positions[atom]
    return bool(
        first @ second > -0.87 * np.linalg.norm(first) * np.linalg.norm(second)
    )  # A ketene is straight.


def _with_cap(unit: Unit, end: int) -> Unit:
    def rank(atom: int) -> tuple[bool, int]:
        """The α carbon comes last. Proline's other carbon has more hydrogens."""
        return unit.numbers[atom] == 6, -int((unit.numbers[unit.neighbours(atom)] == 1).sum())

    name, cap = ("ACE", _ACE) if unit.numbers[end] == 7 else ("NME", _NME)
    count = len(unit.names)
    atoms = [*sorted(unit.neighbours(end), key=rank), end, *range(count, count + len(cap))]
    positions = unit.positions
    for atom in cap:
        if positions is not None:
            references = [positions[atoms[i]] for i in reversed(atom.after)]
            internal = [atom.length, *np.radians([atom.angle, atom.torsion])]
            positions = np.vstack([positions, zmatrix.place(Line("", 0, name), references, internal)])
    return replace(
        unit,
        names=[*unit.names, *(atom.name for atom in cap)],
        numbers=np.append(unit.numbers, [atom.number for atom in cap]),
        masses=np.append(unit.masses, [np.nan] * len(cap)),
        charges=np.append(unit.charges, [atom.charge for atom in cap]),
        residue_of=np.append(unit.residue_of, [len(unit.residues)] * len(cap)),
        residues=[*unit.residues, Residue(name, str(len(unit.residues) + 1))],
        bonds=np.vstack([unit.bonds, pairs([(atoms[a.after[2]], i) for i, a in enumerate(cap, count)])]),
        positions=positions,
    )
