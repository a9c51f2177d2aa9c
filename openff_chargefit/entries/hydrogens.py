"""Puts the hydrogens that a file lacks at ideal places. Those that can turn avoid their neighbours."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.core.units import Array
from openff_chargefit.entries.model import Residue, Template

_LENGTHS = {6: 1.09, 7: 1.01, 8: 0.96, 15: 1.42, 16: 1.34}
_WATER = 0.9572 * np.array([[np.cos(half := np.radians(52.26)), side * np.sin(half), 0] for side in (1, -1)])
"""TIP3P's hydrogens, about its oxygen."""
_TURNS = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 3, 3)))[0]
_WATER_SIDES = (0.9572, 0.9572, 1.5136)
_NUDGES = np.reshape(list(product((-0.001, 0, 0.001), repeat=6)), (-1, 2, 3))
_REACH = 3.6


def add_hydrogens(templates: Mapping[Residue, Template]) -> None:
    """Leaves each residue with its template's hydrogens, in that order."""
    from scipy.spatial import KDTree

    turning, atoms = [], list[tuple[int, Array]]()
    for residue, template in templates.items():
        atoms += [(number, residue.positions[name]) for name, number in residue.numbers.items()]
        for name, wanted in template.hydrogens.items():
            known = residue.hydrogens.pop(name, {})
            choices = _choices(residue, template, name, known) if wanted else np.empty((1, 0, 3))
            if len(choices) > 1:
                turning.append((residue, name, wanted, choices))
            elif wanted:
                residue.hydrogens[name] = dict(zip(wanted, choices[0], strict=True))
                atoms += [(1, position) for position in choices[0]]
    tree = KDTree([position for _, position in atoms])
    weights = np.array([-0.3 if number == 8 else 3.0 if is_metal(number) else 1.0 for number, _ in atoms])
    for residue, name, wanted, choices in turning:
        best = _least_crowded(choices, tree, weights, residue.positions[name])
        residue.hydrogens[name] = dict(zip(wanted, best, strict=True))
    for residue in (own for own, template in templates.items() if template.name == "HOH"):
        own = residue.hydrogens["O"]
        own.update(zip(own, _rounded_water(residue.positions["O"], np.array([*own.values()])), strict=True))


def _rounded_water(oxygen: Array, hydrogens: Array) -> Array:
    """The three decimals that keep its shape best.

    tleap holds the angle by a bond, so only the model's own shape has one energy in every program.
    """
    arms = hydrogens.round(3) + _NUDGES - oxygen.round(3)
    sides = np.linalg.norm([arms[:, 0], arms[:, 1], arms[:, 0] - arms[:, 1]], axis=2).T
    return oxygen.round(3) + arms[((sides - _WATER_SIDES) ** 2 @ [1, 1, 10]).argmin()]


def _least_crowded(choices: Array, tree: Any, weights: Array, centre: Array) -> Array:
    near = tree.query_ball_point(centre, _REACH)
    distances = np.linalg.norm(choices[:, :, None] - tree.data[near], axis=3)
    return choices[(weights[near] / np.maximum(distances, 0.1) ** 4).sum(axis=(1, 2)).argmin()]


def _choices(residue: Residue, template: Template, name: str, known: dict[str, Array]) -> Array:
    """(choices, hydrogens, 3), Å."""
    index, centre, wanted = template.index[name], residue.positions[name], template.hydrogens[name]
    if template.name == "HOH":
        return centre + _WATER @ (_frame(centre, *known.values())[None] if len(known) == 2 else _TURNS)
    if len(known) == len(wanted):
        return np.array([[known[own] for own in (wanted if known.keys() == set(wanted) else sorted(known))]])
    heavy = [own for own in template.neighbours[index] if template.numbers[own] > 1]
    around = [residue.positions[template.atoms[own]] for own in heavy]
    around += [link.other.positions[link.other_atom] for link in residue.links if link.atom == name]
    arms = [_unit(own - centre) for own in around] or [np.array([1.0, 0, 0])]
    number, degree = template.numbers[index], len(around) + len(wanted)
    conjugated = name in template.linked or any(_is_unsaturated(template, own) for own in heavy)
    planar = (number, degree) in ((6, 3), (7, 2)) or ((number, degree) == (7, 3) and conjugated)
    if (number, degree) == (6, 2) or len(arms) == 3 or (len(arms) == 2 and planar):
        directions = np.array([[_opposite(arms)]])
    elif len(arms) == 2:
        along, across = _unit(-arms[0] - arms[1]), _unit(np.cross(*arms))
        pair = np.array([0.58 * along + side * 0.815 * across for side in (1, -1)])
        directions = pair[None] if len(wanted) == 2 else pair[:, None]
    else:
        beyond = [
            o for own in heavy for o in template.neighbours[own] if o != index and template.numbers[o] > 1
        ]
        reference = (
            residue.positions[template.atoms[beyond[0]]] - centre if beyond else np.array([0.1, 0.3, 0.9])
        )
        flat = planar or (number == 8 and conjugated)
        directions = _cone(arms[0], reference, 120 if planar else 109.5, (180, 0) if flat else (180, 60, -60))
        turns = range(len(directions) if len(wanted) < len(directions) else 1)
        if not around:
            directions = np.vstack([directions, arms])
        directions = np.array([np.roll(directions, -turn, axis=0)[: len(wanted)] for turn in turns])
    return centre + _LENGTHS.get(number, 1.4) * directions


def _is_unsaturated(template: Template, atom: int) -> bool:
    degree = len(template.neighbours[atom]) + template.linked.count(template.atoms[atom])
    return (template.numbers[atom], degree) in ((6, 3), (6, 2), (7, 2))


def _opposite(arms: list[Array]) -> Array:
    if len(arms) < 3:
        return _unit(-np.sum(arms, axis=0))
    normal = _unit(np.cross(arms[1] - arms[0], arms[2] - arms[0]))
    return normal if normal @ arms[0] < 0 else -normal


def _cone(arm: Array, reference: Array, angle: float, torsions: tuple[int, ...]) -> Array:
    """Directions at an angle to `arm`, and at these torsions from `reference`, in degrees."""
    across = _unit(np.cross(arm, reference + 1e-6 * np.arange(3)))
    turns = np.radians(torsions)[:, None]
    sideways = np.cos(turns) * np.cross(across, arm) + np.sin(turns) * across
    return np.cos(np.radians(angle)) * arm + np.sin(np.radians(angle)) * sideways


def _frame(centre: Array, first: Array, second: Array) -> Array:
    along = _unit(_unit(first - centre) + _unit(second - centre))
    normal = _unit(np.cross(along, first - centre))
    return np.array([along, np.cross(normal, along), normal])


def _unit(vector: Array) -> Array:
    return vector / (np.linalg.norm(vector) or 1)
