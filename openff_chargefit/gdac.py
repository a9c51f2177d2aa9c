"""Geometry-dependent atomic charges: Cho, Kang, No and Scheraga, J. Phys. Chem. B 2001, 105, 3624."""

from typing import Any

from openff_chargefit.equalisation.model import TypedMolecule
from openff_chargefit.equalisation.parameter_sets import Parameters, ParameterSource
from openff_chargefit.equalisation.reference import Reference
from openff_chargefit.gdac_fit import fit_parameters
from openff_chargefit.workflow.inputs import read_if_named

__all__ = ["GdacModel", "Parameters", "Reference", "fit_parameters"]


class GdacModel(TypedMolecule):
    """Geometry-dependent atomic charges (Cho, Kang, No and Scheraga 2001) of one molecule.

    `molecule` is what `fit_charges` takes, in the same atom order. It is not changed, and its conformers
    are not used. `parameters` is "gdac" for the paper's, "gdac-extended", a result of `fit_parameters`, or
    the file that one was saved to. An atom without a type raises `ChargeFitError`.
    """

    def __init__(self, molecule: Any, parameters: ParameterSource = "gdac") -> None:
        super().__init__(read_if_named(molecule), parameters)
