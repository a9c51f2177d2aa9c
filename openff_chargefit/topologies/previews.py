"""What recharging would change, for a dry run."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from openff_chargefit.chemistry.shown import smiles_of
from openff_chargefit.core.checks import refusal
from openff_chargefit.errors import first_few
from openff_chargefit.topologies.changes import preview_fit
from openff_chargefit.topologies.fits import Fit, Work
from openff_chargefit.topologies.scaling import Rescaled
from openff_chargefit.workflow.request import Request

_LISTED = 24


@dataclass(frozen=True)
class PlannedCharges:
    """A molecule or some residues that would get new charges."""

    name: str
    smiles: str | None
    """With a `*` for each link. `None` for an ion that is scaled and not fitted."""
    total_charge: float
    copies: int
    charge_scale: float = 1.0
    kept: int = 0
    """How many other atoms its molecule has, caps included. They keep their charges."""
    held: tuple[str, ...] = ()
    """Its own atoms that keep their old charges."""
    links: tuple[tuple[str, str], ...] = ()
    """Each bond that leaves it: its own atom, and the other."""
    fragments: tuple[str, ...] = ()
    """The SMILES of each molecule that would be computed, or whose potential `esp` holds."""

    def __str__(self) -> str:
        facts = (
            f"total charge {self.total_charge:zg}, {self.copies:,} cop{'y' if self.copies == 1 else 'ies'}"
        )
        if self.smiles is None:
            return f"{self.name}: old charges times {self.charge_scale:g}, without a fit, {facts}"
        lines = [f"{self.name} as {self.smiles}, {facts}"]
        lines += [f"  scaled by {self.charge_scale:g}"] * (self.charge_scale != 1)
        lines += [f"  {self.kept:,} other atoms of its molecule keep their charges"] * bool(self.kept)
        lines += [f"  held: {first_few(self.held, _LISTED)}"] * bool(self.held)
        lines += [f"  link: {own} to {other}" for own, other in self.links[:_LISTED]]
        lines += [f"  and {len(self.links) - _LISTED:,} more links"] * (len(self.links) > _LISTED)
        whole = self.fragments == (self.smiles,)
        lines += ["  fitted whole"] if whole else [f"  fitted in: {smiles}" for smiles in self.fragments]
        return "\n".join(lines)


def checked_dry_run(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise refusal("dry_run", value, "True or False")
    return bool(value)


def previews_of(work: Work, request: Request) -> list[PlannedCharges]:
    uncached = replace(request, settings=request.settings.changed(cache=False))
    return [*(_of_fit(fit, uncached) for fit in work.fits), *map(of_rescaled, work.rescaled)]


def of_rescaled(ions: Rescaled) -> PlannedCharges:
    return PlannedCharges(ions.title, None, ions.total, ions.copies, ions.factor)


def _of_fit(fit: Fit, request: Request) -> PlannedCharges:
    site, whole = fit.site, fit.understood
    chosen = set(whole.places(site.atoms).tolist())

    def label(place: int) -> str:
        return site.unit.label(whole.atoms[place]) if place < len(whole.atoms) else "a cap"

    links = [
        (label(place), label(other.GetIdx()))
        for place in (sorted(chosen) if whole.keep is not None else ())
        for other in whole.molecule.GetAtomWithIdx(place).GetNeighbors()
        if other.GetIdx() not in chosen
    ]
    return PlannedCharges(
        site.whole.title,
        smiles_of(fit.chosen_part()),
        fit.total,
        fit.group.copies,
        fit.scale,
        whole.molecule.GetNumAtoms() - len(chosen),
        tuple(map(site.unit.label, site.atoms[~np.isnan(fit.held)])),
        tuple(links),
        tuple(smiles_of(own.molecule) for own in preview_fit(fit, request).fits),
    )
