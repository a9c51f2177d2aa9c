"""The substructure that the molecules of a series have in common, and where it lies in each."""

from collections.abc import Sequence
from functools import partial
from statistics import median_high
from typing import Any

import numpy as np
from rdkit import Chem, DataStructs
from rdkit.Chem import rdFingerprintGenerator, rdFMCS

from openff_chargefit.chemistry.canonical import canonical_form
from openff_chargefit.chemistry.molecule import atomic_numbers, atoms_of
from openff_chargefit.errors import LimitError

Match = tuple[int, ...]
"""A molecule's atom at each site of the core. The sites are heavy atoms."""

_SECONDS = 60
_MOST_MATCHES = 200_000
_IN_RING = 200
"""In the place of an atomic number."""


def given_matches(molecule: Chem.Mol, pattern: Chem.Mol) -> list[Match]:
    """A pattern's hydrogens, and a `*` at its edge, only say where it lies."""
    sites = [atom.GetIdx() for atom in atoms_of(pattern) if not _is_marker(atom)]
    numbers = atomic_numbers(molecule)
    found = {tuple(match[site] for site in sites) for match in _matches(molecule, pattern)}
    return sorted(match for match in found if match and all(numbers[atom] > 1 for atom in match))


def common_matches(molecules: Sequence[Chem.Mol], *, any_ring_atom: bool) -> list[list[Match]]:
    """Those of the largest connected substructure, with whole rings. Empty if there is none.

    With `any_ring_atom`, a pyridine may stand for a benzene.
    """
    graphs = [_Skeleton(molecule, any_ring_atom) for molecule in molecules]
    pattern = _largest_common([own.graph for own in graphs])
    return [own.matches(pattern) if pattern else [] for own in graphs]


def strangers(molecules: Sequence[Chem.Mol]) -> set[int]:
    """Those that have less than half as much in common with the most typical molecule as is usual."""
    if len(molecules) < 3:
        return set()
    graphs = [_Skeleton(molecule, True).graph for molecule in molecules]
    prints = list(map(_fingerprint, molecules))
    typical = int(np.argmax([sum(DataStructs.BulkTanimotoSimilarity(own, prints)) for own in prints]))
    sizes = {}
    for index in set(range(len(graphs))) - {typical}:
        pattern = _largest_common([graphs[typical], graphs[index]])
        sizes[index] = pattern.GetNumAtoms() if pattern else 0
    usual = median_high(sizes.values())
    return {index for index, size in sizes.items() if 2 * size < usual}


def ligands_among(salts: Sequence[Sequence[Chem.Mol]], pattern: Chem.Mol | None) -> list[int]:
    """Which ion of each salt is its ligand: one that has the `pattern`, and is most like another salt's.

    An ion that is the same there does not count, as it is likely a counter-ion, and those can be large.
    """
    ions = [[(canonical_form(ion).smiles, _fingerprint(ion)) for ion in salt] for salt in salts]

    def merit(salt: int, index: int) -> tuple[bool, int, int, str]:
        ion, (smiles, features) = salts[salt][index], ions[salt][index]
        others = (pair for own in (*ions[:salt], *ions[salt + 1 :]) for pair in own)
        alike = max(((features & own).GetTotalVal() for name, own in others if name != smiles), default=0)
        return pattern is not None and ion.HasSubstructMatch(pattern), alike, ion.GetNumHeavyAtoms(), smiles

    return [
        max(range(len(own)), key=partial(merit, salt)) if len(own) > 1 else 0
        for salt, own in enumerate(salts)
    ]


def _fingerprint(molecule: Chem.Mol) -> Any:
    return rdFingerprintGenerator.GetMorganGenerator(radius=1).GetCountFingerprint(molecule)


class _Skeleton:
    """The heavy atoms, with what makes them alike as their isotopes."""

    def __init__(self, molecule: Chem.Mol, any_ring_atom: bool) -> None:
        self._atoms = [index for index, number in enumerate(atomic_numbers(molecule)) if number > 1]
        self.graph = Chem.RemoveAllHs(molecule)
        for atom in atoms_of(self.graph):
            atom.SetIsotope(_IN_RING if any_ring_atom and atom.IsInRing() else atom.GetAtomicNum())

    def matches(self, pattern: Chem.Mol) -> list[Match]:
        return sorted(tuple(self._atoms[atom] for atom in match) for match in _matches(self.graph, pattern))


def _largest_common(graphs: list[Chem.Mol]) -> Chem.Mol | None:
    found = rdFMCS.FindMCS(
        graphs if len(graphs) > 1 else 2 * graphs,
        atomCompare=rdFMCS.AtomCompare.CompareIsotopes,
        bondCompare=rdFMCS.BondCompare.CompareOrderExact,
        ringMatchesRingOnly=True,
        completeRingsOnly=True,
        timeout=_SECONDS,
    )
    # The best so far would depend on the machine's speed.
    if found.canceled:
        raise LimitError(f"The common core was not found in {_SECONDS} s. Give it as `core`.")
    return Chem.MolFromSmarts(found.smartsString) if found.numAtoms else None


def _matches(molecule: Chem.Mol, pattern: Chem.Mol) -> Sequence[Match]:
    return molecule.GetSubstructMatches(pattern, uniquify=False, maxMatches=_MOST_MATCHES)


def _is_marker(atom: Chem.Atom) -> bool:
    is_any = atom.DescribeQuery().strip() == "AtomNull"
    return atom.GetAtomicNum() == 1 or (is_any and atom.GetDegree() == 1)
