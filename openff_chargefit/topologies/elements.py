"""The elements of a topology's atoms, which few files state and fewer state well."""

import math
from contextlib import suppress
from functools import cache

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.core.units import Indices
from openff_chargefit.formats.blocks import element_from_name
from openff_chargefit.formats.text import FileError, Line
from openff_chargefit.topologies.model import Piece

_WEIGHTS = np.array([Chem.GetPeriodicTable().GetAtomicWeight(number) for number in range(1, 100)])
_HYDROGEN, _DEUTERIUM = 1.008, 2.014
_HEAVIEST_HYDROGEN = 5.1
UNITED = -1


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
    weighed = [int(abs(_WEIGHTS - own).argmin()) + 1 for miss, own in misses if miss < 0.15]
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
