"""SMIRKS patterns for a molecule that was fitted in fragments: each tags a group amid its surroundings.

All reach equally far, and no farther than it takes to give every atom its charge. So a chain of another
length either gets charges that add up, or has an atom without a pattern because it sees both ends.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.fragments.capping import Cutter
from openff_chargefit.chemistry.fragments.cores import REACH, cores_of
from openff_chargefit.chemistry.fragments.graph import Graph, graph_of
from openff_chargefit.chemistry.fragments.repeats import longer_chains
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, warn
from openff_chargefit.forcefields.library import Entry, library_charges, tagged_matches
from openff_chargefit.forcefields.smirnoff import as_smirnoff_sees_it
from openff_chargefit.formats.writers.smirks import MAX_ATOMS, MOST_MATCHES, ready_to_write, smirks_of
from openff_chargefit.result import Record

_FARTHEST = 16
"""Bonds."""
_MOST_PATTERNS = 1000
_SAME = 1e-7


def local_entries(record: Record) -> list[Entry] | None:
    """For a polymer, or for what is too large for one pattern. `None` where one pattern is to be written."""
    uses, molecule, charges = record.provenance.fit.fragments, record.molecule, record.carried_charges()
    if uses is None:
        return None
    graph, source, small = graph_of(molecule), record.provenance.settings["keep"], len(charges) <= MAX_ATOMS
    longer = [] if source else longer_chains(molecule, graph, charges.round(9).tolist())
    if small and not longer:
        return None
    # A force field's own charges need not be written again.
    atoms = range(len(charges)) if source in (None, "given") else {a for use in uses for a in use.atoms}
    entries = _entries(molecule, graph, charges, cores_of(graph, atoms))
    if small:
        return entries if entries and _covers(entries, longer) else None
    if entries is None:
        raise InputError(
            f"No set of {_MOST_PATTERNS:,} short SMIRKS patterns tells apart the atoms whose charges differ. "
            "Write SDF or JSON, and pass the molecule to create_interchange."
        )
    if longer and not _covers(entries, longer):
        warn("The OFFXML's patterns fail on a chain with one more repeat. Use them only for this molecule.")
    return entries


def contradicts(entries: list[Entry], molecule: Chem.Mol, charges: Array) -> bool:
    """Whether the entries would give an atom of the molecule another charge."""
    return bool((np.abs(library_charges(molecule, entries) - charges) > _SAME).any())


def _covers(entries: list[Entry], chains: list[Chem.Mol]) -> bool:
    """Whether one of them gets a charge on every atom, and the right total."""
    return any(abs(library_charges(own, entries).sum() - Chem.GetFormalCharge(own)) < _SAME for own in chains)


def _entries(molecule: Chem.Mol, graph: Graph, charges: Array, cores: list[list[int]]) -> list[Entry] | None:
    seen, cutter = as_smirnoff_sees_it(molecule), Cutter(molecule, graph)

    def attempt(radius: int) -> list[Entry] | None:
        entries, covered = list[Entry](), set[int]()
        for core in cores:
            for tagged in _tagged_groups(graph, core):
                if covered.issuperset(tagged):
                    continue
                smirks = _smirks(graph, cutter, _around(graph, core, radius), tagged)
                matches = np.array(sorted(tagged_matches(seen, smirks)))
                if not len(matches) or np.abs(charges[matches] - charges[tagged]).max() > _SAME:
                    return None
                covered.update(matches.ravel().tolist())
                entries.append((smirks, charges[tagged].tolist()))
                if len(entries) > _MOST_PATTERNS:
                    return None
        return entries

    return next((found for r in range(REACH + 1, _FARTHEST + 1) if (found := attempt(r)) is not None), None)


def _tagged_groups(graph: Graph, core: list[int]) -> list[list[int]]:
    """The whole core, unless its hydrogens can be matched in too many ways."""
    geminal = [own for atom in core if len(own := [h for h in _hydrogens(graph, atom) if h in core]) > 1]
    if math.prod(math.factorial(len(own)) for own in geminal) <= MOST_MATCHES:
        return [core]
    return [sorted(set(core).difference(*geminal)), *(own[:1] for own in geminal)]


def _around(graph: Graph, core: list[int], radius: int) -> set[int]:
    near, edge = set(core), core
    for _ in range(radius):
        edge = [outer for _, outer in graph.border(edge) if outer not in near and graph.numbers[outer] > 1]
        near.update(edge)
    return near.union(*(_hydrogens(graph, atom) for atom in near))


def _smirks(graph: Graph, cutter: Cutter, atoms: Collection[int], tagged: Sequence[int]) -> str:
    """As in `smirks.Pattern`, the atoms settle the bonds. Hydrogens are only counted, where that will do."""
    capped = cutter.capped(atoms)
    indices, query = list(capped.places), capped.shape.bare_molecule()
    shown = {capped.places[atom] for atom in atoms if graph.numbers[atom] > 1 or atom in tagged}
    for bond in query.GetBonds():
        shown.update(bond.GetStereoAtoms())
        if not bond.GetStereoAtoms():
            bond.SetBondType(Chem.BondType.SINGLE)
        bond.SetIsAromatic(False)
    for inner, _ in capped.cut:
        query.GetAtomWithIdx(capped.places[inner]).SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)
    for atom in atoms_of(query):
        atom.SetIsAromatic(False)
        atom.SetAtomMapNum(atom.GetIdx() + 1, False)
        if atom.GetChiralTag() != Chem.ChiralType.CHI_UNSPECIFIED:
            shown.update(other.GetIdx() for other in atom.GetNeighbors())
    query.BeginBatchEdit()
    for place in set(range(query.GetNumAtoms())) - shown:
        query.RemoveAtom(place)
    query.CommitBatchEdit()
    tags = {atom: f":{tag}" for tag, atom in enumerate(tagged, 1)}

    def described(place: int, hand: str) -> str:
        atom = indices[place]
        count = f"H{len(_hydrogens(graph, atom))}" * (graph.numbers[atom] > 1)
        element = f"#{graph.numbers[atom]}X{len(graph.neighbours[atom])}{count}{graph.formal_charges[atom]:+}"
        return f"[{element}{hand}{tags.get(atom, '')}]"

    return smirks_of(ready_to_write(query), described)


def _hydrogens(graph: Graph, atom: int) -> list[int]:
    return [other for other in graph.neighbours[atom] if graph.numbers[other] == 1]
