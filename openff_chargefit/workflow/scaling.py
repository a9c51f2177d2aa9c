"""`charge_scale`. Whole ions are fitted and the factor comes last, so no cache entry depends on it."""

import numpy as np

from openff_chargefit.chemistry.scaling import net_charges
from openff_chargefit.errors import InputError, about
from openff_chargefit.options.settings import Settings
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.scalable import ONE_COMPLEX, check_scalable, scales

_WHOLE = 1e-6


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
            raise InputError(ONE_COMPLEX)
    return ChargeResult(record.with_charge_scale(settings.charge_scale))
