"""SMIRKS patterns for a molecule that was fitted in fragments: each tags a group amid its surroundings.

All reach equally far, and no farther than it takes to give every atom its charge. So a chain of another
length either gets charges that add up, or has an atom without a pattern because it sees both ends.
Such a short chain gets a pattern of its own, if its charges are known.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

import numpy as np
from rdkit import Chem
from rdkit.Chem import rdqueries

from openff_chargefit.chemistry.charged import bystanding_water
from openff_chargefit.chemistry.configurations import Configuration
from openff_chargefit.chemistry.fragments.capping import Cutter
from openff_chargefit.chemistry.fragments.conjugated import with_seams
from openff_chargefit.chemistry.fragments.cores import REACH, cores_of
from openff_chargefit.chemistry.fragments.graph import Graph, Pair, graph_of
from openff_chargefit.chemistry.fragments.repeats import longer_chains, repeats
from openff_chargefit.chemistry.mobile_charges import mobile_charges
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.chemistry.oligomers import Surroundings, shorter_chains
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError, warn
from openff_chargefit.forcefields.library import Entry, library_charges, tagged_matches
from openff_chargefit.forcefields.smirnoff import as_smirnoff_sees_it
from openff_chargefit.formats.writers.smirks import (
    MAX_ATOMS,
    MOST_MATCHES,
    Pattern,
    as_openff_keeps_it,
    hidden_centre,
    mirrored,
    ready_to_write,
    smirks_of,
)
from openff_chargefit.result import Record

_FARTHEST = 16
"""Bonds."""
_MOST_PATTERNS = 1000
_SAME = 1e-7


def local_entries(record: Record) -> list[Entry] | None:
    """For a polymer, or for what is too large for one pattern. `None` where one pattern is to be written."""
    uses, charges = record.provenance.fit.fragments, record.folded_charges()
    if uses is None:
        return None
    graph = with_seams(graph_of(record.molecule), record.molecule)
    source, small = record.provenance.settings["keep"], len(charges) <= MAX_ATOMS
    kinds = charges.round(9).tolist()
    periods = [] if source else repeats(record.molecule, graph, kinds)
    if small and not periods:
        return None
    molecule = _as_matched(record.molecule)
    # A force field's own charges need not be written again.
    atoms = range(len(charges)) if source in (None, "given") else {a for use in uses for a in use.atoms}
    entries = _entries(molecule, graph, charges, cores_of(graph, set(atoms) - bystanding_water(molecule)))
    if entries is None and not small:
        raise _no_patterns()
    if entries is None:
        return None
    entries = [*_mirror_images(entries, molecule, charges), *entries]
    if small and not any(covers(entries, own) for own in longer_chains(molecule, graph, kinds)):
        return None
    if not periods:
        return entries
    if (short := _short_chains(molecule, graph, periods[0], entries)) is None:
        warn("Its stereocentres or its charges do not repeat, so the OFFXML is for this chain length alone.")
        return entries
    known = Surroundings(graph, charges)
    whole = [
        entry
        for chain in filter(known.suffice_for, short)
        for entry in _whole_entries(chain, known.charges_of(chain))
    ]
    return [*entries, *_mirror_images(whole, molecule, charges), *whole]


def chain_entries(record: Record) -> list[Entry]:
    """For the long chain of a repeat unit, and its mirror image. They leave out the shortest chains."""
    molecule, charges = _as_matched(record.molecule), record.folded_charges()
    graph = with_seams(graph_of(molecule), molecule)
    if (entries := _entries(molecule, graph, charges, cores_of(graph, range(len(charges))))) is None:
        raise _no_patterns()
    return [*_mirror_images(entries, molecule, charges), *entries]


def oligomer_entries(record: Record) -> list[Entry]:
    """For a short chain that has a fit of its own, and its mirror image."""
    entries = _whole_entries(record.molecule, charges := record.folded_charges())
    return [*_mirror_images(entries, record.molecule, charges), *entries]


def _no_patterns() -> InputError:
    return InputError(
        f"No set of {_MOST_PATTERNS:,} short SMIRKS patterns tells apart the atoms whose charges differ. "
        "Fit the whole chain, write SDF or JSON, and pass the molecule to create_interchange."
    )


def contradicts(entries: list[Entry], molecule: Chem.Mol, charges: Array) -> bool:
    """Whether the entries would give an atom of the molecule another charge."""
    return bool((np.abs(library_charges(molecule, entries) - charges) > _SAME).any())


def _as_matched(molecule: Chem.Mol) -> Chem.Mol:
    """Without the centres that OpenFF's matching lacks. Refused if one of them tells diastereomers apart."""
    copy, classes = Chem.Mol(molecule), equivalence_classes(molecule)
    bridgeheads = rdqueries.IsBridgeheadQueryAtom()
    for atom in atoms_of(copy):
        if atom.GetChiralTag() == Chem.ChiralType.CHI_UNSPECIFIED:
            continue
        around = atom.GetNeighbors()
        alike = [a for a, b in combinations(around, 2) if classes[a.GetIdx()] == classes[b.GetIdx()]]
        if any(other.GetDegree() > 1 for other in alike) and not bridgeheads.Match(atom):
            raise hidden_centre(atom)
        if alike:
            atom.SetChiralTag(Chem.ChiralType.CHI_UNSPECIFIED)
    return copy


