"""The last check on kept charges: they must not spoil the fit."""

from collections.abc import Mapping

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atom_label, atomic_numbers
from openff_chargefit.core.units import BOHR
from openff_chargefit.errors import InputError
from openff_chargefit.result import ChargeResult
from openff_chargefit.sampling.base import Scene
from openff_chargefit.sampling.shells import MerzKollman

_MOST_TIMES = 3.0
_HARMLESS = 0.008
"""hartree/e. Sound charges of two force fields differ by less, however small the free fit's error is."""
_MOST_NAMED = 6


def check_strain(
    molecule: Chem.Mol, held: Mapping[int, int], fitted: ChargeResult, free: ChargeResult
) -> None:
    """`held` gives the index in both fits of each of the molecule's atoms whose charge was not fitted."""
    assert fitted.rrms is not None and free.rrms is not None
    if not held or fitted.rrms <= _MOST_TIMES * free.rrms or _distance(fitted, free) <= _HARMLESS:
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


def _distance(first: ChargeResult, second: ChargeResult) -> float:
    """The rms difference of their potentials, hartree/e."""
    scene = Scene(atomic_numbers(first._record.molecule), first.conformers[0] / BOHR)
    points = MerzKollman().samples(scene).points * BOHR
    return float(np.sqrt(np.mean((first.potential(points) - second.potential(points)) ** 2)))
