"""The elements of a topology's atoms, which few files state and fewer state well."""

import math
from contextlib import suppress
from functools import cache

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.core.graphs import part_labels
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.formats.blocks import element_from_name
from openff_chargefit.formats.text import FileError, Line
from openff_chargefit.topologies.model import Piece

_WEIGHTS = np.array([Chem.GetPeriodicTable().GetAtomicWeight(number) for number in range(1, 100)])
_HYDROGEN, _DEUTERIUM = 1.008, 2.014
_HEAVIEST_HYDROGEN = 5.1
HEAVIEST_SITE = 0.9
"""Drude particles weigh 0.1 to 0.8, and virtual sites nothing or next to it."""
UNITED = -1
_UNITED_MASSES = np.concatenate(
    [_WEIGHTS[5] + _HYDROGEN * np.arange(1, 5), _WEIGHTS[6] + _HYDROGEN * np.arange(1, 4)]
)
_NEAR = 0.15
"""How far force fields round an element's mass."""


def initial(name: str) -> str:
    """The first letter of an atom's name, which is nearly always its element's."""
    return name.lstrip("0123456789")[:1].upper()


def stated_elements(piece: Piece, bonds: Indices) -> Indices:
    """By atomic numbers and masses: 0 where they do not tell, and `UNITED` for an atom with its hydrogens.

    `bonds` are those among the piece's atoms, by their places in it.
    """
    unit, atoms = piece.unit, piece.atoms
    names, masses, numbers = [unit.names[atom] for atom in atoms], unit.masses[atoms], unit.numbers[atoms]
    # Repartitioning moves mass to the hydrogens, and can make a carbon lighter than they are.
    ends = np.concatenate([bonds, bonds[:, ::-1]])
    alone = np.bincount(ends[:, 0], minlength=len(atoms)) == 1
    light = (masses < _HEAVIEST_HYDROGEN) & (alone | [initial(name) == "H" for name in names])
    light &= ~unit.is_site[atoms]
    extra = np.where(light, masses - _HYDROGEN, 0)
    # A mass of 2.014 is a deuterium's own, or else twice a hydrogen's at the cost of its neighbour.
    readings = [
        np.where(light, _HYDROGEN, masses + np.bincount(ends[:, 0], moved[ends[:, 1]], len(atoms)))
        for moved in (np.where(abs(masses - _DEUTERIUM) > 5e-4, extra, 0), extra)
    ]
    facts = (np.nan_to_num(own).round(4).tolist() for own in (*readings, masses))
    found = np.array(list(map(_element, map(initial, names), numbers.tolist(), *facts)))
    # Masses that were set for the dynamics can hit on another element. Other atoms then give them away.
    organic = np.isin([initial(name) for name in names], list("HCNOSP"))
    unlike = np.array([n > 0 and symbol(n)[0] != initial(name) for n, name in zip(found, names, strict=True)])
    unlike &= organic & (numbers <= 0)
    unexplained = (found == 0) & np.isfinite(masses) & ~unit.is_site[atoms]
    if len(atoms) > 1 and (unexplained.any() or 2 * unlike.sum() > len(atoms)):
        found[unlike] = 0
    return found


@cache
def _element(letter: str, stated: int, restored: float, doubled: float, mass: float) -> int:
    """`restored` and `doubled` are the mass before repartitioning, with and without deuterium."""
    stated = stated if 0 < stated <= len(_WEIGHTS) else 0
    misses = sorted((abs(_WEIGHTS - own).min(), own) for own in (restored, doubled))
    misses.append((abs(_WEIGHTS - mass).min(), mass))
    weighed = [int(abs(_WEIGHTS - own).argmin()) + 1 for miss, own in misses if miss < _NEAR]
    for own in (stated,) if stated else (6, 7, 8, 16):
        if own == 1 or not (stated or letter == symbol(own)):
            continue
        isotope = Chem.GetPeriodicTable().GetMassForIsotope(own, round(min(max(restored, 0), 300)))
        if abs(mass - _WEIGHTS[own - 1]) < 0.02 or (isotope and abs(restored - isotope) < 0.002):
            stated = own
            break
        hydrogens = (restored - _WEIGHTS[own - 1]) / _HYDROGEN
        # CH2 weighs 14.027, and nitrogen 14.007.
        if 0.9 < hydrogens < 4.1 and math.isclose(hydrogens, round(hydrogens), abs_tol=0.007):
            return UNITED
    # Where a mass and an atomic number disagree, the name decides.
    named = [number for number in (stated, *weighed) if number and symbol(number)[0] == letter]
    return next(iter(named), stated or next(iter(weighed), 0))


def weighed_elements(masses: Array, bonds: Indices) -> Indices:
    """For a system whose atoms have no names: 0 for a site or where the mass does not tell, or `UNITED`.

    Heavy hydrogens took their mass from their neighbours, or they did not. Each molecule is read in the
    way that suits its masses better.
    """
    count, ends = len(masses), np.concatenate([bonds, bonds[:, ::-1]])
    is_site = masses < HEAVIEST_SITE
    degrees = np.bincount(ends[~is_site[ends[:, 1]], 0], minlength=count)
    is_helium = (degrees == 0) & (abs(masses - _WEIGHTS[1]) < 0.01)
    # Rigid water's hydrogens may have two bonds. A carbon that repartitioning made as light has four.
    light = ~is_site & (masses < _HEAVIEST_HYDROGEN) & (degrees <= 2) & ~is_helium

    def from_neighbours(given: Array) -> Array:
        return np.bincount(ends[:, 0], given[ends[:, 1]], count).astype(float)

    own = np.where(light, _HYDROGEN, masses + from_neighbours(np.where(is_site, masses, 0)))
    moved = np.where(light, 0, from_neighbours(np.where(light, masses - _HYDROGEN, 0)))
    found, misses = _nearest(own)
    if (is_moved := moved > 2 * _NEAR).any():
        part_of = part_labels(count, bonds)
        restored, their_misses = _nearest(own + moved * is_moved)
        gains = np.bincount(part_of, misses - their_misses) / np.bincount(part_of, is_moved).clip(1)
        found = np.where(gains[part_of] > 0, restored, found)
        found[is_moved & (abs(gains[part_of]) < 0.01)] = 0
    return np.where(is_site, 0, found)


def _nearest(masses: Array) -> tuple[Indices, Array]:
    """The element or `UNITED` of each mass, and how far it is from an element's, up to `_NEAR`."""
    distinct, places = np.unique(np.nan_to_num(masses).round(4), return_inverse=True)
    misses = abs(distinct[:, None] - _WEIGHTS)
    least, united = misses.min(axis=1).clip(max=_NEAR), abs(distinct[:, None] - _UNITED_MASSES).min(axis=1)
    found = np.select([united < least, least < _NEAR], [UNITED, misses.argmin(axis=1) + 1])
    return found[places], least[places]


@cache
def named_element(name: str) -> int:
    """0 if the name suggests none."""
    with suppress(FileError):
        return element_from_name(name, Line("", 0, ""))
    return 0


def guessed_elements(piece: Piece, stated: Indices) -> Indices:
    return np.array(
        [n or named_element(piece.unit.names[a]) for a, n in zip(piece.atoms, stated, strict=True)]
    )
