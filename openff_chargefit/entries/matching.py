"""Lays a component or a template on a residue's atoms: by their names, or else by their bonds."""

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.elements import covalent_radius, symbol
from openff_chargefit.entries.forms import Form
from openff_chargefit.entries.links import inner_bonds
from openff_chargefit.entries.model import Residue, unused_name

_SHORTENING = {1: 0.0, 2: 0.18, 3: 0.32}
"""Å, by a bond's order."""
_LONGEST_EXCESS = 0.7
_MOST_MATCHES = 5000

Neighbours = dict[str, dict[str, float]]


def laid_on(residue: Residue, form: Form, *, whole: bool) -> Form | None:
    """A copy with the residue's names. With `whole`, other names must come with all that cannot leave.

    A ligand's name may be that of an unrelated component, of which it happens to be a part.
    """
    seen = inner_bonds(residue)
    if _names_agree(residue, form, seen):
        return form.renamed({})
    query, target = _graph(residue.numbers, seen), _graph(form.numbers, form.bonds)
    names = list(form.numbers)
    matches = [
        dict(zip((names[index] for index in match), residue.numbers, strict=True))
        for match in target.GetSubstructMatches(query, uniquify=False, maxMatches=_MOST_MATCHES)
    ]
    matches = [own for own in matches if not _opens_a_ring(form, own, seen)]
    best = min(matches, key=lambda own: _misfit(residue, form, own, seen), default=None)
    if best is None or (whole and _missing(residue, form, best)):
        return None
    taken = set(residue.numbers).union(*residue.hydrogens.values())
    for atom in (own for own in names if own not in best):
        is_last_oxygen = form.numbers[atom] == 8 and [best.get(other) for other in form.bonds[atom]] == ["C"]
        name = next((own for own in ("O", "OXT") if own not in taken), atom) if is_last_oxygen else atom
        usable = name not in taken and len(name) <= 4
        best[atom] = name if usable else unused_name(symbol(form.numbers[atom]).upper(), taken, 4)
        taken.add(best[atom])
    return form.renamed(best)


def _names_agree(residue: Residue, form: Form, seen: Neighbours) -> bool:
    if any(form.numbers.get(atom) != number for atom, number in residue.numbers.items()):
        return False
    for atom, position in residue.positions.items():
        # The atoms across a small ring come close too.
        if not seen[atom].keys() <= form.near(atom, 1) | (form.near(atom, 2) & _in_small_ring(form, atom)):
            return False
        for other in form.bonds[atom].keys() & residue.positions.keys():
            length = np.linalg.norm(position - residue.positions[other])
            if length > _length(form, atom, other) + _LONGEST_EXCESS:
                return False
    return True


def _in_small_ring(form: Form, atom: str) -> set[str]:
    """The atoms opposite it in a ring of four."""
    return {own for own in form.near(atom, 2) if len(form.bonds[own].keys() & form.bonds[atom].keys()) > 1}


def _graph(numbers: dict[str, int], bonds: dict[str, dict]) -> Chem.Mol:
    graph = Chem.RWMol()
    index = {name: graph.AddAtom(Chem.Atom(number)) for name, number in numbers.items()}
    for name, around in bonds.items():
        for other in (own for own in around if index[own] > index[name]):
            graph.AddBond(index[name], index[other], Chem.BondType.SINGLE)
    return graph


def _opens_a_ring(form: Form, names: dict[str, str], seen: Neighbours) -> bool:
    return any(names[o] not in seen[names[atom]] for atom in names for o in form.bonds[atom] if o in names)


def _missing(residue: Residue, form: Form, names: dict[str, str]) -> int:
    """The atoms that are absent, though no link has taken their place."""
    absent, linked = form.numbers.keys() - names.keys(), {link.atom for link in residue.links}
    for atom in (own for own in names if names[own] in linked):
        branches = (form.branch(atom, other) for other in form.bonds[atom] if other in absent)
        absent -= max((own for own in branches if own <= absent), key=len, default=set())
    return len(absent - form.leaving)


def _misfit(residue: Residue, form: Form, names: dict[str, str], seen: Neighbours) -> tuple[int, int, float]:
    """The elements alone do not tell C=O from C–OH, or a phenyl from a cyclohexyl."""
    surplus = sum(
        max(residue.count_on(names[atom]) - form.hydrogens[atom], 0)
        for atom in names
        if form.numbers[atom] == 6
    )
    strain = sum(
        (seen[names[atom]][names[other]] - _length(form, atom, other) + _SHORTENING.get(order, 0)) ** 2
        for atom in names
        for other, order in form.bonds[atom].items()
        if other in names
    )
    return _missing(residue, form, names), surplus, round(strain, 6)


def _length(form: Form, first: str, second: str) -> float:
    return covalent_radius(form.numbers[first]) + covalent_radius(form.numbers[second])
