"""From the user's names and numbers to the atoms that get new charges."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from openff_chargefit.core.checks import is_whole, refusal
from openff_chargefit.core.units import Indices
from openff_chargefit.errors import first_few
from openff_chargefit.formats.text import FileError, shown
from openff_chargefit.topologies.copies import copies_among
from openff_chargefit.topologies.elements import initial
from openff_chargefit.topologies.model import FARTHEST, Partition, Piece, Residue, Topology, Unit

Cluster = list[Piece]
"""Chosen pieces that are bonded to one another. Each is fitted and copied as a whole."""

_NUMBERS = re.compile(r"(?:(.+):)?(-?\d{1,9}[A-Za-z]?)(?:-(\d{1,9}))?")
_SOLVENT = re.compile(
    r"(?i)SOL|WAT|HOH|H2O|TIP\d\w*|SPC/?E?|OPC\d?|(LI|NA|K|RB|CS|F|CL|BR|I|MG|CA|ZN|CU|SOD|POT|CLA|CAL)\d?[-+]?"
)
"""For molecules that are known by name alone."""
_UNCHOSEN, _TOGETHER = -1, 0
"""Labels of atoms. A residue that is chosen by its name has a label of its own, above these."""
_LISTED = 30


def checked_choice(residues: Any) -> list[str]:
    if residues is None:
        return []
    words = list(residues) if isinstance(residues, Iterable) and not isinstance(residues, str) else [residues]
    if not words or not all(word.strip() if isinstance(word, str) else is_whole(word) for word in words):
        raise refusal("residues", residues, "a residue's name or number, or a list of them")
    return [str(word).strip() for word in words]


def chosen_clusters(topology: Topology, choice: Sequence[str], *, or_nothing: bool = False) -> list[Cluster]:
    """With `or_nothing`, a topology of water and single ions needs no choice."""
    labels = {unit: np.full(len(unit.names), _UNCHOSEN) for unit in topology.units}
    together = [] if choice else _only_kind(topology, or_nothing=or_nothing)
    for word in choice:
        if word in topology.damaged:
            raise topology.damaged[word]
        wholes = [unit for unit in topology.units if unit.name == word and len(unit.names)]
        named = {u: [i for i, r in enumerate(u.residues) if r.name == word] for u in topology.units}
        named = {unit: found for unit, found in named.items() if found}
        # A molecule type that the system does not use counts only if nothing else has the name.
        for unit in [] if wholes else [unit for unit in named if unit.copies] or named:
            atoms = np.isin(unit.residue_of, named[unit])
            labels[unit][atoms] = 1 + unit.residue_of[atoms]
        together += [Piece(unit, np.arange(len(unit.names))) for unit in wholes]
        together += [] if wholes or named else _numbered(topology, word)
    for piece in together:
        labels[piece.unit][piece.atoms] = _TOGETHER
    return [cluster for unit, own in labels.items() for cluster in _clusters(unit, own)]


def _clusters(unit: Unit, labels: Indices) -> list[Cluster]:
    if not len(chosen := np.flatnonzero(labels != _UNCHOSEN)):
        return []
    first, second = labels[unit.bonds].T
    inside = (first != _UNCHOSEN) & (second != _UNCHOSEN)
    pieces = Partition(len(labels), unit.bonds[inside & (first == second)])
    cluster_of = Partition(len(labels), unit.bonds[inside]).part_of
    clusters: dict[int, Cluster] = {}
    for atoms in map(pieces.atoms, np.unique(pieces.part_of[chosen])):
        clusters.setdefault(cluster_of[atoms[0]], []).append(Piece(unit, atoms))
    return list(clusters.values())


def _numbered(topology: Topology, word: str) -> list[Piece]:
    """The residues with a number or in a range, and the same ones in every copy of their molecule."""
    if not (found := _NUMBERS.fullmatch(word)):
        raise _not_found(topology, word)
    chain, first, last = found.groups()

    def matches(number: str) -> bool:
        if last and first.isdecimal() and number.isdecimal():
            return int(first) <= int(number) <= int(last)
        return number == first and not last

    solutes = _solutes(topology)
    hits = {}
    for unit in {piece.unit for piece in solutes}:
        wanted = [i for i, r in enumerate(unit.residues) if matches(r.number) and chain in (None, r.chain)]
        hits[unit] = np.isin(unit.residue_of, wanted)
    hit = [piece for piece in solutes if hits[piece.unit][piece.atoms].any()]
    if not hit:
        if ions := _single_ions(topology, lambda r: matches(r.number) and chain in (None, r.chain)):
            return ions
        raise _not_found(topology, word)
    sizes = {len(piece.atoms) for piece in hit}
    alike = [piece for piece in solutes if len(piece.atoms) in sizes]
    copies = copies_among(alike)
    masks: dict[int, np.ndarray] = {}
    residues: dict[tuple[int, bytes], Piece] = {}
    for piece, (kind, order) in zip(alike, copies, strict=True):
        if (mask := hits[piece.unit][piece.atoms[order]]).any():
            masks[kind] = masks.get(kind, mask) | mask
            residues.setdefault((kind, mask.tobytes()), Piece(piece.unit, np.sort(piece.atoms[order][mask])))
    # Residues of one number in different molecules. A range may well run on from one molecule to the next.
    for number, count in Counter(r.number for piece in residues.values() for r in piece.residues).items():
        if count > 1:
            rivals = [r for piece in residues.values() for r in piece.residues if r.number == number]
            raise FileError(
                f"{topology.name}: several residues have the number {number}. Give a name, or one of: "
                + ", ".join(f"{r.chain}:{r.number} ({r.name})" for r in rivals[:_LISTED])
            )
    return [
        Piece(piece.unit, piece.atoms[order][masks[kind]])
        for piece, (kind, order) in zip(alike, copies, strict=True)
        if kind in masks
    ]


def _single_ions(topology: Topology, is_wanted: Callable[[Residue], bool]) -> list[Piece]:
    """The first that is wanted in each unit. There is nothing to fit, and a factor reaches all of them."""
    found = []
    for unit in (unit for unit in topology.units if unit.copies and len(unit.names)):
        part_of = unit.molecules.part_of
        alone = np.flatnonzero((np.bincount(part_of)[part_of] == 1) & ~unit.is_site).tolist()
        wanted = [atom for atom in alone if is_wanted(unit.residues[unit.residue_of[atom]])]
        found += [Piece(unit, np.array(wanted[:1]))] if wanted else []
    return found


def _solutes(topology: Topology) -> list[Piece]:
    """The system's molecules, but for water and single ions."""
    solutes = []
    for unit in topology.units:
        if not unit.copies or not len(unit.names):
            continue
        molecules = unit.molecules
        letters = {name: initial(name) for name in set(unit.names)}
        initials = np.array([letters[name] for name in unit.names], dtype="U1")
        atoms, hydrogens, oxygens = (
            np.bincount(molecules.part_of, mask & ~unit.is_site)
            for mask in (True, *(np.where(unit.numbers, unit.numbers == z, initials == x) for z, x in _WATER))
        )
        wanted = (atoms > 1) & ((atoms != 3) | (hydrogens != 2) | (oxygens != 1))
        solutes += [Piece(unit, molecules.atoms(part)) for part in np.flatnonzero(wanted).tolist()]
    return solutes


