"""Many molecules, each fitted on its own: here, in worker processes, or on a cluster."""

from openff_chargefit.batch.many import fit_many
from openff_chargefit.batch.outcomes import ChargeFailure

__all__ = ["ChargeFailure", "fit_many"]
