"""Many molecules, each fitted on its own or as a series: here, in worker processes, or on a cluster."""

from openff_chargefit.batch.many import fit_many
from openff_chargefit.batch.outcomes import ChargeFailure
from openff_chargefit.batch.series import fit_series

__all__ = ["ChargeFailure", "fit_many", "fit_series"]
