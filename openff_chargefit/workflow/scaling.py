"""`charge_scale`. Whole ions are fitted and the factor comes last, so no cache entry depends on it."""

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.scaling import has_ions, net_charges
from openff_chargefit.errors import InputError, about
from openff_chargefit.options.settings import Settings
from openff_chargefit.result import ChargeResult

_WHOLE = 1e-6
_ONE_COMPLEX = (
    "Its ions are fitted as one complex, in which charge moves between them, and `charge_scale` would count "
    "that twice. Leave the coordinates out (conformers=1), so that each ion is fitted on its own, or hold "
    "each one's whole charge with a GroupSum."
)


def scales(molecule: Chem.Mol, settings: Settings) -> bool:
    """Whether the option changes any of this molecule's charges."""
    return settings.charge_scale not in (None, 1) and has_ions(molecule)


def check_scalable(molecule: Chem.Mol, settings: Settings) -> None:
    if scales(molecule, settings) and settings.keep is not None:
        raise InputError(
            "It has a net charge, so `charge_scale` would multiply all its charges, also those that `keep` "
            "holds. Leave one of them out."
        )


def check_single(molecule: Chem.Mol, settings: Settings) -> None:
    """Of what is fitted as a whole without constraints, so that the refusal need not wait for the SCF."""
    if scales(molecule, settings) and len(Chem.GetMolFrags(molecule)) > 1:
        raise InputError(_ONE_COMPLEX)


def scaled(result: ChargeResult, settings: Settings) -> ChargeResult:
    """From a result of whole ions."""
    record = result._record
    if settings.charge_scale in (None, 1):
        return result
    with about(record.name):
        check_scalable(record.molecule, settings)
        fitted = record.distributions[0]
        charges = np.bincount(fitted.basis.parents, fitted.coefficients[: len(fitted.basis.parents)])
        pieces = net_charges(record.molecule) if scales(record.molecule, settings) else []
        if any(abs(charges[atoms].sum() - net) > _WHOLE for atoms, net in pieces):
            raise InputError(_ONE_COMPLEX)
    return ChargeResult(record.with_charge_scale(settings.charge_scale))
