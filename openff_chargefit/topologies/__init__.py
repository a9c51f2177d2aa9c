"""New charges for a topology that exists. Nothing else in it changes.

editors → model → selection → scaling → groups → molecules → fits → changes or previews → files or systems
"""

from openff_chargefit.topologies.files import recharge
from openff_chargefit.topologies.systems import recharge_system

__all__ = ["recharge", "recharge_system"]
