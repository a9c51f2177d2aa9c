"""A new nucleotide is fitted as Amber's were: as a nucleoside, and a changed phosphate as its dimethyl ester.

The force field gives the groups that are unchanged, and the charge that crosses each phosphodiester.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.backbones import agreed_charges
from openff_chargefit.chemistry.connectivity import pair
from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.fragments.graph import Graph, Pair, graph_of, with_residue_links
from openff_chargefit.chemistry.links import Links, links_of
from openff_chargefit.chemistry.molecule import from_smiles
from openff_chargefit.chemistry.nucleotides import (
    AMBER_FIVE_PRIME,
    AMBER_NUCLEOTIDES,
    Role,
    Sugar,
    sugars_of,
)
from openff_chargefit.core.units import Array
from openff_chargefit.forcefields.library import Entry
from openff_chargefit.forcefields.residues import residue_charges
from openff_chargefit.workflow.fragments.amides import Backbone

_SAME = 0.002
"""e."""
_PHOSPHORUS = 15
_CYTOSINE = "n2ccc(N)nc2=O"
_PROBES = [
    "O" + "P(=O)([O-])O".join([nucleoside] * 3)
    for nucleoside in (
        f"C[C@H]1O[C@@H]({_CYTOSINE})C[C@@H]1O",
        f"C[C@H]1O[C@@H]({_CYTOSINE})[C@H](O)[C@@H]1O",
    )
]
"""Strands on which a library shows what its nucleotides share."""

Shared = dict[Role, tuple[float, ...]]


@dataclass(frozen=True, eq=False)
class Strands:
    graph: Graph
    charges: Array
    """The kept ones, with the phosphates and O3′ that the fitted nucleotides take from the force field."""
    flows: dict[Pair, float]
    """The charge that the first atom's side takes from the second's, for both directions of each link."""
    backbones: tuple[Backbone, ...] = ()


def strands_of(
    molecule: Chem.Mol,
    graph: Graph,
    links: Links,
    kept: Array,
    library: list[Entry] | None,
    constrained: Collection[int],
) -> Strands:
    """`graph` has the links between residues. A residue with a `constrained` atom takes no charges."""
    sugars = sugars_of(molecule) if _PHOSPHORUS in graph.numbers else []
    esters = sorted({*links.phosphodiesters, *_links_to_caps(graph, sugars, kept)})
    graph = replace(graph, links=graph.links | {pair(*bond) for bond in esters})
    if not esters:
        return Strands(graph, kept, {})
    shared, across = _shared(sugars, esters, graph, kept, library)
    flows = dict.fromkeys(esters, across)
    linked = {atom for bond in esters for atom in bond}
    residue_of = {atom: own for own in graph.parts(range(len(kept)), graph.links) for atom in own}
    charges, backbones, bridges = kept.copy(), [], set[int]()
    for sugar in sugars:
        residue = residue_of[sugar.c3]
        if linked.isdisjoint(residue) or not np.isnan(kept[residue]).any():
            continue
        sets = _sets_for(sugar.family, shared)
        if "phosphate" not in sets or "O3'" not in sets:
            continue
        phosphorus = next((atom for atom in graph.neighbours[sugar.o5] if atom in linked), None)
        if phosphorus is not None:
            flows[sugar.o5, sugar.c5] = sum(sets["phosphate"]) + 1 + across
            bridges |= {sugar.o5, *(atom for atom in graph.neighbours[phosphorus] if atom in linked)}
        bridges |= {sugar.o3} & linked
        is_free = not any(atom in constrained or is_metal(graph.numbers[atom]) for atom in residue)
        held = dict[int, float]()
        for name, atoms in sugar.groups.items() if is_free and np.isnan(kept[residue]).all() else ():
            if name in ("phosphate", "O3'"):
                charges[list(atoms)] = sets[name] if atoms[0] in linked else np.nan
            elif name in sets:
                held.update(zip(atoms, sets[name], strict=True))
        backbones.append(Backbone(residue, held))
    # An O3′ that is fitted needs its phosphate, and a metal holds on to its ligands.
    bridges -= {oxygen for oxygen, _ in esters if np.isnan(charges[oxygen])}
    bridges = {atom for atom in bridges if len(graph.neighbours[atom]) == 2}
    graph = replace(
        graph,
        links=graph.links | {pair(*bond) for bond in flows},
        cuts=graph.cuts | {pair(atom, other) for atom in bridges for other in graph.neighbours[atom]},
        bridges=frozenset(bridges),
    )
    flows |= {(second, first): -flow + 0.0 for (first, second), flow in flows.items()}
    return Strands(graph, charges, flows, tuple(backbones))


def _links_to_caps(graph: Graph, sugars: list[Sugar], kept: Array) -> Iterator[Pair]:
    """A kept oxygen on a fitted 5′ phosphate stands for the O3′ before it, whatever bears it."""
    for sugar in sugars:
        for atom in graph.neighbours[sugar.o5]:
            if graph.numbers[atom] == _PHOSPHORUS and np.isnan(kept[[atom, sugar.o5]]).all():
                known = [other for other in graph.neighbours[atom] if not np.isnan(kept[other])]
                if len(known) == 1 and len(graph.neighbours[known[0]]) == 2:
                    yield known[0], atom


def _shared(
    sugars: list[Sugar], esters: list[Pair], graph: Graph, kept: Array, library: list[Entry] | None
) -> tuple[Shared, float]:
    """What the force field's nucleotides have in common, and what O3′ takes from the next phosphate."""
    shared, ends = _agreed(sugars, kept), _end_charges(graph, esters, kept)
    for probe in map(from_smiles, _PROBES if library is not None else ()):
        charges = residue_charges(probe, library or [])
        shared = _agreed(sugars_of(probe), charges) | shared
        links = links_of(probe)
        ends = ends or _end_charges(
            with_residue_links(graph_of(probe), probe, links), links.phosphodiesters, charges
        )
    ambers = [
        AMBER_NUCLEOTIDES[family, name][0] for family in AMBER_FIVE_PRIME for name in ("O3'", "phosphate")
    ]
    seen = [*kept[np.ravel(esters)], *(own[0] for (_, name), own in shared.items() if name == "phosphate")]
    if (np.abs(np.subtract.outer(seen, ambers)) < _SAME / 10).any():
        shared = AMBER_NUCLEOTIDES | shared
        families = [sugar.family for sugar in sugars] or ["DNA"]
        ends = ends or [AMBER_FIVE_PRIME[max(sorted(families), key=families.count)]]
    return shared, float(np.median(ends).round(8)) if ends else 0.0


