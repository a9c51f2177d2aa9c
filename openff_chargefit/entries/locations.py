"""The atoms of an entry as its file lists them, and the choice among their alternate locations."""

from collections.abc import Sequence
from itertools import groupby
from statistics import fmean
from typing import NamedTuple

from openff_chargefit.errors import first_few, warn

_BACKBONE = {"N", "C", "P", "O3'"}
_TOUCHING = 2.2
"""Å. Heavy atoms this near are bonded, or are never there together."""

Place = tuple[str, str]
"""A chain and a residue's number."""


class Row(NamedTuple):
    chain: str
    number: str
    residue: str
    atom: str
    location: str
    element: int
    position: list[float]
    occupancy: float


def one_location(rows: list[Row]) -> list[Row]:
    """The most occupied. Residues in a row whose backbones move choose together, or the chain would break."""
    places: dict[Place, list[Row]] = {}
    for row in rows:
        places.setdefault(row[:2], []).extend([row] * bool(row.location))

    def run_of(place: Place) -> object:
        own = places[place]
        return {row.location for row in own} if any(row.atom in _BACKBONE for row in own) else place

    chosen, needed = dict[Place, str](), _beside_ligands(places)
    for _, together in groupby(places, run_of):
        run, shares = list(together), dict[str, list[float]]()
        for row in (row for place in run for row in places[place]):
            shares.setdefault(row.location, []).append(row.occupancy)
        labels = [needed[place] for place in run if place in needed] or list(shares)
        best = max(labels, key=lambda label: round(fmean(shares[label]), 2), default="")
        chosen |= dict.fromkeys(run, best)
    if several := [":".join(place) for place, own in places.items() if len({r.location for r in own}) > 1]:
        but = (
            f", but at {first_few(list(map(':'.join, needed)), 6)} those that go with a ligand"
            if needed
            else ""
        )
        warn(f"Residues {first_few(several, 6)} have alternate locations. The most occupied are used{but}.")
    # The locations may be two different residues, which share the atoms that have no label.
    names = {
        (place, row.residue): next(own.residue for own in others if own.location == chosen[place])
        for place, others in places.items()
        for row in others
    }
    return [
        row._replace(residue=names.get((row[:2], row.residue), row.residue))
        for row in rows
        if row.location in ("", chosen[row[:2]])
    ]


def _beside_ligands(places: dict[Place, list[Row]]) -> dict[Place, str]:
    """A ligand that has one label is there only with that location of the residues that it touches."""
    from scipy.spatial import KDTree

    def heavy(own: Sequence[Row]) -> list[Row]:
        return [row for row in own if row.element != 1]

    labels = {place: {row.location for row in own} for place, own in places.items()}
    ligands = [heavy(own) for place, own in places.items() if len(labels[place]) == 1]
    fixed = [row for own in ligands if len(own) > 1 for row in own]
    free = [row for place, own in places.items() if len(labels[place]) > 1 for row in heavy(own)]
    if not fixed or not free:
        return {}
    found = KDTree([row.position for row in free]).query_ball_point([r.position for r in fixed], _TOUCHING)
    pairs = [(row, free[index]) for row, near in zip(fixed, found, strict=True) for index in near]
    return {
        other[:2]: row.location
        for row, other in sorted(pairs, key=lambda pair: pair[0].occupancy)
        if row.location in labels[other[:2]]
    }
