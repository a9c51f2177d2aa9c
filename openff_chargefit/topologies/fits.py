"""The fits that recharge a topology: planned, and refused if need be, before any is run."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.api import fit_charges
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError, warn
from openff_chargefit.formats.coordinates import Frame
from openff_chargefit.formats.writers.rounding import balanced, precision_of
from openff_chargefit.options.checks import is_charges
from openff_chargefit.options.settings import Settings
from openff_chargefit.result import ChargeResult
from openff_chargefit.topologies.families import warn_of_family
from openff_chargefit.topologies.groups import ROUNDING, ChosenRun, SharedFit, groups_of
from openff_chargefit.topologies.isomers import isomers_of
from openff_chargefit.topologies.model import Topology, Unit
from openff_chargefit.topologies.molecules import PerceivedMolecule, placer_of, understood
from openff_chargefit.topologies.selection import chosen_clusters
from openff_chargefit.workflow.fragments.holds import classes_keeping
from openff_chargefit.workflow.request import Request, checked_request

_OF_ONE_ISOMER = ("esp", "solvated_esp")
_OF_ONE_MOLECULE = ("charge", "template", *_OF_ONE_ISOMER)


@dataclass(frozen=True, eq=False)
class Fit:
    group: SharedFit
    understood: PerceivedMolecule

    @property
    def site(self) -> ChosenRun:
        return self.group.sites[0]

    def spread(self, values: Sequence[Any]) -> Iterator[tuple[Unit, dict[int, Any]]]:
        """From a value for each of the first site's atoms, to one for each atom of every copy."""
        by_kind = {
            kind: [values[place] for place in np.searchsorted(self.site.atoms, piece.atoms)]
            for kind, piece in zip(self.site.kinds, self.site.pieces, strict=True)
        }
        spread: dict[Unit, dict[int, Any]] = defaultdict(dict)
        for site in self.group.sites:
            for kind, piece in zip(site.kinds, site.pieces, strict=True):
                spread[site.unit].update(zip(piece.atoms.tolist(), by_kind[kind], strict=True))
        yield from spread.items()

    def chosen_part(self) -> Chem.Mol:
        """The chosen atoms, with a dummy atom for each bond that leaves them."""
        molecule, places = self.understood.molecule, set(self.understood.places(self.site.atoms).tolist())
        if self.understood.keep is None:
            return molecule
        bonds = {bond.GetIdx() for place in places for bond in molecule.GetAtomWithIdx(place).GetBonds()}
        renumbered: dict[int, int] = {}
        part = Chem.RWMol(Chem.PathToSubmol(molecule, sorted(bonds), atomMap=renumbered))
        for outer in renumbered.keys() - places:
            part.ReplaceAtom(renumbered[outer], Chem.Atom(0))
        return part

    def classes(self, settings: Settings) -> Indices:
        """A label for each of the first site's atoms, shared by those that will get one charge."""
        classes = classes_keeping(self.understood.molecule, self.understood.held, settings)
        return classes[self.understood.places(self.site.atoms)]


@dataclass(frozen=True, eq=False)
class Change:
    fit: Fit
    result: ChargeResult
    charges: Array
    """Of the first site's atoms. Those of a residue that recurs in it are the means."""

    def rounded(self) -> list[Decimal]:
        fixed, decimals = precision_of(self.result._record)
        understood = self.fit.understood
        fixed |= set(
            self.charges[~np.isnan(understood.held[understood.places(self.fit.site.atoms)])].tolist()
        )
        # A total that is not whole is rounded together with what it lacks.
        rest = round(round(total := understood.total) - total, decimals)
        (units,) = balanced([np.append(self.charges, rest)], fixed | {rest}, decimals)
        return [Decimal(unit).scaleb(-decimals) for unit in units[:-1]]


def request_for_topology(method: Any, options: Mapping[str, Any]) -> Request:
    request = checked_request(method, options)
    request.method.check_charges_alone("A topology")
    if request.settings.virtual_sites is not None:
        raise InputError(
            "Recharging adds no particles to a topology, so it takes no `virtual_sites`. Build a new system "
            "with create_interchange."
        )
    return request


