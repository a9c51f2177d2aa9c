"""A representative set of conformers (Å), made by turning the bonds of one. docs/ensemble.md has the rules."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdMolTransforms
from scipy.spatial.distance import pdist, squareform

from openff_chargefit.chemistry import conformers
from openff_chargefit.chemistry.arrangement import all_opposite_pairs
from openff_chargefit.chemistry.backbones import all_matches
from openff_chargefit.chemistry.canonical import canonical_form
from openff_chargefit.chemistry.coordinates import changed_bond
from openff_chargefit.chemistry.molecule import atomic_numbers, conformers_of, with_conformers
from openff_chargefit.chemistry.polyhedra import hypervalent
from openff_chargefit.chemistry.stereo import contradicted_stereo, settle_stereo
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError

SIZE = 12
"""The most conformers of one stereoisomer."""
_MINORITY = 3
"""The most that are closed, and the most whose acids are anti."""
_ANTI_SHARE = 0.25
_TRIALS = 48
_RING_FORMS = 12
_WINDOW, _WINDOW_PER_ROTOR = 3.0, 0.2
"""kcal/mol of strain above the first conformer's. A longer chain has more gauche bonds."""
_CONTACT = 3.8
"""Å between heavy atoms that are more than five bonds apart."""

_ROTOR = Chem.MolFromSmarts("[!D1;!$(*#*);!$([D2](=*)=*)]-!@[!D1;!$(*#*);!$([D2](=*)=*)]")
_STAYS = Chem.MolFromSmarts("[$([CX3]=[O,S,N])]-[OX2,$([NX3;!H0])]")
"""Acids, esters, secondary amides and their like have one form that counts."""
_PLIABLE = Chem.MolFromSmarts("[R;X4;!r3]@[R;!r3]")
_ACID = Chem.MolFromSmarts("[OX1]=[CX3]-[OX2]-[#1]")


@dataclass(frozen=True)
class _Rotor:
    atoms: tuple[int, int, int, int]
    turns: tuple[int, ...]
    """Degrees from the first conformer. Each is tried equally often."""


def ensemble_around(molecule: Chem.Mol, first: Array) -> tuple[list[Array], list[float]]:
    """The further conformers, and the weights of all, with that of `first` first. None, if it is rigid."""
    form = canonical_form(molecule)
    start = (-1 if form.mirrored else 1) * first[form.order]
    shapes = _Shapes(settle_stereo(form.molecule(), start), start)
    acids = all_matches(shapes.molecule, _ACID)
    usual = _usual_forms(shapes, SIZE - _MINORITY * bool(acids))
    anti = _anti_forms(shapes, usual, acids) if acids else []
    share = _ANTI_SHARE * bool(anti)
    weights = [(1 - share) / len(usual)] * len(usual) + [share / len(anti) for _ in anti]
    return [form.to_input(positions) for positions in (*usual[1:], *anti)], weights


class _Shapes:
    """Relaxes and judges the conformers of one stereoisomer."""

    def __init__(self, molecule: Chem.Mol, first: Array) -> None:
        self.molecule, self.first, self.classes = molecule, first, equivalence_classes(molecule)
        self._holder = with_conformers(molecule, [first])
        self._heavy = np.array(atomic_numbers(molecule)) > 1
        paths = Chem.GetDistanceMatrix(molecule)[np.ix_(self._heavy, self._heavy)]
        self._distant = squareform(paths, checks=False) > 5
        # No force field knows the shape of a hypervalent centre.
        self._fixed = {a.GetIdx() for own in hypervalent(molecule) for a in (own, *own.GetNeighbors())}

    def relaxed(self, start: Array, angles: dict[tuple[int, ...], float]) -> tuple[Array, float] | None:
        """With these dihedral angles added: the nearest minimum and its strain, unless it is ruined."""
        holder = Chem.Mol(self._holder)
        conformer = holder.GetConformer()
        conformer.SetPositions(np.ascontiguousarray(start))
        for atoms, angle in angles.items():
            now = rdMolTransforms.GetDihedralDeg(conformer, *atoms)
            rdMolTransforms.SetDihedralDeg(conformer, *atoms, now + angle)
        with rdBase.BlockLogs():
            field = conformers._force_field(holder)
        if field is None:
            return None
        for atom in self._fixed:
            field.AddFixedPoint(atom)
        field.Minimize(maxIts=500)
        positions = conformer.GetPositions()
        return (positions, field.CalcEnergy()) if self._is_sound(positions) else None

    def is_new(self, positions: Array, known: list[Array]) -> bool:
        return conformers.is_new(self.molecule, positions, known, self.classes)

    def closure(self, positions: Array) -> Indices:
        """Its hydrogen bonds, and its contacts between distant parts."""
        contacts = (pdist(positions[self._heavy])[self._distant] < _CONTACT).sum()
        return np.array([conformers.hydrogen_bonds(self.molecule, positions), contacts])

    def _is_sound(self, positions: Array) -> bool:
        molecule = self.molecule
        return bool(
            np.isfinite(positions).all()
            and not (changed_bond(molecule, positions) or contradicted_stereo(molecule, positions))
            and all_opposite_pairs(molecule, positions) == all_opposite_pairs(molecule, self.first)
        )


