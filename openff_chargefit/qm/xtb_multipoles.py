"""The atomic charges, dipoles and quadrupoles of GFN2-xTB, through tblite. Atomic units."""

from collections.abc import Sequence

import numpy as np
from tblite.interface import Calculator

from openff_chargefit.core.units import Array
from openff_chargefit.errors import ConvergenceError, InputError
from openff_chargefit.qm.xtb import LAST_ELEMENT

_AXES = "xyz"


def atomic_multipoles(
    numbers: Sequence[int], coordinates: Array, charge: int, multiplicity: int, dielectric: float | None
) -> tuple[Array, Array, Array]:
    """(atoms,), (atoms, 3), and Buckingham's traceless (atoms, 3, 3). `None` is the gas phase."""
    if max(numbers) > LAST_ELEMENT:
        raise InputError("GFN2-xTB has no elements past radon. Give `conformers` a count.")
    calculator = Calculator(
        "GFN2-xTB", np.array(numbers), coordinates, charge, multiplicity - 1, logger=lambda _: None
    )
    calculator.set("verbosity", 0)
    if dielectric is not None:
        calculator.add("gbe-solvation", dielectric, "p16")
    calculator.add("xtbml_xyz")
    try:
        found = calculator.singlepoint().get("post-processing-dict")
    except (RuntimeError, ValueError) as error:
        raise ConvergenceError(
            f"GFN2-xTB failed on a conformer of the ensemble: {error}. Give `conformers` a count."
        ) from None
    dipoles = [found[f"dipm_A_{a}"] for a in _AXES]
    quadrupoles = [[found[f"qm_A_{min(a, b)}{max(a, b)}"] for a in _AXES] for b in _AXES]
    return found["q_A"], np.transpose(dipoles), np.transpose(quadrupoles)
