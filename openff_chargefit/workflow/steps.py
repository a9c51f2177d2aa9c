"""From plans to their charges. Every entry point runs the steps through these two functions."""

from collections.abc import Callable, Sequence

from openff_chargefit.cache.store import Cache
from openff_chargefit.errors import InputError
from openff_chargefit.options.constraints import Constraint
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.direct import direct_charges
from openff_chargefit.workflow.estimates import with_estimates
from openff_chargefit.workflow.fit import fit
from openff_chargefit.workflow.geometries import Geometries, find_geometries, without_repeats
from openff_chargefit.workflow.plan import Plan
from openff_chargefit.workflow.quantum_data import QuantumData, find_quantum_data
from openff_chargefit.workflow.rules import rules_of


def quantum_data_of(plan: Plan, cache: Cache, geometries: Geometries | None = None) -> QuantumData:
    """On the plan's own geometries, or on those that it shares with another plan."""
    distinct = without_repeats(geometries or find_geometries(plan, cache), any_frame=plan.method.frame_free)
    if not plan.method.needs_quantum_data:
        return QuantumData(distinct, (), (), distinct.warnings)
    return with_estimates(
        plan, find_quantum_data(distinct, plan.request.theory, plan.request.settings, cache)
    )


def charges_of(
    plans: Sequence[Plan],
    cache: Cache,
    shared: Sequence[Constraint] = (),
    data_of: Callable[[Plan, Cache], QuantumData] = quantum_data_of,
) -> list[ChargeResult]:
    """The plans have one method, and the `shared` constraints are on them all."""
    method = plans[0].method
    if method.fits_potential:
        # The rules come first, since they may be refused and are quick.
        return fit(rules_of(plans, shared), [data_of(plan, cache) for plan in plans])
    if shared:
        raise InputError(f"The method {method.name!r} fits nothing, so it takes no constraints.")
    return [direct_charges(plan, data_of(plan, cache)) for plan in plans]
