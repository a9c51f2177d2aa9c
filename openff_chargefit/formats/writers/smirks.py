"""SMIRKS patterns that match one molecule or residue, and nothing else.

Every atom states its element, its number of neighbours and its formal charge, so a match cannot lie inside
anything larger. Those settle the bond orders, which are left open: OpenFF's aromaticity is not RDKit's.
A charge that resonance moves is optional on each atom that may hold it: none or two would make a radical.
"""

import hashlib
import math
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
from rdkit import Chem, rdBase

from openff_chargefit.chemistry.configurations import (
    Configuration,
    count_isomers,
    fitted_configuration,
)
from openff_chargefit.chemistry.isomers import MAX_ISOMERS, Place
from openff_chargefit.chemistry.mobile_charges import mobile_charges
from openff_chargefit.chemistry.molecule import atom_label, atoms_of, with_conformers
from openff_chargefit.chemistry.poses import poses_of
from openff_chargefit.chemistry.stereo import HANDS, mirror_image, settle_stereo
from openff_chargefit.chemistry.symmetry import equivalence_classes, unlike_double_bonds
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, LimitError, warn

MAX_ATOMS = 1000
"""The patterns of a molecule grow with the square of its size."""

_SIDES = (Chem.BondStereo.STEREOE, Chem.BondStereo.STEREOZ)
_TOKEN = re.compile(r"\[[^\]@:]*(@*)[^\]:]*:(\d+)\]|-")
MOST_MATCHES = 500
"""OpenFF lists every way to match a pattern: six for each methyl group, multiplied together."""


def fitted_isomer(molecule: Chem.Mol, conformers: Sequence[Array]) -> Chem.Mol:
    """A copy with the stereochemistry that was fitted. Refused if OpenFF would take another isomer for it."""
    if molecule.GetNumAtoms() > MAX_ATOMS:
        raise LimitError(
            f"{molecule.GetNumAtoms():,} atoms are past the limit of {MAX_ATOMS:,} for a SMIRKS pattern. "
            "Write SDF, and pass the molecule to create_interchange."
        )
    isomer = with_conformers(molecule, [])
    for atom in atoms_of(isomer):
        atom.SetIsotope(0)
        atom.SetAtomMapNum(0)
    stated, fitted = Configuration.of(isomer), fitted_configuration(isomer, conformers)
    if fitted.signs != stated.signs and count_isomers(isomer) > 1:
        isomer = settle_stereo(isomer, conformers[0])
    else:
        fitted = stated
    seen, lost = as_openff_keeps_it(isomer, [place for place, sign in fitted.signs.items() if sign])
    for place in lost:
        if not (atom := isomer.GetAtomWithIdx(place[0])).IsInRing() and fitted.matters(place):
            raise hidden_centre(atom)
    # A cage's centres cannot turn over, so a ring's are counted. At the limit, more look like as many.
    if lost and count_isomers(seen) > min(count_isomers(_without_groups(isomer)), MAX_ISOMERS - 1):
        raise hidden_centre(isomer.GetAtomWithIdx(lost[0][0]))
    if fitted is not stated and not poses_of(molecule):
        warn("The stereochemistry was undefined. The OFFXML charges only the isomer that was fitted.")
    return seen


def as_openff_keeps_it(molecule: Chem.Mol, defined: Collection[Place]) -> tuple[Chem.Mol, list[Place]]:
    """A copy with those of the `defined` places that OpenFF's matching sees, and the others."""
    seen, kept = _without_groups(molecule), set[Place]()
    Chem.SetDoubleBondNeighborDirections(seen)
    Chem.AssignStereochemistry(seen, cleanIt=True, force=True)
    ranks = Chem.CanonicalRankAtoms(seen, breakTies=False, includeChirality=False)
    for atom in atoms_of(seen):
        distinct = len({ranks[other.GetIdx()] for other in atom.GetNeighbors()}) == atom.GetDegree()
        if (atom.GetIdx(),) in defined and atom.HasProp("_CIPCode") and distinct:
            kept.add((atom.GetIdx(),))
        else:
            atom.SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)
    for bond in seen.GetBonds():
        bond.SetBondDir(Chem.BondDir.NONE)
        if (ends := (bond.GetBeginAtomIdx(), bond.GetEndAtomIdx())) in defined and bond.GetStereo() in _SIDES:
            kept.add(ends)
        else:
            bond.SetStereo(Chem.BondStereo.STEREONONE)
    Chem.SetDoubleBondNeighborDirections(seen)
    return seen, [place for place in defined if place not in kept]


