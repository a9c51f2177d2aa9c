"""Geometry-dependent atomic charges: Cho, Kang, No and Scheraga, J. Phys. Chem. B 2001, 105, 3624."""

from typing import TYPE_CHECKING, Any

from openff_chargefit.gdac.model import GdacModel
from openff_chargefit.gdac.parameter_sets import Parameters
from openff_chargefit.gdac.reference import Reference

if TYPE_CHECKING:
    from openff_chargefit.workflow.parametrisation import fit_parameters

__all__ = ["GdacModel", "Parameters", "Reference", "fit_parameters"]


def __getattr__(name: str) -> Any:
    # It reads molecules and runs their SCF, so it lives in the workflow, which a model has no need to import.
    if name == "fit_parameters":
        from openff_chargefit.workflow.parametrisation import fit_parameters

        return fit_parameters
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
