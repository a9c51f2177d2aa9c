"""The heavy atoms that a file lacks. PDBFixer builds those of standard residues."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from openff_chargefit.core.units import Array
from openff_chargefit.entries.forms import Form
from openff_chargefit.entries.libraries import library
from openff_chargefit.entries.model import Residue, Template
from openff_chargefit.errors import InputError, first_few, warn

_BATCH = 10
"""Residues. PDBFixer's time grows with the square of what it is given."""
_SURROUNDINGS = 10.0
_ANY_ATOM = "HETATM    1  O   HOH A   1       0.000   0.000   0.000  1.00  0.00           O\n"


def complete(
    residues: Sequence[Residue],
    templates: Mapping[Residue, Template],
    components: Mapping[Residue, str],
    forms: Mapping[Residue, Form],
) -> None:
    """`templates` has the atoms that each should have, and `components` the names of the standard ones."""
    from scipy.spatial import KDTree

    lacking = {own: templates[own].hydrogens.keys() - own.numbers.keys() for own in residues}
    lacking = {own: names for own, names in lacking.items() if names}
    if not lacking:
        return
    if told := [str(own) for own, names in lacking.items() if names - {"OXT", "OP3"}]:
        warn(
            f"Heavy atoms are missing from {first_few(told, 8)}. They are built, in a shape that is a guess."
        )
    tree = KDTree([position for own in residues for position in own.positions.values()])
    for residue in lacking:
        if residue in forms:
            _build(residue, forms[residue], tree)
        elif "OXT" in lacking[residue] or "O" in lacking[residue]:
            _add_carbonyl_oxygens(residue, lacking[residue])
    standard = [own for own in lacking if own not in forms and lacking[own] - own.numbers.keys()]
    for start in range(0, len(standard), _BATCH):
        built = [
            residue.positions[name]
            for residue in lacking
            for name in lacking[residue] & residue.numbers.keys()
        ]
        batch = standard[start : start + _BATCH]
        _fix({own: (components[own], templates[own]) for own in batch}, np.vstack([tree.data, *built]))


def _add_carbonyl_oxygens(residue: Residue, names: set[str]) -> None:
    """PDBFixer would need the neighbouring residue to find the plane."""
    centre, place = residue.positions["C"], residue.positions
    for name in sorted(names & {"O", "OXT"}):
        around = [place[own] for own in ("CA", "CH3", "O", "OXT") if own in place]
        around += [link.other.positions[link.other_atom] for link in residue.links if link.atom == "C"]
        arms = [(own - centre) / np.linalg.norm(own - centre) for own in around]
        if len(arms) == 1:
            side = np.cross(arms[0], np.cross(place.get("N", centre + 1) - centre, arms[0]))
            arms.append(-0.5 * arms[0] + 0.866 * side / np.linalg.norm(side))
        away = -np.sum(arms, axis=0)
        residue.numbers[name], place[name] = 8, centre + 1.25 * away / np.linalg.norm(away)


def _fix(batch: dict[Residue, tuple[str, Template]], others: Array) -> None:
    """PDBFixer sees only standard residues, and none of its calls that download is made."""
    from scipy.spatial import KDTree

    openmm, app, unit = library("openmm"), library("openmm.app"), library("openmm.unit")
    platform = openmm.Platform.getPlatformByName("Reference")
    fixer = library("pdbfixer").PDBFixer(pdbfile=io.StringIO(_ANY_ATOM), platform=platform)
    fixer.topology, fixer.missingResidues, fixer.missingTerminals, fixer.missingAtoms = (
        app.Topology(),
        {},
        {},
        {},
    )
    positions = []
    for residue, (component, template) in batch.items():
        if component not in fixer.templates:
            raise InputError(
                f"{residue} lacks atoms that PDBFixer cannot build. Add --refit {residue.place}."
            )
        own = fixer.topology.addResidue(component, fixer.topology.addChain())
        for name, number in residue.numbers.items():
            fixer.topology.addAtom(name, app.Element.getByAtomicNumber(number), own)
            positions.append(residue.positions[name])
        wanted = template.hydrogens.keys() - residue.numbers.keys()
        fixer.missingAtoms[own] = [a for a in fixer.templates[component].topology.atoms() if a.name in wanted]
    distances = KDTree(positions).query(others, distance_upper_bound=_SURROUNDINGS)[0]
    surroundings = fixer.topology.addResidue("surroundings", fixer.topology.addChain())
    for position in others[(distances > 1e-6) & np.isfinite(distances)]:
        fixer.topology.addAtom("X", app.element.carbon, surroundings)
        positions.append(position)
    fixer.topology.createStandardBonds()
    fixer.positions = [openmm.Vec3(*own / 10) for own in positions] * unit.nanometer
    fixer.addMissingAtoms(seed=1)
    fixed = np.array(fixer.positions.value_in_unit(unit.angstrom))
    for residue, own in zip(batch, fixer.topology.residues(), strict=False):
        for atom in (atom for atom in own.atoms() if atom.name not in residue.numbers):
            residue.numbers[atom.name], residue.positions[atom.name] = (
                atom.element.atomic_number,
                fixed[atom.index],
            )