def _mirror_images(entries: list[Entry], molecule: Chem.Mol, charges: Array) -> list[Entry]:
    """Without those that kept charges or a constraint make untrue of the molecule itself."""
    own, seen = {smirks for smirks, _ in entries}, as_smirnoff_sees_it(molecule)
    images = [(image, values) for smirks, values in entries if (image := mirrored(smirks)) not in own]
    return [
        (smirks, values)
        for smirks, values in images
        if all(np.abs(charges[list(atoms)] - values).max() <= _SAME for atoms in tagged_matches(seen, smirks))
    ]


def covers(entries: list[Entry], chain: Chem.Mol) -> bool:
    """Whether it gets a charge on every atom, and the right total."""
    atoms = np.setdiff1d(np.arange(chain.GetNumAtoms()), list(bystanding_water(chain)))
    return bool(abs(library_charges(chain, entries)[atoms].sum() - Chem.GetFormalCharge(chain)) < _SAME)


def _short_chains(
    molecule: Chem.Mol, graph: Graph, repeat: tuple[Pair, Pair], entries: list[Entry]
) -> list[Chem.Mol] | None:
    """Those that are too short for the entries. `None` if the entries cover no other length."""
    chains: list[Chem.Mol] = []
    for chain in shorter_chains(molecule, graph, repeat):
        if covers(entries, chain):
            break
        if len(chains) == 2 * _FARTHEST or chain.GetNumAtoms() > MAX_ATOMS:
            return None
        chains.append(chain)
    return chains


def _whole_entries(chain: Chem.Mol, charges: Array) -> list[Entry]:
    defined = [place for place, sign in Configuration.of(chain).signs.items() if sign]
    pattern = Pattern(as_openff_keeps_it(chain, defined)[0], range(chain.GetNumAtoms()))
    if pattern.centres == 1:
        pattern = pattern.mirror_image(either_hand=True)
    return pattern.entries(charges)


def _entries(molecule: Chem.Mol, graph: Graph, charges: Array, cores: list[list[int]]) -> list[Entry] | None:
    seen, cutter = as_smirnoff_sees_it(molecule), Cutter(molecule, graph)
    mobile = {atom: charge for charge, holders in mobile_charges(molecule) for atom in holders}
    classes, rings = equivalence_classes(molecule), molecule.GetRingInfo().AtomRings()
    flipping = {ring[0] for ring in rings if len(set(classes[list(ring)])) < len(ring)}

    def attempt(radius: int) -> list[Entry] | None:
        entries, covered = list[Entry](), set[int]()
        for core in cores:
            if covered.issuperset(core):
                continue
            around = _around(graph, core, radius)
            for tagged in _tagged_groups(graph, core, len(around & flipping)):
                if covered.issuperset(tagged):
                    continue
                smirks = _smirks(graph, cutter, around, tagged, mobile)
                matches = np.array(sorted(tagged_matches(seen, smirks)))
                if not len(matches) or np.abs(charges[matches] - charges[tagged]).max() > _SAME:
                    return None
                covered.update(matches.ravel().tolist())
                entries.append((smirks, charges[tagged].tolist()))
                if len(entries) > _MOST_PATTERNS:
                    return None
        return entries

    # A fragment holds its neighbours' rings whole, so an end is felt that much farther.
    farthest = _FARTHEST * (2 if rings else 1)
    return next((found for r in range(REACH + 1, farthest + 1) if (found := attempt(r)) is not None), None)


