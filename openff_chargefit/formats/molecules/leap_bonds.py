"""The bonds that LEaP makes of those that a file lists."""

from collections.abc import Iterable, Sequence

from openff_chargefit.chemistry.connectivity import pair


def accepted_bonds(
    listed: Iterable[Sequence[int]], types: Sequence[str], hydrogens: set[int]
) -> list[tuple[int, int]]:
    """A hydrogen takes only the first that names it, unless it is rigid water's."""
    single = {atom for atom in hydrogens if types[atom] != "HW"}
    bonded: set[int] = set()
    bonds = set()
    for bond in listed:
        if bonded.isdisjoint(bond):
            bonds.add(pair(*bond))
            bonded |= single.intersection(bond)
    return sorted(bonds)
