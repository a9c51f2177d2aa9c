"""The core of a series. It is found on canonical forms, so the order of atoms and molecules has no say."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from statistics import median_low

from rdkit import Chem

from openff_chargefit.chemistry.canonical import Canonical, canonical_form
from openff_chargefit.chemistry.series.changes import Congener, aligned, atoms_at, shared_places
from openff_chargefit.chemistry.series.common import Match, common_matches, given_matches, strangers
from openff_chargefit.errors import InputError

_FEWEST_SITES = 2
_LEAST_SHARE = 1 / 3
"""Of a typical molecule's heavy atoms. Unrelated molecules have a smaller piece in common."""


@dataclass(frozen=True, eq=False)
class Placed:
    """The core in one molecule."""

    form: Canonical
    congener: Congener
    """The same object for duplicates and mirror images."""
    match: Match
    """In the canonical form."""

    @property
    def atoms(self) -> Match:
        """In the molecule as it was given."""
        return tuple(self.form.order[list(self.match)].tolist())

    @property
    def rank(self) -> tuple[int, str]:
        """The largest molecule comes first."""
        return _rank(self.form.smiles, self.congener)


def place_core(molecules: Sequence[Chem.Mol], pattern: Chem.Mol | None) -> list[Placed | None]:
    """`None` for a molecule that lacks the core. Without a `pattern`, the core is found."""
    forms = list(map(canonical_form, molecules))
    drawn: dict[str, set[int]] = {}
    for form in forms:
        drawn.setdefault(form.smiles, set()).add(-1 if form.mirrored else 1)
    distinct = {form.smiles: Congener(form.molecule(), sum(drawn[form.smiles])) for form in forms}
    congeners = [distinct[smiles] for smiles in sorted(distinct, key=lambda own: _rank(own, distinct[own]))]
    matches = _found(congeners) if pattern is None else _given(congeners, pattern)
    return [
        Placed(form, own, matches[own]) if (own := distinct[form.smiles]) in matches else None
        for form in forms
    ]


def shared_atoms(members: Sequence[Placed]) -> list[list[tuple[int, int]]]:
    """For each molecule, its atoms that are far from every change, each with the number of its place."""
    matches = {own.congener: own.match for own in sorted(members, key=lambda own: own.rank)}
    places = sorted(shared_places(list(matches), list(matches.values())))
    return [
        [
            (int(own.form.order[atom]), place)
            for place in places
            for atom in atoms_at(place, own.congener, own.match)
        ]
        for own in members
    ]


def core_smiles(members: Sequence[Placed]) -> str:
    """With `*` where the element varies."""
    first = min(members, key=lambda own: own.rank)
    copy = Chem.RWMol(first.congener.molecule)
    for site, index in enumerate(first.match):
        elements: set[Hashable] = {
            own.congener.molecule.GetAtomWithIdx(own.match[site]).GetAtomicNum() for own in members
        }
        atom = copy.GetAtomWithIdx(index)
        symbol = atom.GetSymbol().lower() if atom.GetIsAromatic() else atom.GetSymbol()
        plain = atom.GetAtomicNum() in (5, 6, 7, 8, 9, 15, 16, 17, 35, 53)
        atom.SetProp("symbol", "*" if len(elements) > 1 else symbol if plain else f"[{symbol}]")
    symbols = [atom.GetProp("symbol") if atom.HasProp("symbol") else "" for atom in copy.GetAtoms()]
    return Chem.MolFragmentToSmiles(copy, list(first.match), atomSymbols=symbols, isomericSmiles=False)


def _rank(smiles: str, congener: Congener) -> tuple[int, str]:
    return -congener.molecule.GetNumHeavyAtoms(), smiles


def _given(congeners: list[Congener], pattern: Chem.Mol) -> dict[Congener, Match]:
    matches = {own: found for own in congeners if (found := given_matches(own.molecule, pattern))}
    if not matches:
        raise InputError(
            "`core` matches none of the molecules. It is a SMARTS pattern of heavy atoms, in which aromatic "
            "atoms are lower case."
        )
    return dict(zip(matches, aligned(list(matches), list(matches.values())), strict=True))


def _found(congeners: list[Congener]) -> dict[Congener, Match]:
    if len(congeners) == 1:
        atoms = congeners[0].molecule.GetAtoms()
        return {congeners[0]: tuple(atom.GetIdx() for atom in atoms if atom.GetAtomicNum() > 1)}
    left_out = strangers([own.molecule for own in congeners])
    members = [own for index, own in enumerate(congeners) if index not in left_out]
    molecules = [own.molecule for own in members]
    fewest = max(_FEWEST_SITES, _LEAST_SHARE * median_low(own.GetNumHeavyAtoms() for own in molecules))
    searches = (common_matches(molecules, any_ring_atom=lenient) for lenient in (False, True))
    cores = [aligned(members, found) for found in searches if all(found) and len(found[0][0]) >= fewest]
    if not cores:
        raise InputError(
            f"The molecules have no common core of {_FEWEST_SITES} heavy atoms or more that makes up a "
            "third of a typical one. Give `core`, split them into series, or fit them apart with fit_many "
            "(without --series)."
        )
    best = max(cores, key=lambda chosen: (len(shared_places(members, chosen)), len(chosen[0])))
    return dict(zip(members, best, strict=True))