def _agreed(sugars: list[Sugar], kept: Array) -> Shared:
    seen: dict[Role, list[Array]] = {}
    for sugar in sugars:
        # A changed sugar, such as a 2′-O-methyl one, may have other charges throughout.
        for name, atoms in sugar.groups.items() if "C3' and C2'" in sugar.groups else ():
            if np.isfinite(values := kept[list(atoms)]).all():
                seen.setdefault((sugar.family, name), []).append(values)
    usual = {role: agreed_charges(rows, _SAME) for role, rows in seen.items()}
    return {role: tuple(own.tolist()) for role, own in usual.items() if own is not None}


def _sets_for(family: str, shared: Shared) -> dict[str, tuple[float, ...]]:
    """The other family's phosphodiester serves where the force field shows none of this one."""
    other = {name: own for (_, name), own in shared.items() if name in ("phosphate", "O3'")}
    return other | {name: own for (kind, name), own in shared.items() if kind == family}


def _end_charges(graph: Graph, phosphodiesters: Collection[Pair], kept: Array) -> list[float]:
    """What O3′ takes from P, as each kept end of a strand shows it. They are whole only together."""
    seen, esters = [], set(phosphodiesters)
    for atoms in graph.parts(np.flatnonzero(~np.isnan(kept)).tolist(), graph.links):
        if len(bonds := graph.border(atoms)) == 1 and not esters.isdisjoint((bonds[0], bonds[0][::-1])):
            excess = float(kept[atoms].sum() - sum(graph.formal_charges[atom] for atom in atoms))
            seen.append(excess if bonds[0] in esters else -excess)
    return seen
