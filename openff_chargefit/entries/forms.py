"""The chemistry of one residue, in a form that is easy to edit."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from rdkit import Chem

from openff_chargefit.core.units import Array


@dataclass(eq=False)
class Form:
    """A Kekulé structure. Its heavy atoms go by their names."""

    numbers: dict[str, int]
    charges: dict[str, int]
    hydrogens: dict[str, int]
    bonds: dict[str, dict[str, int]]
    """Each atom's neighbours, with the bond's order."""
    shape: dict[str, Array]
    """Coordinates to build missing atoms from, Å. It may be empty."""
    hydrogen_names: dict[str, list[str]] = field(default_factory=dict)
    leaving: frozenset[str] = frozenset()
    """The heavy atoms that a link may replace."""
    giving: frozenset[str] = frozenset()
    """The atoms with a hydrogen that a link may replace."""
    settled: frozenset[str] = frozenset()
    """The atoms whose protonation is not left to the pH."""
    double_links: frozenset[str] = frozenset()
    """The atoms whose link is a double bond."""

    def renamed(self, names: Mapping[str, str]) -> "Form":
        """A copy."""

        def new(old: str) -> str:
            return names.get(old, old)

        def keyed(table: Mapping) -> dict:
            return {new(old): value for old, value in table.items()}

        return Form(
            keyed(self.numbers),
            keyed(self.charges),
            keyed(self.hydrogens),
            {new(old): keyed(around) for old, around in self.bonds.items()},
            keyed(self.shape),
            keyed(self.hydrogen_names),
            *(
                frozenset(map(new, own))
                for own in (self.leaving, self.giving, self.settled, self.double_links)
            ),
        )

    def remove(self, atoms: Collection[str]) -> None:
        for atom in atoms:
            for other in self.bonds.pop(atom):
                del self.bonds[other][atom]
            del self.numbers[atom], self.charges[atom], self.hydrogens[atom]

    def change_order(self, first: str, second: str, step: int) -> None:
        self.bonds[first][second] += step
        self.bonds[second][first] += step

    def protonate(self, atom: str, count: int) -> None:
        """A negative count takes protons away."""
        self.hydrogens[atom] += count
        self.charges[atom] += count

    def branch(self, atom: str, start: str) -> set[str]:
        """All that `start` reaches without passing `atom`."""
        found = [start]
        for own in found:
            found += [other for other in self.bonds[own] if other != atom and other not in found]
        return set(found)

    def near(self, atom: str, reach: int) -> set[str]:
        """Within so many bonds."""
        found = {atom}
        for _ in range(reach):
            found |= {other for own in found for other in self.bonds[own]}
        return found

    def conjugated_with(self, cation: str) -> Iterator[list[str]]:
        """Paths from it whose bonds are double and single in turn. A lone pair at the end can cancel it."""

        def extend(path: list[str]) -> Iterator[list[str]]:
            for middle, order in self.bonds[path[-1]].items():
                for end, after in self.bonds[middle].items() if order == 2 and middle not in path else ():
                    if after == 1 and end not in path:
                        yield [*path, middle, end]
                        yield from extend([*path, middle, end])

        return extend([cation])

    def shift(self, path: list[str]) -> None:
        """Moves a positive charge along such a path."""
        for step in range(len(path) - 1):
            self.change_order(path[step], path[step + 1], 1 if step % 2 else -1)
        self.charges[path[0]] -= 1
        self.charges[path[-1]] += 1

    def move_proton(self, path: list[str]) -> None:
        """From the end of such a path to its start, which gives the other tautomer."""
        self.protonate(path[0], 1)
        self.protonate(path[-1], -1)
        self.shift(path)

    def cancel_charges(self) -> None:
        """Moved hydrogens leave a pair of charges, where the tautomer has its double bonds elsewhere."""
        for cation in [atom for atom, charge in self.charges.items() if charge > 0]:
            if path := next((p for p in self.conjugated_with(cation) if self.charges[p[-1]] < 0), None):
                self.shift(path)


def form_of(molecule: Chem.Mol) -> Form:
    """Its atoms get names that no file has. A dummy atom is one that a link replaces."""
    heavy = Chem.RemoveAllHs(molecule)
    Chem.Kekulize(heavy, clearAromaticFlags=True)
    atoms = {f"atom {atom.GetIdx()}": atom for atom in heavy.GetAtoms()}
    return Form(
        {name: atom.GetAtomicNum() for name, atom in atoms.items()},
        {name: atom.GetFormalCharge() for name, atom in atoms.items()},
        {name: atom.GetTotalNumHs() for name, atom in atoms.items()},
        {
            name: {
                f"atom {bond.GetOtherAtomIdx(atom.GetIdx())}": round(bond.GetBondTypeAsDouble())
                for bond in atom.GetBonds()
            }
            for name, atom in atoms.items()
        },
        dict(zip(atoms, heavy.GetConformer().GetPositions(), strict=True))
        if heavy.GetNumConformers()
        else {},
        leaving=frozenset(name for name, atom in atoms.items() if not atom.GetAtomicNum()),
        settled=frozenset(atoms),
    )
