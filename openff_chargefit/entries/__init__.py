"""From a PDB entry to the files of a simulation."""

from openff_chargefit.entries.outcome import Parametrization
from openff_chargefit.entries.run import parametrize

__all__ = ["Parametrization", "parametrize"]
