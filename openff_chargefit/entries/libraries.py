"""Biotite and OpenMM are optional: every route to them starts here."""

from importlib import import_module
from typing import Any

from openff_chargefit.errors import ChargeFitError


def library(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise ChargeFitError(
            f"`parametrize` needs Biotite and OpenMM, and one cannot be imported ({error}). "
            'Install them: pip install "openff-chargefit[proteins]", or in a conda environment: '
            "conda install -c conda-forge biotite openmm."
        ) from None
