"""Builds the heavy atoms that a residue lacks, from its component's ideal shape.

PDBFixer is not used for it, because the atoms that it adds can have the wrong hand.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from openff_chargefit.core.units import Array
from openff_chargefit.entries.forms import Form
from openff_chargefit.entries.model import Residue
from openff_chargefit.errors import InputError, first_few, warn

_SURROUNDINGS = 12.0
"""Å."""
_AT_ENDS = {"OXT", "OP3"}


def complete(residues: Sequence[Residue], forms: Mapping[Residue, Form]) -> None:
    """`forms` has at least those that lack atoms."""
    from scipy.spatial import KDTree

    lacking = {
        own: names for own, form in forms.items() if (names := form.numbers.keys() - own.numbers.keys())
    }
    if told := [str(own) for own in residues if lacking.get(own, set()) - _AT_ENDS]:
        warn(
            f"Heavy atoms are missing from {first_few(told, 8)}. They are built, in a shape that is a guess."
        )
    owners = [own for own in residues for _ in own.positions]
    tree = KDTree([position for own in residues for position in own.positions.values()])
    for residue in lacking:
        found = tree.query_ball_point(list(residue.positions.values()), _SURROUNDINGS)
        near = dict.fromkeys(owners[atom] for atom in sorted(set().union(*found)))
        while part := _missing_part(residue, forms[residue]):
            others = np.array([position for own in near for position in own.positions.values()])
            anchors = _attach(residue, forms[residue], part)
            # The first bonds turn again once the last have made room.
            _give_room(residue, forms[residue], [*anchors, *part] * 2, part, others)


def _missing_part(residue: Residue, form: Form) -> list[str]:
    """Missing atoms that hold together, from the inside out."""
    part = [other for atom in residue.numbers for other in form.bonds[atom] if other not in residue.numbers][
        :1
    ]
    for atom in part:
        part += [own for own in form.bonds[atom] if own not in residue.numbers and own not in part]
    return part


def _attach(residue: Residue, form: Form, part: list[str]) -> list[str]:
    """Lays the component on the nearest atoms that are there. Gives those that bear the part."""
    from scipy.spatial.transform import Rotation

    anchors = sorted({own for atom in part for own in form.bonds[atom] if own in residue.numbers})
    shells = (
        sorted(residue.numbers.keys() & {o for a in anchors for o in form.near(a, n)}) for n in (1, 2, 3)
    )
    if (guides := next((own for own in shells if len(own) > 2), None)) is None or not form.shape:
        raise InputError(
            f"{residue} lacks {first_few(part, 6)}, and too little is known to build them. Add them to the "
            f"file, or pass --leave-out {residue.place} (leave_out=)."
        )
    ideal, real = (np.array([table[own] for own in guides]) for table in (form.shape, residue.positions))
    start, end = (
        np.mean([table[own] for own in anchors], axis=0) for table in (form.shape, residue.positions)
    )
    # The atoms next to it count most, as a torsion beyond them may differ from the component's.
    weights = [1 if any(own in form.near(anchor, 1) for anchor in anchors) else 0.02 for own in guides]
    turn = Rotation.align_vectors(real - end, ideal - start, weights)[0]
    for atom in part:
        residue.numbers[atom] = form.numbers[atom]
        residue.positions[atom] = end + turn.apply(form.shape[atom] - start)
    return anchors


def _give_room(residue: Residue, form: Form, order: list[str], part: list[str], others: Array) -> None:
    """Turns the part about each single bond in turn, to where it is least crowded."""
    from scipy.spatial.transform import Rotation

    place = residue.positions
    for atom, other in (
        (own, other) for own in order for other, bond in form.bonds[own].items() if bond == 1
    ):
        moving = sorted(form.branch(other, atom) - {atom})
        if not moving or not set(moving) <= set(part) or form.bonds[other].keys() & set(moving):
            continue
        conjugated = all(max(form.bonds[own].values()) > 1 or form.numbers[own] == 7 for own in (atom, other))
        # The component does not say where a link points.
        step = 5 if any(link.atom == atom for link in residue.links) else 180 if conjugated else 30
        axis = (place[atom] - place[other]) / np.linalg.norm(place[atom] - place[other])
        turns = Rotation.from_rotvec(np.outer(np.radians(range(0, 360, step)), axis)).as_matrix()
        choices = place[atom] + (np.array([place[own] for own in moving]) - place[atom]) @ turns.swapaxes(
            1, 2
        )
        still = np.vstack([others, *(place[own] for own in part if own not in moving)])
        distances = np.maximum(np.linalg.norm(choices[:, :, None] - still, axis=3), 0.1)
        place.update(zip(moving, choices[(distances**-12).sum(axis=(1, 2)).argmin()], strict=True))
