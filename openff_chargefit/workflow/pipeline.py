"""The order of the steps. Each gives a new frozen value, and none changes an earlier one.

request → input → plan → rules → geometries → quantum data → fit → result
"""

from collections.abc import Sequence

from openff_chargefit.errors import InputError
from openff_chargefit.options.constraints import Constraint
from openff_chargefit.qm.cache import Cache
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.equalisation import equalised, typed
from openff_chargefit.workflow.fit import fit
from openff_chargefit.workflow.geometries import Geometries, find_geometries, without_repeats
from openff_chargefit.workflow.inputs import Input
from openff_chargefit.workflow.plan import Plan, plan_fit
from openff_chargefit.workflow.quantum_data import find_quantum_data
from openff_chargefit.workflow.request import Request
from openff_chargefit.workflow.rules import rules_of


def run(members: Sequence[tuple[Input, Request]], shared: Sequence[Constraint] = ()) -> list[ChargeResult]:
    """One fit of all the members, which have one method. `shared` constraints are on them all."""
    plans = [plan_fit(given, request) for given, request in members]
    cache = Cache(plans[0].request.settings.cache_folder)

    def geometries(plan: Plan) -> Geometries:
        return without_repeats(find_geometries(plan, cache), any_frame=plan.method.sampling.frame_free)

    if not plans[0].method.fits_quantum_data:
        if shared:
            raise InputError(f"The method {plans[0].method.name!r} fits nothing, so it takes no constraints.")
        return [equalised(plan, model, geometries(plan)) for plan, model in map(typed, plans)]
    rules = rules_of(plans, shared)
    return fit(
        rules,
        [find_quantum_data(geometries(p), p.request.theory, p.request.settings, cache) for p in plans],
    )
