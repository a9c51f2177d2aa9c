"""What Amber's libraries and prep files share: a residue may have open ends."""

from collections.abc import Sequence
from dataclasses import replace

from openff_chargefit.chemistry.perception import Evidence, ResidueLabel
from openff_chargefit.chemistry.perception.graph import EvidenceGraph, graph_of
from openff_chargefit.formats.molecules.lib_units import LibUnit
from openff_chargefit.formats.molecules.prep_residues import PrepResidue

_NEIGHBOURS = {
    **dict.fromkeys(["os", "oh", "OS", "OH", "Os", "Oh", "oS", "S", "ss"], 2),
    **dict.fromkeys(["N", "NT", "NA", "N*", "Ng", "n", "n3", "na", "nh", "ns", "nt", "nu", "nv"], 3),
}
"""The types that always have so many neighbours."""
_CARBONS = {
    **dict.fromkeys(["C", "CA", "CM", "c", "c2", "ca", "cc", "cd", "ce", "cf", "cp", "cB", "cC"], 3),
    **dict.fromkeys(["CT", "CX", "XC", "CI", "2C", "3C", "Cg", "c3", "c5", "c6", "cD", "cA"], 4),
}


def lacks_neighbours(kind: str, number: int, neighbours: int, at_end: bool) -> bool:
    """Whether an atom has fewer than its type implies. Away from a link, such a carbon is a united atom."""
    usual = _NEIGHBOURS if number != 6 else _CARBONS if at_end else {}
    return 0 < neighbours < usual.get(kind, 0)


def is_open_link(number: int, neighbours: int) -> bool:
    """For an atom that its residue names for a bond besides the head's and the tail's."""
    return neighbours < {6: 4, 7: 3, 8: 2, 14: 4, 15: 4, 16: 2, 34: 2}.get(number, 0)


def evidence_of(
    entry: LibUnit | PrepResidue, numbers: list[int], residues: list[ResidueLabel], links: Sequence[int] = ()
) -> Evidence:
    """A residue of a chain has cut bonds, which would pass for an ion's charges or a radical's electrons.

    A head and a tail do not show that: antechamber gives them to whole molecules too.
    """
    evidence = Evidence(
        numbers,
        entry.positions,
        entry.bonds,
        partial_charges=[atom.charge for atom in entry.atoms],
        names=[atom.name for atom in entry.atoms],
        residues=residues,
        types=[atom.type for atom in entry.atoms],
    )
    graph = graph_of(evidence)
    cut = [
        evidence.label(atom)
        for atom, number in enumerate(graph.numbers)
        if _is_cut(graph, atom, atom in entry.ends)
        or (atom in links and is_open_link(number, len(graph.bonded[atom])))
    ]
    if not cut:
        return evidence
    return replace(
        evidence,
        incomplete=f"this is a residue of a chain, with an open bond at {' and '.join(cut[:2])}. Fit it "
        "between caps, with fit_residue or a job file's [residue] table. If hydrogens should close it, give "
        "that molecule's SMILES with --template (template=).",
    )


def _is_cut(graph: EvidenceGraph, atom: int, at_end: bool) -> bool:
    assert graph.evidence.types is not None
    number, kind, others = graph.numbers[atom], graph.evidence.types[atom], graph.bonded[atom]
    if number == 15:
        return (
            len(others) == 3 and sum(len(graph.bonded[o]) == 1 and graph.numbers[o] == 8 for o in others) == 2
        )
    if graph.numbers in ([8, 1], [1, 8]) and graph.evidence.partial_total == -1:
        return False
    if lacks_neighbours(kind, number, len(others), at_end):
        return True
    if number != 6 or not at_end or graph.positions is None:
        return False
    return graph.is_bent(atom) or (graph.pucker(atom) or 0) > 0.6
