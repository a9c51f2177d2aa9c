"""More conformers than the best: the next most open ones, or a set that stands for all."""

from collections.abc import Iterator

import numpy as np
from rdkit import Chem
from scipy.spatial.distance import pdist

from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.chemistry.search.descent import turned_rigidly
from openff_chargefit.chemistry.search.rotors import Amine, Rotor
from openff_chargefit.chemistry.search.space import Shape, Space
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.units import Array, Indices

_POLAR_HYDROGEN = Chem.MolFromSmarts("[!#6;!#1]-[#1]")
_DISTINCT = 0.25
"""Å: the largest change in a distance between heavy atoms or polar hydrogens."""
_LOW, _USUAL, _POSSIBLE = 3.0, 4.0, 10.0
"""kcal/mol of strain above the best conformer's."""
_NEIGHBOURS = 8
"""How many rigid moves of a conformer are relaxed."""
_WARMTH = 0.8
"""kcal/mol: kT of the first draws. A rigid move looks worse than it is, so this is above room temperature."""


def is_new(
    molecule: Chem.Mol, positions: Array, known: list[Array], classes: Indices, *, heavy: bool = False
) -> bool:
    """Whether a conformer differs from all the known ones, by more than symmetry or a mirror.

    Polar hydrogens count, unless `heavy`.
    """
    keep = np.array(atomic_numbers(molecule)) > 1
    keep[[hydrogen for _, hydrogen in molecule.GetSubstructMatches(_POLAR_HYDROGEN)]] = not heavy
    if keep.sum() < 2:
        return not known
    first, second = (classes[keep][side] for side in np.triu_indices(keep.sum(), 1))
    kinds = np.minimum(first, second) * len(classes) + np.maximum(first, second)

    def shape(coordinates: Array) -> Array:
        distances = pdist(coordinates[keep])
        return distances[np.lexsort((distances, kinds))]

    own = shape(positions)
    return all(np.abs(own - shape(other)).max() > _DISTINCT for other in known)


def most_open(space: Space, best: Shape, others: list[Shape], *, heavy_first: bool) -> Iterator[Array]:
    """`best`, and then each time the best among `others` and the neighbours of those that went before."""
    molecule, classes = space.molecule, equivalence_classes(space.molecule)
    given: list[Array] = []
    seen, pool, shape = [space.torsions(best.positions)], list(others), best

    def rank(other: Shape) -> tuple[bool, bool, float]:
        alike = heavy_first and not is_new(molecule, other.positions, given, classes, heavy=True)
        return other.strain > best.strain + _USUAL, alike, other.score

    while True:
        yield shape.positions
        given.append(shape.positions)
        pool += _neighbours(space, shape, seen, heavy_first)
        pool = [
            other
            for other in pool
            if other.strain < best.strain + _POSSIBLE and is_new(molecule, other.positions, given, classes)
        ]
        if not pool:
            return
        shape = min(pool, key=rank)


def representative(space: Space, best: Shape, others: list[Shape], count: int) -> list[Array]:
    """`best`, and then each time the low conformer that lies furthest from those that went before."""
    generator = np.random.default_rng(0)
    seen, pool, shape = [space.torsions(best.positions)], [best, *others], best
    warmth = _WARMTH
    for _ in range(4 * count):
        positions = _drawn(space, shape, warmth, generator)
        if space.is_among(torsions := space.torsions(positions), seen):
            # The likely conformers are running out.
            warmth *= 1.2
        else:
            seen.append(torsions)
            if _is_valid(space, found := space.relaxed(positions)):
                pool.append(found)
                shape = found if found.strain < best.strain + _LOW / 2 else best

    lowest, classes = min(other.strain for other in pool), equivalence_classes(space.molecule)
    # An open conformer can lie well above the lowest, and those below it are no less likely.
    low = [other.positions for other in pool if other.strain <= max(lowest + _LOW, best.strain)]
    torsions, chosen = space.torsions(np.array(low)), [best.positions]
    distances = np.linalg.norm(space.differences(torsions, torsions[0]), axis=1)
    while len(chosen) < count and distances.max() >= 0:
        index = int(np.argmax(distances))
        if is_new(space.molecule, low[index], chosen, classes):
            chosen.append(low[index])
            distances = np.minimum(
                distances, np.linalg.norm(space.differences(torsions, torsions[index]), axis=1)
            )
        distances[index] = -1
    return chosen


def _neighbours(space: Space, origin: Shape, seen: list[Array], heavy_first: bool) -> list[Shape]:
    """The most promising conformers that one move leads to, and the other forms of the rings."""
    light = [rotor for rotor in space.rotors if not rotor.heavy]
    groups: list[list[Rotor | Amine]] = [
        [rotor for rotor in space.rotors if rotor.heavy],
        [*light, *space.amines],
    ]
    found = []
    for sites in groups:
        moves = [move for site in sites for move in space.moves(site, origin.positions)]
        if heavy_first and sites is groups[0]:
            # A hydrogen can often turn away from what the move has brought near.
            moves = [turned_rigidly(space, space.shape(move), light).positions for move in moves]
        ranked = np.argsort(space.estimates(origin, np.array(moves))).tolist() if moves else []
        found += [moves[i] for i in ranked if not space.is_among(space.torsions(moves[i]), seen)][
            :_NEIGHBOURS
        ]
    found += [form for ring in space.rings for form in space.forms(ring, origin.positions, usual_only=False)]
    shapes = []
    for positions in found:
        if not space.is_among(torsions := space.torsions(positions), seen):
            seen.append(torsions)
            shapes.append(space.relaxed(positions))
    return [shape for shape in shapes if _is_valid(space, shape)]


def _drawn(space: Space, shape: Shape, warmth: float, generator: np.random.Generator) -> Array:
    """Gives each bond and amine a new state by its strain, and sometimes a ring another form."""
    if space.rings and generator.random() < 0.5:
        ring = space.rings[generator.integers(len(space.rings))]
        if forms := list(space.forms(ring, shape.positions, usual_only=True)):
            other = space.relaxed(forms[generator.integers(len(forms))])
            shape = other if other.strain < shape.strain + _LOW and _is_valid(space, other) else shape
    sites: list[Rotor | Amine] = [*space.amines, *space.rotors]
    for site in sites:
        if len(moves := space.moves(site, shape.positions)):
            rises = np.append(space.estimates(shape, moves, open_only=False), 0)
            # Gumbel's noise makes the least of them a draw from Boltzmann's distribution.
            index = np.argmin(rises / warmth - generator.gumbel(size=len(rises)))
            shape = space.shape(moves[index]) if index < len(moves) else shape
    return shape.positions


def _is_valid(space: Space, shape: Shape) -> bool:
    return space.is_sound(shape.positions) and space.is_planar(shape.positions)
