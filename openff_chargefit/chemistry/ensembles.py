"""The conformers (Å) that join the default one in an ensemble. docs/ensemble.md has the rules."""

from collections.abc import Sequence

import numpy as np
from rdkit import Chem
from scipy.spatial.distance import pdist, squareform

from openff_chargefit.chemistry.backbones import all_matches
from openff_chargefit.chemistry.canonical import canonical_form
from openff_chargefit.chemistry.conformers import diverse_conformers, hydrogen_bonds, is_new
from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.chemistry.search.rotors import with_torsion
from openff_chargefit.chemistry.search.space import Space
from openff_chargefit.chemistry.stereo import settle_stereo
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError

SIZE = 12
"""The most conformers of one stereoisomer."""
_MINORITY = 3
"""The most that are closed, and the most whose acids are anti."""
_ANTI_SHARE = 0.25
_CONTACT = 3.8
"""Å between heavy atoms that are more than five bonds apart."""

_ACID = Chem.MolFromSmarts("[OX1]=[CX3]-[OX2]-[#1]")


def ensemble_around(molecule: Chem.Mol, first: Array) -> tuple[list[Array], list[float]]:
    """The further conformers, of which a rigid molecule has none, and the weights of `first` and of them."""
    form = canonical_form(molecule)
    start = (-1 if form.mirrored else 1) * first[form.order]
    isomer = settle_stereo(form.molecule(), start)
    acids = all_matches(isomer, _ACID)
    usual = _usual_forms(isomer, start, SIZE - _MINORITY * bool(acids))
    if len(usual) == 1:
        _check_rigid(isomer, start)
    anti = _anti_forms(isomer, usual, acids) if acids else []
    share = _ANTI_SHARE * bool(anti)
    weights = [(1 - share) / len(usual)] * len(usual) + [share / len(anti) for _ in anti]
    return [form.to_input(positions) for positions in (*usual[1:], *anti)], weights


def _usual_forms(molecule: Chem.Mol, first: Array, count: int) -> list[Array]:
    """`first` and others. Those that are more closed than the default conformer never outnumber the rest."""
    _, (default, *others) = diverse_conformers(molecule, count + _MINORITY)
    classes, limit = equivalence_classes(molecule), _closure(molecule, default)
    opened, closed = [first], list[Array]()
    for positions in others:
        if len(opened) + len(closed[:_MINORITY]) < count and is_new(molecule, positions, [first], classes):
            (closed if (_closure(molecule, positions) > limit).any() else opened).append(positions)
    return opened + closed[: min(_MINORITY, len(opened))]


def _check_rigid(molecule: Chem.Mol, positions: Array) -> None:
    """The search also finds a single conformer where no force field serves it."""
    space = Space(molecule, positions, [], ())
    # A group like methyl turns into itself.
    flexible = space.rings or any(rotor.period > 120 for rotor in space.rotors)
    if flexible and not (space.strain.exists and space.is_sound(space.relaxed(positions).positions)):
        raise InputError(
            "Neither MMFF94 nor UFF describes it, so no ensemble can be made. Give `conformers` a count."
        )


def _closure(molecule: Chem.Mol, positions: Array) -> Indices:
    """Its hydrogen bonds, and its contacts between distant parts."""
    heavy = np.array(atomic_numbers(molecule)) > 1
    distant = squareform(Chem.GetDistanceMatrix(molecule)[np.ix_(heavy, heavy)], checks=False) > 5
    return np.array(
        [hydrogen_bonds(molecule, positions), (pdist(positions[heavy])[distant] < _CONTACT).sum()]
    )


def _anti_forms(molecule: Chem.Mol, usual: list[Array], acids: Sequence[tuple[int, ...]]) -> list[Array]:
    """In water an acid is often anti, and charges from the syn form alone would not suit that."""
    space, classes, found = Space(molecule, usual[0], [], ()), equivalence_classes(molecule), list[Array]()
    for positions in usual:
        for atoms in acids:
            positions = with_torsion(positions, space.order, atoms, 180.0)
        if space.strain.exists:
            positions = space.relaxed(positions).positions
        if space.is_sound(positions) and is_new(molecule, positions, usual + found, classes):
            found.append(positions)
        if len(found) == _MINORITY:
            break
    return found
