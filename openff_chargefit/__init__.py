"""RESP and other partial charges for RDKit, OpenFF and OpenMM."""

# `python -m` runs this with the current folder first on the path, so it imports only what is loaded by then.
from importlib import import_module

from openff_chargefit._version import __version__

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from openff_chargefit.api import assign_charges, fit_charges, fit_residue, fit_together
    from openff_chargefit.batch import ChargeFailure, fit_many, fit_series
    from openff_chargefit.core.given_potential import Potential
    from openff_chargefit.entries.run import parametrize
    from openff_chargefit.errors import (
        ChargeFitError,
        ChargeFitWarning,
        ConvergenceError,
        InputError,
        LimitError,
    )
    from openff_chargefit.formats.quantum import read_esp
    from openff_chargefit.formats.results_json import load_results
    from openff_chargefit.formats.writers import write_results
    from openff_chargefit.interop.embedding import embed
    from openff_chargefit.interop.systems import create_interchange
    from openff_chargefit.interop.wrapper import ChargeFitToolkitWrapper, register
    from openff_chargefit.options.constraints import EqualCharges, FixedCharge, GroupSum
    from openff_chargefit.report.compare import compare
    from openff_chargefit.residues import ResidueResult
    from openff_chargefit.result import ChargeResult
    from openff_chargefit.topologies import recharge, recharge_system

# Each is imported when it is first used, so that importing the package costs nothing.
_HOMES = {
    "ChargeFailure": "batch",
    "ChargeFitError": "errors",
    "ChargeFitToolkitWrapper": "interop.wrapper",
    "ChargeFitWarning": "errors",
    "ChargeResult": "result",
    "ConvergenceError": "errors",
    "EqualCharges": "options.constraints",
    "FixedCharge": "options.constraints",
    "GroupSum": "options.constraints",
    "InputError": "errors",
    "LimitError": "errors",
    "Potential": "core.given_potential",
    "ResidueResult": "residues",
    "assign_charges": "api",
    "compare": "report.compare",
    "create_interchange": "interop.systems",
    "embed": "interop.embedding",
    "fit_charges": "api",
    "fit_many": "batch",
    "fit_residue": "api",
    "fit_series": "batch",
    "fit_together": "api",
    "load_results": "formats.results_json",
    "parametrize": "entries.run",
    "read_esp": "formats.quantum",
    "recharge": "topologies",
    "recharge_system": "topologies",
    "register": "interop.wrapper",
    "write_results": "formats.writers",
}

__all__ = [
    "ChargeFailure",
    "ChargeFitError",
    "ChargeFitToolkitWrapper",
    "ChargeFitWarning",
    "ChargeResult",
    "ConvergenceError",
    "EqualCharges",
    "FixedCharge",
    "GroupSum",
    "InputError",
    "LimitError",
    "Potential",
    "ResidueResult",
    "__version__",
    "assign_charges",
    "compare",
    "create_interchange",
    "embed",
    "fit_charges",
    "fit_many",
    "fit_residue",
    "fit_series",
    "fit_together",
    "load_results",
    "parametrize",
    "read_esp",
    "recharge",
    "recharge_system",
    "register",
    "write_results",
]


def __getattr__(name: str) -> "Any":
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
