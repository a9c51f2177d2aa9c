"""Runs the fits that recharge a topology, and rounds their charges for a file."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from openff_chargefit.cache.store import Cache
from openff_chargefit.core.units import Array
from openff_chargefit.errors import recorded
from openff_chargefit.formats.writers.rounding import DECIMALS, balanced, precision_of
from openff_chargefit.result import ChargeResult
from openff_chargefit.topologies.fits import Fit
from openff_chargefit.topologies.scaling import Rescaled
from openff_chargefit.workflow import pipeline
from openff_chargefit.workflow.fragments.preview import Preview, preview_of_plan
from openff_chargefit.workflow.inputs import Input, read_input
from openff_chargefit.workflow.request import Request
from openff_chargefit.workflow.rules import rules_of
from openff_chargefit.workflow.steps import charges_of


@dataclass(frozen=True, eq=False)
class Change:
    fit: Fit
    result: ChargeResult
    charges: Array
    """Of the first site's atoms. Those of a residue that recurs in it are the means."""

    def rounded(self) -> list[Decimal]:
        fixed, decimals = precision_of(self.result._record.unscaled())
        fixed |= set(self.charges[~np.isnan(self.fit.held)].tolist())
        return _rounded(self.charges, self.fit.total, fixed, decimals)


def rounded_ions(ions: Rescaled) -> dict[int, Decimal]:
    known: dict[bytes, list[Decimal]] = {}
    charges: dict[int, Decimal] = {}
    for atoms in ions.atoms:
        if (old := ions.unit.charges[atoms].tobytes()) not in known:
            known[old] = _rounded(ions.charges(atoms), ions.total, set(), DECIMALS)
        charges |= zip(atoms.tolist(), known[old], strict=True)
    return charges


def _rounded(charges: Array, total: float, fixed: set[float], decimals: int) -> list[Decimal]:
    # A total that is not whole is rounded together with what it lacks.
    rest = round(round(total) - total, decimals)
    (units,) = balanced([np.append(charges, rest)], fixed | {rest}, decimals)
    return [Decimal(unit).scaleb(-decimals) for unit in units[:-1]]


def run_fits(
    fits: Sequence[Fit], request: Request, starting: Callable[[Fit], None] = lambda _: None
) -> list[Change]:
    """`starting` is told of each fit before it runs."""
    # A later fit must not be refused after the long work of the first.
    with recorded([]):
        for fit in fits[1:]:
            preview_fit(fit, request)
    changes = []
    for fit in fits:
        starting(fit)
        changes.append(_run(fit, request))
    return changes


def preview_fit(fit: Fit, request: Request) -> Preview:
    """It refuses all that the fit refuses before its long work."""
    if fit.model is None:
        return pipeline.preview(*_member(fit, request))
    rules_of([plan := fit.model.plan(_unscaled(request))])
    return preview_of_plan(plan)


def _unscaled(request: Request) -> Request:
    """The molecule holds what two of these say. The factor comes after the fit, for kept atoms too."""
    return replace(request, settings=request.settings.changed(charge=None, template=None, charge_scale=None))


def _member(fit: Fit, request: Request) -> tuple[Input, Request]:
    settings = _unscaled(request).settings
    if fit.understood.keep is not None:
        settings = settings.changed(keep=fit.keep(settings))
    return read_input(fit.understood.molecule, settings), replace(request, settings=settings)


def _run(fit: Fit, request: Request) -> Change:
    if fit.model is None:
        (result,) = pipeline.run([_member(fit, request)])
    else:
        (result,) = charges_of([fit.model.plan(_unscaled(request))], Cache(request.settings.cache_folder))
    result = ChargeResult(result._record.with_charge_scale(fit.scale))
    charges = result._record.carried_charges()[fit.places]
    repeats = defaultdict(list)
    for kind, piece in zip(fit.site.kinds, fit.site.pieces, strict=True):
        repeats[kind].append(np.searchsorted(fit.site.atoms, piece.atoms))
    for places in (np.array(own) for own in repeats.values() if len(own) > 1):
        # Equal and held charges are found by value, which the rounding of a sum would spoil.
        rising = np.sort(charges[places], axis=0)
        charges[places] = rising[0] + (rising - rising[0]).mean(axis=0)
    return Change(fit, result, charges)
