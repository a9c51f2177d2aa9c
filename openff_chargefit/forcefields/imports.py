"""The OpenFF stack is optional: every route to it starts here."""

from importlib import import_module
from types import ModuleType

from openff_chargefit.errors import ChargeFitError


def require(module: str, purpose: str, otherwise: str = "") -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise ChargeFitError(
            f"{purpose} needs the OpenFF stack, which cannot be imported ({error}). Install it: "
            'pip install "openff-chargefit[openff]", or in a conda environment: '
            f"conda install -c conda-forge openff-toolkit. {otherwise}".strip()
        ) from None
