"""Plans the recharging of every unit in Amber's libraries of nucleotides, and counts those that are refused.

Needs AMBERHOME. Nothing is fitted.
"""

import os
import warnings
from pathlib import Path

from openff_chargefit import ChargeFitError
from openff_chargefit.topologies.document import Document
from openff_chargefit.topologies.editors import editor_of
from openff_chargefit.topologies.fits import plan_work, request_for_topology
from openff_chargefit.topologies.model import Topology
from openff_chargefit.topologies.previews import previews_of

FILES = ("RNA.lib", "DNA.OL15.lib", "all_modrna08.lib")


def main() -> None:
    request = request_for_topology("resp", {})
    for name in FILES:
        units = editor_of(
            Document.read(str(Path(os.environ["AMBERHOME"], "dat/leap/lib", name)))
        ).topology.units
        same = 0
        for unit in units:
            try:
                with warnings.catch_warnings(record=True) as notices:
                    warnings.simplefilter("always")
                    (plan,) = previews_of(
                        plan_work(Topology(name, [unit]), [unit.name], None, request), request
                    )
            except ChargeFitError as error:
                print(f"  {unit.name} is refused: {error}")
                continue
            same += abs(plan.total_charge - unit.charges.sum()) < 1e-3
            for notice in notices:
                print(f"  {unit.name}: {notice.message}")
        print(f"{name}: of {len(units)} units, {same} are planned with their old total")


if __name__ == "__main__":
    main()