def hidden_centre(atom: Chem.Atom) -> InputError:
    kind = "cis and trans across the ring" if atom.IsInRing() else "the pseudo-asymmetric centre"
    return InputError(
        f"OpenFF's patterns lose {kind} at {atom_label(atom)}, so they would charge another diastereomer "
        "too. Write SDF, and pass the molecule to create_interchange. Or fit the SMILES with that centre "
        "undefined, so that the charges serve both."
    )


def mirrored(smirks: str) -> str:
    return re.sub(";@@?", lambda hand: ";@@" if hand[0] == ";@" else ";@", smirks)


def _without_groups(molecule: Chem.Mol) -> Chem.Mol:
    copy = Chem.RWMol(molecule)
    copy.SetStereoGroups([])
    return copy.GetMol()


@dataclass(frozen=True)
class Identity:
    """What tells whether two patterns match the same thing, and whether they then agree."""

    graph: bytes
    isomer: str
    """Empty if the pattern matches every stereoisomer."""
    charges: tuple[float, ...]


class Pattern:
    """For some atoms of a `fitted_isomer`: a whole fragment, or a residue."""

    def __init__(self, isomer: Chem.Mol, atoms: Collection[int]) -> None:
        self.isomer, self.atoms = isomer, sorted(atoms)
        inside = set(atoms)
        # A residue must be joined as it was to its caps: to a carbonyl carbon, say, or a trivalent nitrogen.
        joined = {other.GetIdx() for atom in atoms for other in self._atom(atom).GetNeighbors()} - inside
        self._context = joined | {
            other.GetIdx()
            for atom in joined
            for other in self._atom(atom).GetNeighbors()
            if other.GetDegree() == 1 and other.GetAtomicNum() > 1 and other.GetIdx() not in inside
        }
        self._geminal = [
            own for atom in self.atoms if len(own := [h for h in self._hydrogens(atom) if h in inside]) > 1
        ]
        self._mobile = {
            atom: charge
            for charge, holders in mobile_charges(isomer)
            if any(self._atom(atom).GetFormalCharge() for atom in inside.intersection(holders))
            for atom in inside.intersection(holders)
        }
        graph = self._graph(set())
        self._indices = [atom.GetAtomMapNum() - 1 for atom in atoms_of(graph)]
        cis = unlike_double_bonds(self.isomer, equivalence_classes(self.isomer))
        for atom, index in zip(atoms_of(graph), self._indices, strict=True):
            atom.SetAtomMapNum(0)
            atom.SetFormalCharge(self._mobile.get(index, atom.GetFormalCharge()))
            atom.SetIsotope(int(index in cis) * 99 if index in inside else self._atom(index).GetDegree())
        Chem.RemoveStereochemistry(graph)
        for bond in graph.GetBonds():
            bond.SetBondType(Chem.BondType.SINGLE)
        graph.UpdatePropertyCache(strict=False)
        self._plain_graph = graph
        ranks = Chem.CanonicalRankAtoms(graph, breakTies=False, includeChirality=False)
        self.classes: dict[int, list[int]] = {}
        """The atoms that a match may swap, by their canonical rank."""
        for rank, index in sorted(zip(ranks, self._indices, strict=True)):
            if index in inside:
                self.classes.setdefault(rank, []).append(index)

    @property
    def centres(self) -> int:
        return sum(self._atom(index).GetChiralTag() in HANDS for index in self.atoms)

    def mirror_image(self, *, either_hand: bool = False) -> "Pattern":
        image = mirror_image(self.isomer)
        for atom in atoms_of(image) if either_hand else ():
            atom.SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)
        return Pattern(image, self.atoms)

    def check(self, charges: Array) -> None:
        """Refuse charges that a match could put on other atoms."""
        for atoms in self.classes.values():
            if np.ptp(charges[atoms]) > 1e-5:
                low, high = (atom_label(self._atom(atoms[f(charges[atoms])])) for f in (np.argmin, np.argmax))
                raise InputError(
                    f"A SMIRKS pattern cannot tell {low} from {high}, whose charges differ. "
                    "Fit with symmetrize='graph', or write SDF, mol2 or JSON."
                )
        hidden = {hydrogen for own in self._geminal for hydrogen in own}
        tagged = [atom for atom in self.atoms if atom not in hidden]
        query = Chem.MolFromSmarts(self.smirks(tagged, hidden))
        places = [atom.GetIdx() for atom in atoms_of(query) if atom.GetAtomMapNum()]
        matches = self.isomer.GetSubstructMatches(query, uniquify=False, useChirality=True, maxMatches=200)
        found = {frozenset(match[place] for place in places) for match in matches}
        if not found or (self._context and found != {frozenset(tagged)}):
            what = "the residue from its caps" if found else "this stereoisomer"
            raise InputError(f"No SMIRKS pattern picks out {what}. Write mol2 or JSON.")

    def identity(self, charges: Array) -> Identity:
        graph, isomer = Chem.MolToSmiles(self._plain_graph), ""
        if re.search(r"[@/\\]", self.smirks(self.atoms)):
            # From the whole molecule, whose bond orders the stereochemistry needs.
            isomer = Chem.MolFragmentToSmiles(self.isomer, self._indices)
        ordered = tuple(float(charges[atoms[0]]) for atoms in self.classes.values())
        return Identity(hashlib.sha256(graph.encode()).digest(), isomer, ordered)

    def entries(self, charges: Array) -> list[tuple[str, list[float]]]:
        """Patterns, with the charges of the atoms that they tag, which together tag every atom."""
        if math.prod(math.factorial(len(own)) for own in self._geminal) <= MOST_MATCHES:
            return [(self.smirks(self.atoms), charges[self.atoms].tolist())]
        hidden = {hydrogen for own in self._geminal for hydrogen in own}
        groups = [[atom for atom in self.atoms if atom not in hidden]]
        groups += [atoms[:1] for atoms in self.classes.values() if atoms[0] in hidden]
        return [(self.smirks(tagged, hidden - set(tagged)), charges[tagged].tolist()) for tagged in groups]

    def smirks(self, tagged: Sequence[int], hidden: Collection[int] = ()) -> str:
        """With `tagged` as atoms 1, 2, ... The `hidden` hydrogens are only counted."""
        tags = {atom: f":{tag}" for tag, atom in enumerate(tagged, 1)}

        def described(index: int, hand: str) -> str:
            atom = self._atom(index)
            count = f"H{len(self._hydrogens(index))}" if hidden and index not in self._context else ""
            count *= atom.GetAtomicNum() > 1
            charge = (
                f";+0,{self._mobile[index]:+}" if index in self._mobile else f"{atom.GetFormalCharge():+}"
            )
            return f"[#{atom.GetAtomicNum()}X{atom.GetDegree()}{count}{charge}{hand}{tags.get(index, '')}]"

        return smirks_of(self._graph(hidden), described)

    def _graph(self, hidden: Collection[int]) -> Chem.RWMol:
        """The pattern's atoms, mapped to their indices. Only a bond with stereochemistry is double."""
        graph, kept = Chem.RWMol(self.isomer), (set(self.atoms) | self._context).difference(hidden)
        for bond in graph.GetBonds():
            bond.SetIsAromatic(False)
            bond.SetBondDir(Chem.BondDir.NONE)
            around = {*bond.GetStereoAtoms(), bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()}
            if bond.GetStereo() not in _SIDES or not around <= kept:
                bond.SetStereo(Chem.BondStereo.STEREONONE)
                bond.SetBondType(Chem.BondType.SINGLE)
        graph.BeginBatchEdit()
        for atom in atoms_of(graph):
            atom.SetIsAromatic(False)
            atom.SetNoImplicit(True)
            atom.SetAtomMapNum(atom.GetIdx() + 1, False)
            if atom.GetIdx() in self._context:
                atom.SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)
            if atom.GetIdx() not in kept:
                graph.RemoveAtom(atom.GetIdx())
        graph.CommitBatchEdit()
        return ready_to_write(graph)

    def _atom(self, index: int) -> Chem.Atom:
        return self.isomer.GetAtomWithIdx(index)

    def _hydrogens(self, index: int) -> list[int]:
        return [other.GetIdx() for other in self._atom(index).GetNeighbors() if other.GetAtomicNum() == 1]


def ready_to_write(graph: Chem.RWMol) -> Chem.RWMol:
    """Makes RDKit write a part of a molecule with the stereochemistry that it has in the whole."""
    graph.RemoveAllConformers()
    graph.UpdatePropertyCache(strict=False)
    Chem.FastFindRings(graph)
    Chem.SetDoubleBondNeighborDirections(graph)
    graph.SetIntProp("_StereochemDone", 1)
    return graph


def smirks_of(graph: Chem.Mol, described: Callable[[int, str], str]) -> str:
    """`described` gives an atom's text from its map number less one, and from its hand, such as ";@"."""

    def translated(token: re.Match[str]) -> str:
        return "~" if token[0] == "-" else described(int(token[2]) - 1, f";{token[1]}" * bool(token[1]))

    parameters = Chem.SmilesWriteParams()
    parameters.allBondsExplicit, parameters.canonical, parameters.cleanStereo = True, False, False
    with rdBase.BlockLogs():
        return _TOKEN.sub(translated, Chem.MolToSmiles(graph, parameters))
