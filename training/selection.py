"""Compare types and restraints by cross-validation within the training set: python -m training.selection"""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from openff_chargefit.equalisation.objective import Case
from openff_chargefit.equalisation.optimisation import PROCEDURES, Procedure, optimised
from openff_chargefit.equalisation.schemes import EXTENDED
from openff_chargefit.errors import ChargeFitWarning, InputError
from openff_chargefit.gdac import GdacModel
from training.molecules import lot
from training.structures import Structure, structures

FOLDS = 3
CHANGES = {
    "depth": (1, 2),
    "least_molecules": (2,),
    "restraint": (1.0, 10.0),
    "potential_weight": (0.0, 0.3),
    "mulliken_weight": (1.0,),
    "stable": (False,),
}


def validated(known: Sequence[Structure], cases: Sequence[Case], procedure: Procedure) -> str:
    """Each scaffold is scored by a fit that has not seen it."""
    folds, errors = [lot(f"fold {one.scaffold}", FOLDS) for one in known], []
    for fold in range(FOLDS):
        fitted = [case for case, own in zip(cases, folds, strict=True) if own != fold]
        parameters = optimised(fitted, EXTENDED, procedure)
        for one in (one for one, own in zip(known, folds, strict=True) if own == fold and not one.distorted):
            with suppress(InputError):  # A rare kind of atom may be in this fold alone.
                model = GdacModel(one.reference.molecule, parameters)
                errors.append(one.errors(model.charges(one.reference.coordinates)))
    dipole, potential = np.sqrt(np.mean(np.square(errors), axis=0))
    return f"{len(errors)} | {dipole:.3f} | {potential:.2f}"


def main() -> None:
    warnings.simplefilter("ignore", ChargeFitWarning)
    known, chosen = structures("training"), PROCEDURES[EXTENDED.name]
    cases = [Case(one.reference, EXTENDED, with_potential=True) for one in known]
    print(f"{chosen}\n\n| Change | Molecules | Dipole, D | Potential, kcal/mol/e |\n|---|--:|--:|--:|")
    print(f"| None | {validated(known, cases, chosen)} |", flush=True)
    for name, values in CHANGES.items():
        for value in values:
            print(
                f"| {name} = {value} | {validated(known, cases, replace(chosen, **{name: value}))} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
