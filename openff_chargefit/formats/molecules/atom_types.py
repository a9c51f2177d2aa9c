"""Elements from the names and types of atoms, where a file has no column for them.

No type can be read alone: `Os` is osmium to SYBYL and oxygen to GLYCAM, and `CA` is carbon or calcium.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from openff_chargefit.chemistry.connectivity import Bond, neighbours_of
from openff_chargefit.chemistry.elements import covalent_radius, is_metal
from openff_chargefit.core.units import Array
from openff_chargefit.formats.blocks import ELEMENTS, ION_NAMES, element, element_from_name
from openff_chargefit.formats.text import Line

_ORGANIC = {ELEMENTS[letter] for letter in "hcnops"}
_ORGANIC_PAIRS = {ELEMENTS[pair] for pair in ("cl", "br", "si", "se")}
_NO_ATOM = re.compile(r"(lp|ep|du)\w{0,2}(\.c)?", re.IGNORECASE)
_CLEARLY = 0.1
"""Å by which another element must fit the bond lengths better, to overrule the likelier one."""


def elements_of(atoms: Sequence[Any], bonds: Sequence[Bond], positions: Array | None) -> list[int]:
    """Atomic numbers. An atom has a `name`, a `type` and a `line`. `positions` are (atoms, 3) in Å."""
    positions = np.zeros((len(atoms), 3)) if positions is None else positions
    sybyl, around = any("." in atom.type for atom in atoms), neighbours_of(len(atoms), bonds)
    lone = [not others for others in around] if bonds else _far_from_all(positions)
    choices = [
        _candidates(a.name, a.type, a.line, sybyl, lone=own) for a, own in zip(atoms, lone, strict=True)
    ]
    numbers = [own[0] for own in choices]
    if np.ptp(positions[:, 2]) < 1e-3 and _has_drawn_lengths(positions, bonds):
        return numbers
    for atom, (likely, *others) in enumerate(choices):
        if others and around[atom]:
            lengths = np.linalg.norm(positions[around[atom]] - positions[atom], axis=1)
            radius = (lengths - [covalent_radius(choices[other][0]) for other in around[atom]]).min()
            # A multiple bond makes an atom look smaller, but not a metal as small as fluorine.
            rivals = [z for z in others if covalent_radius(z) > covalent_radius(likely) or is_metal(likely)]
            misfit = {number: abs(covalent_radius(number) - radius) for number in (likely, *rivals)}
            numbers[atom] = min(misfit, key=lambda number: misfit[number] + _CLEARLY * (number != likely))
    return numbers


def _far_from_all(positions: Array) -> list[bool]:
    places, index, counts = np.unique(positions, axis=0, return_inverse=True, return_counts=True)
    return ((KDTree(places).query(places, k=2)[0][:, 1] > 2) & (counts == 1))[index.ravel()].tolist()


def _has_drawn_lengths(positions: Array, bonds: Sequence[Bond]) -> bool:
    lengths = [np.linalg.norm(positions[i] - positions[j]) for i, j in bonds]
    return not lengths or bool(np.ptp(lengths) < 0.01 and lengths[0] < 1.6)


def _spelt(label: str) -> list[int]:
    """The elements that a label could start with: that of one letter first."""
    letters = re.sub("[^a-z].*", "", label.lower().lstrip("0123456789"))
    found = [ELEMENTS[letters[0]]] if letters[:1] in tuple("hcnopsfbi") else []
    return found + [
        number for number in [ELEMENTS.get(letters[:2], 99)] if number < 97 and number not in found
    ]


def _candidates(name: str, kind: str, line: Line, sybyl: bool, *, lone: bool) -> list[int]:
    """The likeliest element first."""
    plain = kind.lower().rstrip("0123456789+-")
    if _NO_ATOM.fullmatch(kind):
        return [element(kind, line)]
    if "." in kind and kind[0].isalpha():
        return [element(kind.partition(".")[0], line)]
    if sybyl and kind.lower() in ELEMENTS:
        return [ELEMENTS[kind.lower()]]
    if lone:
        words = [plain, name.lower().rstrip("0123456789+-")]
        ions = [ION_NAMES.get(word) or ELEMENTS.get(word) for word in words]
        # Amber's type for calcium is C0.
        if known := [ion for ion in ions if ion and ion not in _ORGANIC] or [ion for ion in ions if ion]:
            return known[:1]
    # opls_135 and the like are serial numbers.
    by_type = [] if re.match(r"[A-Za-z]{3,}_|opls|gaff|\d+$", kind, re.IGNORECASE) else _spelt(kind)
    by_name = _spelt(name)
    if both := [number for number in by_type if number in by_name]:
        one_letter = both[0] in _ORGANIC and both[-1] not in _ORGANIC_PAIRS
        likely = both[0] if one_letter else both[-1]
    elif by_type and (by_type[0] in _ORGANIC or not by_name):
        likely = by_type[-1] if by_type[0] not in _ORGANIC or by_type[-1] in _ORGANIC_PAIRS else by_type[0]
    else:
        likely = element_from_name(name, line)
    return list(dict.fromkeys([likely, *by_type, *by_name]))