_WATER = ((1, "H"), (8, "O"))


def _only_kind(topology: Topology, *, or_nothing: bool) -> list[Piece]:
    solutes = _solutes(topology)
    if topology.damaged and not solutes:
        raise next(iter(topology.damaged.values()))
    one_size = len({len(piece.atoms) for piece in solutes}) == 1
    if one_size and not _unread(topology) and len({copy.kind for copy in copies_among(solutes)}) == 1:
        return solutes
    if not solutes and not _unread(topology):
        if or_nothing and any((abs(unit.molecule_charges) > FARTHEST).any() for unit in topology.units):
            return []
        raise FileError(
            f"{topology.name}: it holds no molecule besides water and ions, or lists no bonds. "
            f"Name what to recharge with --residue (residues=). {topology.hint}".strip()
        )
    raise FileError(
        f"{topology.name}: choose what to recharge with --residue (residues=). {_candidates(topology)}"
    )


def _unread(topology: Topology) -> list[str]:
    return [
        name for name in dict.fromkeys([*topology.unread, *topology.damaged]) if not _SOLVENT.fullmatch(name)
    ]


def _not_found(topology: Topology, word: str) -> FileError:
    return FileError(
        f"{topology.name}: no residue or molecule has the name or number {shown(word)}, water "
        f"aside. {_candidates(topology)}"
    )


def _candidates(topology: Topology) -> str:
    """Each molecule by the word that chooses it, and the residues of those that have several."""
    molecules: dict[tuple[object, ...], list[Piece]] = {}
    parts: dict[str, None] = {}
    for piece in _solutes(topology):
        names = [residue.name for residue in piece.residues]
        molecules.setdefault((piece.unit.name, len(piece.atoms), *names), []).append(piece)
        parts |= dict.fromkeys(names if len(names) > 1 else ())
    listed = [*map(_described, molecules.values()), *_unread(topology)]
    words = [f"The molecules are: {first_few(listed, _LISTED)}." if listed else ""]
    words.append(f"Their residues are: {first_few(sorted(parts), 4 * _LISTED)}." if parts else "")
    return " ".join(filter(None, [*words, topology.hint]))


def _described(copies: list[Piece]) -> str:
    unit, residues = copies[0].unit, copies[0].residues
    count = len(copies) * unit.copies
    facts = [f"{len(copies[0].atoms):,} atoms", *[f"{count:,} copies"] * (count > 1)]
    if unit.name or len(residues) == 1:
        facts += [] if unit.name else [f"number {residues[0].number}"]
        return f"{unit.name or residues[0].name} ({', '.join(facts)})"
    chain = f"{residues[0].chain}:" if residues[0].chain else ""
    ends = f"{residues[0].name} to {residues[-1].name}"
    return f"{chain}{residues[0].number}-{residues[-1].number} ({ends}, {', '.join(facts)})"