def _usual_forms(shapes: _Shapes, count: int) -> list[Array]:
    """The first conformer comes first. The others are taken as they come, not by their energy."""
    rotors, pliable = _rotors(shapes), shapes.molecule.HasSubstructMatch(_PLIABLE)
    if not rotors and not pliable:
        return [shapes.first]
    if (home := shapes.relaxed(shapes.first, {})) is None:
        raise InputError(
            "Neither MMFF94 nor UFF describes it, so no ensemble can be made. Give `conformers` a count."
        )
    limit, closure = home[1] + _WINDOW + _WINDOW_PER_ROTOR * len(rotors), shapes.closure(home[0])
    known, opened, closed = [shapes.first, home[0]], [shapes.first], list[Array]()
    for start, angles in _trials(shapes, rotors, pliable):
        found = shapes.relaxed(start, angles)
        if found is not None and found[1] <= limit and shapes.is_new(found[0], known):
            known.append(found[0])
            (closed if (shapes.closure(found[0]) > closure).any() else opened).append(found[0])
            if len(opened) + min(len(closed), _MINORITY) >= count:
                break
    return opened + closed[: min(_MINORITY, len(opened))]


def _anti_forms(shapes: _Shapes, usual: list[Array], acids: list[tuple[int, ...]]) -> list[Array]:
    """In water an acid is often anti, and charges from the syn form alone would not suit that."""
    found: list[Array] = []
    for positions in usual:
        made = shapes.relaxed(positions, dict.fromkeys(acids, 180.0))
        if made is not None and shapes.is_new(made[0], usual + found):
            found.append(made[0])
        if len(found) == _MINORITY:
            break
    return found


def _trials(
    shapes: _Shapes, rotors: list[_Rotor], pliable: bool
) -> Iterator[tuple[Array, dict[tuple[int, ...], float]]]:
    """In each run of twelve, every bond takes each of its turns equally often."""
    starts = [shapes.first, *(_ring_forms(shapes) if pliable else ())]
    # Unlike NumPy's newer generators, this one gives the same numbers in every release.
    random, tried = np.random.RandomState(0), {(0,) * (1 + len(rotors))}
    forms = cycle(range(len(starts)))
    for _ in range(_TRIALS // 12):
        columns = [random.permutation(np.resize(rotor.turns, 12)).tolist() for rotor in rotors]
        for form, *turns in zip([next(forms) for _ in range(12)], *columns, strict=True):
            if (form, *turns) not in tried:
                tried.add((form, *turns))
                yield starts[form], {rotor.atoms: turn for rotor, turn in zip(rotors, turns, strict=True)}


def _ring_forms(shapes: _Shapes) -> list[Array]:
    """Conformers whose rings may lie otherwise, with their amides, esters and acids as in the first."""
    molecule = shapes.molecule
    first = with_conformers(molecule, [shapes.first]).GetConformer()
    embedded = conformers._embedded(molecule, _RING_FORMS, 1)
    for pair in all_matches(molecule, _STAYS):
        if (atoms := _dihedral(molecule, *pair)) and not molecule.GetBondBetweenAtoms(*pair).IsInRing():
            for conformer in embedded.GetConformers():
                rdMolTransforms.SetDihedralDeg(conformer, *atoms, rdMolTransforms.GetDihedralDeg(first, *atoms))
    return conformers_of(embedded)


def _rotors(shapes: _Shapes) -> list[_Rotor]:
    molecule, rotors = shapes.molecule, []
    staying = set(map(frozenset, all_matches(molecule, _STAYS)))
    for pair in sorted(pair for pair in all_matches(molecule, _ROTOR) if pair[0] < pair[1]):
        ends = [molecule.GetAtomWithIdx(index) for index in pair]
        sides = [[a for a in end.GetNeighbors() if a.GetIdx() not in pair] for end in ends]
        is_top = (
            len(side) > 2 and all(a.GetDegree() == 1 for a in side) and len({shapes.classes[a.GetIdx()] for a in side}) == 1
            for side in sides
        )
        if frozenset(pair) in staying or any(is_top) or not (atoms := _dihedral(molecule, *pair)):
            continue
        if any(end.GetHybridization() == Chem.HybridizationType.SP2 for end in ends):
            turns: tuple[int, ...] = (0, 60, 120, 180, 240, 300)
        elif any(all(a.GetAtomicNum() == 1 for a in side) for side in sides):
            turns = (0, 120, 240)
        else:
            # A chain in solution is stretched more often than not.
            turns = (0, 0, 120, 240)
        rotors.append(_Rotor(atoms, turns))
    return rotors


def _dihedral(molecule: Chem.Mol, second: int, third: int) -> tuple[int, int, int, int] | None:
    first, last = (
        [a.GetIdx() for a in molecule.GetAtomWithIdx(end).GetNeighbors() if a.GetIdx() not in (second, third)]
        for end in (second, third)
    )
    return (first[0], second, third, last[0]) if first and last else None
