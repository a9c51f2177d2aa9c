"""The bonds between residues. Distances decide, and a link that the file states may be longer."""

from collections.abc import Iterator, Sequence

import numpy as np

from openff_chargefit.chemistry.connectivity import covalent_radii
from openff_chargefit.chemistry.elements import covalent_radius, is_metal
from openff_chargefit.entries.dictionary import dictionary_form
from openff_chargefit.entries.model import Link, Residue
from openff_chargefit.entries.reading import StatedLink
from openff_chargefit.entries.standard import STANDARD_NAMES
from openff_chargefit.errors import InputError, warn

_SLACK, _USUAL_SLACK, _STATED_SLACK, _INNER_SLACK = 0.25, 0.5, 0.8, 0.4
"""Å past the covalent radii: for any two atoms, the usual links, a stated link, and within a residue."""
_USUAL = ({"C", "N"}, {"O3'", "P"}, {"SG"})
_POLAR, _POLAR_SLACK = {7, 8}, 0.12
_CARBONYL = 1.33
_METAL_REACH = 2.8

Atom = tuple[Residue, str]


def close_atoms(residues: Sequence[Residue], reach: float) -> Iterator[tuple[Atom, Atom, float]]:
    """Heavy atoms of different residues, the earlier first, and their distance in Å."""
    from scipy.spatial import KDTree

    atoms = [(residue, name) for residue in residues for name in residue.positions]
    positions = np.array([residue.positions[name] for residue, name in atoms]).reshape(-1, 3)
    for first, second in sorted(KDTree(positions).query_pairs(reach)):
        if atoms[first][0] is not atoms[second][0]:
            yield atoms[first], atoms[second], float(np.linalg.norm(positions[first] - positions[second]))


def inner_bonds(residue: Residue) -> dict[str, dict[str, float]]:
    """Each heavy atom's neighbours within the residue, with their distances."""
    names = list(residue.numbers)
    positions = np.array([residue.positions[name] for name in names])
    radii = covalent_radii(list(residue.numbers.values()))
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    bonded = distances < radii[:, None] + radii + _INNER_SLACK
    return {
        name: {names[j]: float(distances[i, j]) for j in np.flatnonzero(bonded[i]) if j != i}
        for i, name in enumerate(names)
    }


def find_links(residues: Sequence[Residue], stated: Sequence[StatedLink]) -> None:
    """Sets each residue's `links` and `on_metal`."""
    listed = {frozenset(link[:2]) for link in stated if not link.to_image}
    for residue in residues:
        residue.links, residue.on_metal = [], set()
    for first, second, distance in close_atoms(residues, 3.0):
        atoms = first, second
        numbers = [residue.numbers[name] for residue, name in atoms]
        if any(map(is_metal, numbers)):
            for residue, name in atoms if distance < _METAL_REACH else ():
                residue.on_metal.add(name)
        elif frozenset((own.chain, own.number, name) for own, name in atoms) in listed:
            _join_within(*atoms, distance - _STATED_SLACK)
        elif not _POLAR.issuperset(numbers):
            _join_within(*atoms, distance - (_USUAL_SLACK if {n for _, n in atoms} in _USUAL else _SLACK))
        elif 7 in numbers and any(own.name not in STANDARD_NAMES for own, _ in atoms):
            # An oxime or a hydrazone. Any longer, it is a hydrogen bond that was modelled too short.
            _join_within(*atoms, distance - _POLAR_SLACK)
    for residue in residues:
        residue.links = [link._replace(backbone=_is_backbone(residue, link)) for link in residue.links]
        residue.links.sort(key=lambda link: link.atom)


def check_links(residues: Sequence[Residue], stated: Sequence[StatedLink]) -> None:
    """Says where the links that were made are not those that the file states."""
    atoms = {
        (residue.chain, residue.number, name): residue
        for residue in residues
        for name, number in residue.numbers.items()
        if len(residue.numbers) > 1 and not is_metal(number)
    }
    made = {
        frozenset(
            {(own.chain, own.number, link.atom), (link.other.chain, link.other.number, link.other_atom)}
        ): (own, link)
        for own in residues
        for link in own.links
    }
    for first, second, to_image in dict.fromkeys(stated):
        if first in atoms and second in atoms and frozenset({first, second}) not in made:
            why = "joins a symmetry mate" if to_image else "is too long for a bond"
            warn(
                f"The link from {first[2]} of {atoms[first]} to {second[2]} of {atoms[second]} {why}, so it "
                "is not made."
            )
    listed = {frozenset(link[:2]) for link in stated}
    for residue, link in (own for ends, own in made.items() if ends not in listed):
        if not link.backbone and {link.atom, link.other_atom} != {"SG"}:
            far = f"{residue.length(link):.2f} Å"
            near = f"{link.atom} of {residue} is {far} from {link.other_atom} of {link.other}"
            ends = ((residue, link.atom), link[1:3])
            # Of the standard residues' carbons, only those of these rings are known to join.
            if all(r.name in STANDARD_NAMES.keys() - {"TYR", "TRP"} and r.numbers[a] == 6 for r, a in ends):
                raise InputError(f"{near}. Correct the clash, or state the bond in a LINK record.")
            warn(f"{near}. The file states no link there, but it is taken for one.")


def _join_within(first: Atom, second: Atom, distance: float) -> None:
    if distance < sum(covalent_radius(residue.numbers[name]) for residue, name in (first, second)):
        first[0].links.append(Link(first[1], *second))
        second[0].links.append(Link(second[1], *first))


def _is_backbone(residue: Residue, link: Link) -> bool:
    ends = {own.numbers[name]: (own, name) for own, name in ((residue, link.atom), link[1:3])}
    if any(sum(other.atom == name for other in own.links) > 1 for own, name in ends.values()):
        return False
    if ends.keys() == {8, 15}:
        return ends[8][1] == "O3'" or (ends[15][1] == "P" and "O5'" in ends[15][0].numbers)
    return ends.keys() == {6, 7} and (ends[6][1] == "C" or ends[7][1] == "N") and _is_acyl(*ends[6])


def _is_acyl(residue: Residue, atom: str) -> bool:
    """As in a plain amide, and not a urea, a carbamate or a thioamide."""
    # A poor model may have a long C=O, or none.
    if atom == "C" and (residue.name in STANDARD_NAMES or ("O" not in residue.numbers and _has_o(residue))):
        return True
    others = {name: far for name, far in inner_bonds(residue)[atom].items() if residue.numbers[name] != 6}
    return [(residue.numbers[name], far < _CARBONYL) for name, far in others.items()] == [(8, True)]


def _has_o(residue: Residue) -> bool:
    known = dictionary_form(residue.name)
    return known is not None and known.bonds.get("C", {}).get("O") == 2