def _build(residue: Residue, form: Form, tree: Any) -> None:
    """Each missing part takes the component's shape, and turns about its bonds until it has room."""
    from scipy.spatial.transform import Rotation

    while starts := [(a, b) for a in residue.numbers for b in form.bonds[a] if b not in residue.numbers]:
        part = [starts[0][1]]
        for atom in part:
            part += [own for own in form.bonds[atom] if own not in residue.numbers and own not in part]
        anchors = {own for atom in part for own in form.bonds[atom] if own in residue.numbers}
        guides = next(
            (
                found
                for reach in (1, 2, 3)
                if len(
                    found := sorted({o for a in anchors for o in form.near(a, reach) if o in residue.numbers})
                )
                > 2
            ),
            None,
        )
        if guides is None or not form.shape:
            raise InputError(
                f"{residue} lacks {first_few(part, 6)}, and too little is known to build them. Add them to "
                f"the file, or pass --leave-out {residue.place} (leave_out=)."
            )
        ideal, real = (np.array([table[own] for own in guides]) for table in (form.shape, residue.positions))
        origins = [
            np.mean([table[own] for own in sorted(anchors)], axis=0)
            for table in (form.shape, residue.positions)
        ]
        turn = Rotation.align_vectors(real - origins[1], ideal - origins[0])[0]
        for atom in part:
            residue.numbers[atom] = form.numbers[atom]
            residue.positions[atom] = origins[1] + turn.apply(form.shape[atom] - origins[0])
        _give_room(residue, form, [*sorted(anchors), *part], set(part), tree)


def _give_room(residue: Residue, form: Form, order: list[str], part: set[str], tree: Any) -> None:
    from scipy.spatial.transform import Rotation

    place = residue.positions
    for atom, other in (
        (own, other) for own in order for other, bond in form.bonds[own].items() if bond == 1
    ):
        moving = sorted(form.branch(other, atom) - {atom})
        if not moving or not part.issuperset(moving) or len(form.bonds[other].keys() & {atom, *moving}) > 1:
            continue
        centre, axis = place[atom], place[atom] - place[other]
        # Conjugated bonds stay flat.
        flat = all(max(form.bonds[own].values()) > 1 or form.numbers[own] == 7 for own in (atom, other))
        linked = any(link.atom == atom for link in residue.links)
        angles = np.radians(np.arange(0, 360, 10 if linked else 180 if flat else 120))
        turns = Rotation.from_rotvec(np.outer(angles, axis / np.linalg.norm(axis))).as_matrix()
        choices = centre + (np.array([place[own] for own in moving]) - centre) @ turns.transpose(0, 2, 1)
        still = np.vstack(
            [
                tree.data[tree.query_ball_point(centre, _SURROUNDINGS)],
                *(place[o] for o in sorted(part) if o not in moving),
            ]
        )
        distances = np.maximum(np.linalg.norm(choices[:, :, None] - still, axis=3), 0.1)
        place.update(zip(moving, choices[(distances**-6).sum(axis=(1, 2)).argmin()], strict=True))