def plan_fits(topology: Topology, choice: Sequence[str], frame: Frame | None, request: Request) -> list[Fit]:
    settings = request.settings
    groups = groups_of(chosen_clusters(topology, choice), settings.charge)
    _check_one_kind(groups, settings, _OF_ONE_MOLECULE)
    beside = defaultdict(list)
    for site in (site for group in groups for site in group.sites):
        beside[site.unit, site.part].append(site)

    def fit_of(group: SharedFit) -> Fit:
        site = group.sites[0]
        return Fit(group, understood(topology, site, beside[site.unit, site.part], frame, settings))

    fits, placer = [], placer_of(topology, frame)
    for group in groups:
        _check_kept(fit := fit_of(group), request)
        first, *others = isomers_of(group, fit.understood, placer, own_coordinates=frame is None)
        fits += [Fit(first, fit.understood), *map(fit_of, others)]
    _check_one_kind([fit.group for fit in fits], settings, _OF_ONE_ISOMER)
    _check_neutrality(topology, fits, settings)
    for fit in fits:
        _warn_of_total(fit)
    warn_of_family(topology, request.method.name)
    return fits


def _check_one_kind(groups: Sequence[SharedFit], settings: Settings, options: Sequence[str]) -> None:
    for name in options if len(groups) > 1 else ():
        if getattr(settings, name) is not None:
            raise InputError(
                f"`{name}` is of one molecule, but {len(groups)} kinds are chosen: "
                f"{', '.join(group.sites[0].whole.title for group in groups[:10])}. Recharge one at a time."
            )


def _check_kept(fit: Fit, request: Request) -> None:
    if (keep := fit.understood.keep) is None:
        return
    said, own = f"{fit.site.whole.title} is bonded to residues that keep their charges", request.settings.keep
    if not request.method.fits_point_charges:
        raise fit.site.whole.error(
            f"{said}, which the method {request.method.name!r} cannot do. Use one that fits point charges "
            "to a potential, such as 'resp', or choose the whole molecule."
        )
    if own is not None and not (is_charges(own) and len(own) == len(keep)):
        raise fit.site.whole.error(
            f"{said}, so `keep` must be charges for the {len(keep):,} atoms of its molecule. Leave it out."
        )


def _check_neutrality(topology: Topology, fits: Sequence[Fit], settings: Settings) -> None:
    """A total that is not whole was meant, if other molecules make the system neutral."""
    steps = [
        (site, site.total - site.unit.charges[site.atoms].sum())
        for fit in fits
        for site in fit.group.sites
        if site.total is not None and settings.charge is None and not site.unit.is_template
    ]
    steps = [(site, step) for site, step in steps if abs(step) > 2 * ROUNDING]
    old = sum(unit.copies * unit.charges.sum() for unit in topology.units if unit.copies)
    new = old + sum(site.unit.copies * step for site, step in steps)
    if abs(old) < ROUNDING < abs(new - old) and not topology.unread:
        site, step = steps[0]
        raise site.whole.error(
            f"the charges of {site.whole.title} miss a whole number by {abs(step):.3f}, and other molecules "
            f"make up for that. New charges would leave the system a total of {new:.3f}. Choose those "
            "molecules too, or confirm the whole number with --charge (charge=)."
        )


def _warn_of_total(fit: Fit) -> None:
    site, total = fit.site, fit.understood.total
    old = site.unit.charges[site.atoms].sum()
    if abs(old - total) > ROUNDING:
        ions = " Check the system's counter-ions." if abs(old - total) > 0.5 else ""
        warn(f"The total charge of {site.whole.title} changes from {old:z.3f} to {total:zg}.{ions}")


def run_fit(fit: Fit, method: Any, options: Mapping[str, Any]) -> Change:
    # The molecule now holds what these two say.
    options = {name: value for name, value in options.items() if name not in ("charge", "template")}
    if (keep := fit.understood.keep) is not None:
        own = checked_request(method, options).settings.keep
        held = fit.understood.held
        options["keep"] = held if own is None else np.where(np.isnan(keep) & ~np.isnan(own), own, held)
    result = fit_charges(fit.understood.molecule, method, **options)
    charges = result._record.carried_charges()
    repeats = defaultdict(list)
    for kind, piece in zip(fit.site.kinds, fit.site.pieces, strict=True):
        repeats[kind].append(fit.understood.places(piece.atoms))
    for places in (np.array(own) for own in repeats.values() if len(own) > 1):
        # Equal and held charges are found by value, which the rounding of a sum would spoil.
        rising = np.sort(charges[places], axis=0)
        charges[places] = rising[0] + (rising - rising[0]).mean(axis=0)
    return Change(fit, result, charges[fit.understood.places(fit.site.atoms)])