def _tagged_groups(graph: Graph, core: list[int], flips: int) -> list[list[int]]:
    """The whole core, unless its hydrogens can be matched in too many ways.

    `flips` counts the pattern's rings that match both ways round, as a phenylene does.
    """
    geminal = [own for atom in core if len(own := [h for h in _hydrogens(graph, atom) if h in core]) > 1]
    if 2**flips * math.prod(math.factorial(len(own)) for own in geminal) <= MOST_MATCHES:
        return [core]
    return [sorted(set(core).difference(*geminal)), *(own[:1] for own in geminal)]


def _around(graph: Graph, core: list[int], radius: int) -> set[int]:
    near, edge = set(core), core
    for _ in range(radius):
        edge = [outer for _, outer in graph.border(edge) if outer not in near and graph.numbers[outer] > 1]
        near.update(edge)
    return near.union(*(_hydrogens(graph, atom) for atom in near))


def _smirks(
    graph: Graph, cutter: Cutter, atoms: Collection[int], tagged: Sequence[int], mobile: Mapping[int, int]
) -> str:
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
    # OpenFF lists every way to match like groups, which for the fluorines of a chain are millions.
    loose = {atom for atom in atoms if all(own not in tagged for own in (atom, *_hydrogens(graph, atom)))}
    plain = (atom for atom in loose if _is_plain(query.GetAtomWithIdx(capped.places[atom])))
    twins = {atom: own for atom in plain if (own := _twins(graph, atom, loose))}
    shown -= {capped.places[twin] for own in twins.values() for twin in own}
    query.BeginBatchEdit()
    for place in set(range(query.GetNumAtoms())) - shown:
        query.RemoveAtom(place)
    query.CommitBatchEdit()
    tags = {atom: f":{tag}" for tag, atom in enumerate(tagged, 1)}

    def described(place: int, hand: str) -> str:
        atom = indices[place]
        ends = "".join(f"(~[{_element(graph, twin, mobile)}])" for twin in twins.get(atom, ()))
        return f"[{_element(graph, atom, mobile)}{f';$(*{ends})' * bool(ends)}{hand}{tags.get(atom, '')}]"

    return smirks_of(ready_to_write(query), described)


def _element(graph: Graph, atom: int, mobile: Mapping[int, int]) -> str:
    """`mobile` has the charge that an atom holds in some resonance forms only."""
    count = f"H{len(_hydrogens(graph, atom))}" * (graph.numbers[atom] > 1)
    charge = f";+0,{mobile[atom]:+}" if atom in mobile else f"{graph.formal_charges[atom]:+}"
    return f"#{graph.numbers[atom]}X{len(graph.neighbours[atom])}{count}{charge}"


def _twins(graph: Graph, atom: int, among: Collection[int]) -> list[int]:
    """Its heavy neighbours that bear only hydrogens, if they are several and of one element."""
    ends = [other for other in graph.neighbours[atom] if other in among and graph.numbers[other] > 1]
    ends = [other for other in ends if graph.heavy(graph.neighbours[other]) == 1]
    return ends if len(ends) > 1 and len({graph.numbers[other] for other in ends}) == 1 else []


def _is_plain(atom: Chem.Atom) -> bool:
    """Whether no stereochemistry refers to its neighbours."""
    has_sides = any(bond.GetStereoAtoms() for bond in atom.GetBonds())
    return not has_sides and atom.GetChiralTag() == Chem.ChiralType.CHI_UNSPECIFIED


def _hydrogens(graph: Graph, atom: int) -> list[int]:
    return [other for other in graph.neighbours[atom] if graph.numbers[other] == 1]
