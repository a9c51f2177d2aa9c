"""From a free component to a residue with links: what leaves it, or which of its bonds opens."""

from itertools import combinations

import numpy as np

from openff_chargefit.entries.forms import Form
from openff_chargefit.entries.model import Link, Residue
from openff_chargefit.errors import InputError, warn

_VALENCES = {6: 4, 7: 3, 8: 2}
_IMINE, _SINGLE = 1.40, 1.42
"""Å. A shorter C–N link is double, and a longer C=C bond has opened."""
_PYRAMIDAL, _BENT = 345, 150
"""Degrees: the sum of three angles at an atom, and one angle."""


def join(forms: dict[Residue, Form]) -> None:
    """Makes room in each form for its residue's links. Carbon comes first, as it decides a link's order."""
    ends = [(residue, link) for residue in forms for link in residue.links]
    for residue, link in sorted(ends, key=lambda end: end[0].numbers[end[1].atom] != 6):
        form, partner = forms[residue], forms.get(link.other)
        if _make_room(residue, form, link, partner):
            form.double_links |= {link.atom}
            forms[link.other].double_links |= {link.other_atom}
    for residue, form in forms.items():
        _drop_absent_phosphate(residue, form)
        for dummy in [atom for atom, number in form.numbers.items() if not number]:
            # A chain's last residue has no link there.
            (atom,) = form.bonds[dummy]
            if form.numbers[atom] in (6, 15):
                form.numbers[dummy], form.hydrogens[dummy] = 8, 1
            else:
                form.remove([dummy])
                form.hydrogens[atom] += 1


def _make_room(residue: Residue, form: Form, link: Link, partner: Form | None) -> bool:
    """Whether it makes the link a double bond."""
    atom = link.atom
    if form.charges[atom] < 0 or (form.charges[atom] > 0 and form.hydrogens[atom]):
        form.protonate(atom, -form.charges[atom])
    used = sum(form.bonds[atom].values()) + form.hydrogens[atom] - form.charges[atom]
    used += sum(own.atom == atom for own in residue.links[: residue.links.index(link)])
    if used < _VALENCES.get(form.numbers[atom], 0):
        return False  # The dictionary draws a few caps, such as NH2, with their link left open.
    if atom in form.double_links:
        form.hydrogens[atom] -= 2
    elif (start := _leaving(residue, form, atom)) is not None:
        order = form.bonds[atom][start]
        form.remove(form.branch(atom, start))
        if order == 2 and not _restore_double_bond(form, atom):
            end = link.other_atom
            is_amine = partner is not None and partner.numbers[end] == 7 and partner.hydrogens[end] >= 2
            if is_amine and residue.length(link) < _IMINE:
                return True
            form.hydrogens[atom] += 1
    elif (opened := _opened(residue, form, atom)) is not None:
        form.change_order(atom, opened, -1)
        form.hydrogens[opened] += 1
        warn(f"{residue.name} is read as having added {link.other.name} to its bond {atom}={opened}.")
    elif form.hydrogens[atom]:
        form.hydrogens[atom] -= 1
    elif (form.numbers[atom], sum(form.bonds[atom].values())) in ((7, 3), (16, 2)):
        form.charges[atom] += 1
        # A histidine that is bound through its bare nitrogen loses the other's proton.
        for path in form.conjugated_with(atom):
            if form.hydrogens[path[-1]] and form.numbers[path[-1]] == 7 and len(form.bonds[path[-1]]) == 2:
                form.shift(path)
                form.protonate(path[-1], -1)
                break
    else:
        raise InputError(
            f"{atom} of {residue} is {residue.length(link):.2f} Å from {link.other_atom} of {link.other}, "
            f"but has no room for that bond. Correct the coordinates, or give the form that has reacted with "
            f"--template {residue.name}=SMILES (templates=)."
        )
    return False


def _leaving(residue: Residue, form: Form, atom: str) -> str | None:
    """The first atom of a group on `atom` that the entry lacks."""
    absent = [
        other
        for other in form.bonds[atom]
        if form.branch(atom, other).isdisjoint(residue.numbers)
        # Where the dictionary has a hydrogen leave, a group of carbons is only unresolved.
        and (other in form.leaving or atom not in form.giving or form.numbers[other] != 6)
        and len(form.branch(atom, other) & form.bonds[atom].keys()) == 1
    ]
    return min(absent, key=lambda own: (own not in form.leaving, form.bonds[atom][own]), default=None)


def _restore_double_bond(form: Form, atom: str) -> bool:
    """An acid may have lost the oxygen that the dictionary happens to draw with the double bond."""
    for other, order in form.bonds[atom].items():
        if order == 1 and form.numbers[other] == 8 and len(form.bonds[other]) == 1:
            form.change_order(atom, other, 1)
            form.hydrogens[other] = form.charges[other] = 0
            return True
    return False


def _opened(residue: Residue, form: Form, atom: str) -> str | None:
    """The other end of a multiple bond, if the link has added to it and replaced no hydrogen."""
    other = next((own for own, order in form.bonds[atom].items() if order > 1), None)
    if other is None or form.numbers[atom] != 6 or other not in residue.positions:
        return None
    if not form.hydrogens[atom]:
        return other
    centre = residue.positions[atom]
    around = [residue.positions[own] for own in form.bonds[atom] if own in residue.positions]
    around += [link.other.positions[link.other_atom] for link in residue.links if link.atom == atom]
    arms = [(own - centre) / np.linalg.norm(own - centre) for own in around]
    angles = sum(np.degrees(np.arccos(np.clip(a @ b, -1, 1))) for a, b in combinations(arms, 2))
    if len(arms) > 2 or form.bonds[atom][other] == 3:
        return other if angles < (_PYRAMIDAL if len(arms) > 2 else _BENT) else None
    length = np.linalg.norm(residue.positions[other] - centre)
    return other if length > _SINGLE - 0.1 * (form.numbers[other] != 6) else None


def _drop_absent_phosphate(residue: Residue, form: Form) -> None:
    """A strand starts with a hydroxyl, though the dictionary draws every nucleotide with its phosphate."""
    if not any(link.backbone for link in residue.links) or "O5'" not in form.numbers:
        return
    for atom in [own for own in form.bonds["O5'"] if form.numbers[own] == 15]:
        if (group := form.branch("O5'", atom)).isdisjoint(residue.numbers):
            form.remove(group)
            form.hydrogens["O5'"] += 1
