"""New charges for a topology that exists. Nothing else in it changes.

editors → model → selection → groups → molecules → fits → files or systems
"""

from openff_chargefit.topologies.files import recharge
from openff_chargefit.topologies.systems import recharge_system

__all__ = ["recharge", "recharge_system"]
