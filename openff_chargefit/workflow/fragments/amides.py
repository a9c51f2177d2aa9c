"""Amber gives the N, H, C and O of all residues of one net charge the same charges. A new residue follows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.backbones import AMBER_CHARGES, agreed_charges
from openff_chargefit.chemistry.connectivity import pair
from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.fragments.graph import Graph, graph_of
from openff_chargefit.chemistry.links import Links, links_of
from openff_chargefit.chemistry.molecule import from_smiles
from openff_chargefit.core.units import Array
from openff_chargefit.forcefields.library import Entry
from openff_chargefit.forcefields.residues import residue_charges

_SAME = 0.005
"""e."""

PeptideHalf = tuple[int, ...]
"""One residue's part of a peptide bond: N and H, a proline's N, or C and O."""
Kind = tuple[int | str, int]
"""The sign of the side chain's charge or "proline", and the element of the half's first atom."""
Shared = dict[Kind, tuple[float, ...]]

_SIDE_CHAINS = ("[H]", "C", "CO", "CC(=O)[O-]", "CCC(=O)[O-]", "CCCC[NH3+]", "CCCNC(N)=[NH2+]")
_PROBE = "CC(=O)" + "".join(f"N[C@@H]({own})C(=O)" for own in _SIDE_CHAINS) + "N1CCC[C@H]1C(=O)NC"
"""A peptide on which a library shows what its residues share."""


@dataclass(frozen=True, eq=False)
class Backbone:
    residue: list[int]
    charges: dict[int, float]
    """Of the atoms that are held."""


def shared_by(library: list[Entry]) -> Shared:
    probe = from_smiles(_PROBE)
    return _agreed(probe, graph_of(probe), links_of(probe), residue_charges(probe, library))


def shared_in(molecule: Chem.Mol, graph: Graph, links: Links, kept: Array) -> Shared:
    """From the kept residues. If they are Amber's, so are the kinds that the molecule lacks."""
    shared = _agreed(molecule, graph, links, kept)
    alike = [
        np.allclose(shared[kind], AMBER_CHARGES[kind], atol=_SAME)
        for kind in shared.keys() & AMBER_CHARGES.keys()
    ]
    return AMBER_CHARGES | shared if alike and all(alike) else shared


def held_backbones(
    molecule: Chem.Mol, graph: Graph, links: Links, kept: Array, unbound: Array, shared: Shared
) -> tuple[Backbone, ...]:
    """`unbound` has the library's charges for residues as they would be without a metal."""
    # A dehydro residue's amides are conjugated with its double bond, and unlike any other's.
    ends = {end for path in links.backbones if graph.is_saturated(path[1]) for end in (path[0], path[-1])}
    found = []
    for residue, halves in _residues(molecule, graph, links):
        charges: dict[int, float] = {}
        for kind, half in halves if np.isnan(kept[residue]).all() else ():
            binds = any(is_metal(graph.numbers[other]) for atom in half for other in graph.neighbours[atom])
            own = unbound[list(half)]
            values = own.tolist() if np.isfinite(own).all() else shared.get(kind)
            if half[0] in ends and values and not binds:
                charges.update(zip(half, values, strict=True))
        if charges:
            found.append(Backbone(residue, charges))
    return tuple(found)


def _agreed(molecule: Chem.Mol, graph: Graph, links: Links, kept: Array) -> Shared:
    """Wherever most residues of a kind agree."""
    seen: dict[Kind, list[Array]] = {}
    for _, halves in _residues(molecule, graph, links):
        for kind, half in halves:
            if np.isfinite(values := kept[list(half)]).all():
                seen.setdefault(kind, []).append(values)
    usual = {kind: agreed_charges(rows, _SAME) for kind, rows in seen.items()}
    return {kind: tuple(own.tolist()) for kind, own in usual.items() if own is not None}


def _residues(
    molecule: Chem.Mol, graph: Graph, links: Links
) -> Iterator[tuple[list[int], list[tuple[Kind, PeptideHalf]]]]:
    """Each one's atoms, and its halves. The ligands of a metal are residues of their own."""
    numbers, rings = graph.numbers, molecule.GetRingInfo()
    bonds = {pair(*bond) for bond in links.amides} | graph.links
    in_amide = {atom for bond in links.amides for atom in bond}
    prolines = {
        end
        for path in links.backbones
        if len(path) == 3 and rings.MinBondRingSize(molecule.GetBondBetweenAtoms(*path[:2]).GetIdx()) == 5
        for end in (path[0], path[-1])
    }
    for residue in graph.parts((a for a, number in enumerate(numbers) if not is_metal(number)), bonds):
        termini = [atom for atom in residue if atom in links.ends]
        termini += [o for atom in termini for o in graph.neighbours[atom] if numbers[o] == 8]
        sign = int(np.sign(sum(graph.formal_charges[atom] for atom in set(residue).difference(termini))))
        halves: list[tuple[Kind, PeptideHalf]] = []
        for end in in_amide.intersection(residue):
            half = (
                end,
                *(o for o in graph.neighbours[end] if (numbers[end], numbers[o]) in ((7, 1), (6, 8))),
            )
            if end in prolines and not sign:
                halves.append((("proline", numbers[end]), half))
            elif len(half) == 2:
                halves.append(((sign, numbers[end]), half))
        yield residue, halves
