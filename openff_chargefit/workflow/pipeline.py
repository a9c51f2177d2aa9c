"""Fits molecules whole, or cuts them first. Each fragment then takes the steps of a whole molecule."""

from collections.abc import Hashable, Sequence

from openff_chargefit.cache.store import Cache
from openff_chargefit.core import progress
from openff_chargefit.errors import ChargeFitError, InputError, about
from openff_chargefit.options.constraints import Constraint
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.fragments.assembly import assemble
from openff_chargefit.workflow.fragments.choice import in_fragments, mention_fragments
from openff_chargefit.workflow.fragments.jobs import FragmentJob, fit_task, in_fragment, tasks_of
from openff_chargefit.workflow.fragments.layout import Layout, lay_out
from openff_chargefit.workflow.fragments.preview import Preview, preview_of_layout, preview_of_plan
from openff_chargefit.workflow.fragments.whole import check_kept, keeping
from openff_chargefit.workflow.inputs import Input
from openff_chargefit.workflow.plan import plan_fit
from openff_chargefit.workflow.request import Request
from openff_chargefit.workflow.rules import rules_of
from openff_chargefit.workflow.steps import charges_of


def run(members: Sequence[tuple[Input, Request]], shared: Sequence[Constraint] = ()) -> list[ChargeResult]:
    """One fit of all the members, which have one method. `shared` constraints are on them all."""
    cut = [in_fragments(given, request) for given, request in members]
    if not any(cut):
        return _whole(members, shared)
    if shared:
        raise InputError(
            f"{members[cut.index(True)][0].name} is fitted in fragments, which shared `constraints` cannot "
            "reach. Give each molecule its own constraints, or pass fragments=False."
        )
    # Nothing ties the members, but they may have fragments in common.
    layouts = {index: lay_out(*member) for index, member in enumerate(members) if cut[index]}
    fitted: dict[Hashable, dict[FragmentJob, ChargeResult]] = {}
    return [
        from_fragments(layouts[index], fitted.setdefault(_own_options(member[1]), {}))
        if cut[index]
        else _whole([member], ())[0]
        for index, member in enumerate(members)
    ]


def preview(given: Input, request: Request) -> Preview:
    """What `run` would fit. It refuses all that `run` refuses before the long work."""
    if in_fragments(given, request):
        return preview_of_layout(lay_out(given, request))
    plan = plan_fit(given, request)
    if plan.method.fits_potential:
        rules_of([keeping(plan)])
    return preview_of_plan(plan)


def from_fragments(layout: Layout, fitted: dict[FragmentJob, ChargeResult]) -> ChargeResult:
    """Adds to `fitted`."""
    tasks = tasks_of([job for job in layout.all_jobs if job not in fitted])
    with about(layout.input.name):
        for done, task in enumerate(tasks):
            progress.count("fragments", done, len(tasks))
            try:
                fitted.update(zip(task.jobs, fit_task(task, layout.request), strict=True))
            except ChargeFitError as error:
                raise in_fragment(error) from None
    return assemble(layout, fitted)


def _own_options(request: Request) -> Hashable:
    """Those that may differ between the members, and that a job does not hold."""
    settings = request.settings
    count = None if isinstance(settings.conformers, tuple) else settings.conformers
    plain = settings.optimize, settings.conformer_weights, settings.symmetrize
    return count, *plain, settings.keep is None, id(settings.force_field)


def _whole(members: Sequence[tuple[Input, Request]], shared: Sequence[Constraint]) -> list[ChargeResult]:
    free = [plan_fit(given, request) for given, request in members]
    plans = list(map(keeping, free))
    for given, request in members:
        mention_fragments(given, request)
    cache = Cache(plans[0].request.settings.cache_folder)
    results = charges_of(plans, cache, shared)
    check_kept(results, free, shared, cache)
    return results
