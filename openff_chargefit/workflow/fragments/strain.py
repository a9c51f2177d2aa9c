"""The last check on kept charges: they must not spoil the fit."""

from collections.abc import Mapping

import numpy as np
from rdkit import Chem
from scipy.spatial.distance import cdist

from openff_chargefit.chemistry.molecule import atom_label, atomic_numbers, atoms_of
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.units import BOHR
from openff_chargefit.errors import InputError
from openff_chargefit.fitting.space import class_means
from openff_chargefit.result import ChargeResult
from openff_chargefit.sampling.base import Scene
from openff_chargefit.sampling.shells import MerzKollman

_MOST_TIMES = 3.0
_HARMLESS = 0.008
"""hartree/e. Sound charges of two origins differ by less, however small the free fit's error is."""
_POLARISED = 0.2
"""Of the potential's spread. The ends of a zwitterion polarise each other, and no library knows of that."""
_POLARITY = (0.8, 1.7)
"""A force field may be this much more polar than the level of theory, as ff14SB is beside STO-3G."""
_MOST_NAMED = 6


def check_strain(
    molecule: Chem.Mol, held: Mapping[int, int], fitted: ChargeResult, free: ChargeResult
) -> None:
    """`held` gives the index in both fits of each of the molecule's atoms whose charge was not fitted."""
    assert fitted.rrms is not None and free.rrms is not None
    if not held or fitted.rrms <= _MOST_TIMES * free.rrms:
        return
    distance, spread = _distance(fitted, free)
    if distance <= max(_HARMLESS, _POLARISED * spread):
        return
    shifts = {atom: abs(fitted.charges[place] - free.charges[place]) for atom, place in held.items()}
    worst = sorted(shifts, key=lambda atom: (-round(shifts[atom], 6), atom))[:_MOST_NAMED]
    named = "; ".join(
        f"{atom_label(molecule.GetAtomWithIdx(atom))} keeps {fitted.charges[held[atom]]:+.2f} against "
        f"{free.charges[held[atom]]:+.2f}"
        for atom in worst
        if shifts[atom] >= shifts[worst[0]] / 3
    )
    raise InputError(
        f"The kept charges do not suit this molecule: they make the error of the potential (RRMS) "
        f"{fitted.rrms:.3f}, against {free.rrms:.3f} in a free fit. Farthest off: {named}. Fit these atoms "
        "too, with NaN for them in an array as `keep`, or leave `keep` out."
    )


def _distance(fitted: ChargeResult, free: ChargeResult) -> tuple[float, float]:
    """The rms difference of their potentials beyond one's being more polar, and the free one's spread."""
    molecule, positions = fitted._record.molecule, fitted.conformers[0] / BOHR
    points = MerzKollman().samples(Scene(atomic_numbers(molecule), positions)).points
    formal = np.array([atom.GetFormalCharge() for atom in atoms_of(molecule)], dtype=float)
    ionic = (1 / cdist(points, positions)) @ class_means(equivalence_classes(molecule), formal)
    own, other = (result.potential(points * BOHR) - ionic for result in (fitted, free))
    scale = np.clip(own @ other / (other @ other or 1), *_POLARITY)
    return float(np.sqrt(np.mean((own - scale * other) ** 2))), float(np.std(other + ionic))
