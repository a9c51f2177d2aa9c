"""The charge models that OpenFF has, for comparisons."""

from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import with_conformers
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ChargeFitError, InputError
from openff_chargefit.forcefields.imports import require
from openff_chargefit.forcefields.molecules import from_rdkit

MODELS = {"am1bcc": "am1bcc", "nagl": "openff-gnn-am1bcc-1.0.0.pt"}
"""Our name for each, and OpenFF's."""


def toolkit_for(name: str) -> Any:
    toolkit = require("openff.toolkit", f"The method {name!r}")
    if name == "nagl":
        from openff.toolkit.utils.nagl_wrapper import NAGLToolkitWrapper

        kinds, lacking, package = [NAGLToolkitWrapper], "NAGL", "openff-nagl openff-nagl-models"
    else:
        kinds = [toolkit.AmberToolsToolkitWrapper, toolkit.OpenEyeToolkitWrapper]
        lacking, package = "AmberTools", "ambertools"
    for kind in kinds:
        if kind.is_available():
            return kind()
    raise ChargeFitError(
        f"OpenFF needs {lacking} for {name!r}, and does not find it. In a conda environment, run: "
        f"conda install -c conda-forge {package}"
    )


def model_charges(name: str, molecule: Chem.Mol) -> Array:
    """(atoms,), e, of one component, from its graph, as OpenFF gives them by default."""
    if molecule.GetNumAtoms() == 1:
        return np.array([float(Chem.GetFormalCharge(molecule))])
    wrapper, converted = toolkit_for(name), from_rdkit(with_conformers(molecule, []))
    try:
        converted.assign_partial_charges(MODELS[name], toolkit_registry=wrapper)
    # Its wrappers pass on whatever their programs raise.
    except Exception as error:
        reason = " ".join(str(error).split())[:300]
        raise InputError(f"OpenFF cannot give it these charges ({type(error).__name__}: {reason}).") from None
    return np.array(converted.partial_charges.m_as("elementary_charge"), dtype=float)


def in_elementary_charges(charges: Any) -> Any:
    """NumPy would drop a unit without a word. One that is not a charge raises `TypeError`."""
    if hasattr(charges, "value_in_unit"):
        from openmm.unit import elementary_charge

        return charges.value_in_unit(elementary_charge)
    return charges.m_as("elementary_charge") if hasattr(charges, "m_as") else charges
