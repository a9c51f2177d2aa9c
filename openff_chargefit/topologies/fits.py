"""The fits that recharge a topology: planned, and refused if need be, before any is run."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError, warn
from openff_chargefit.formats.coordinates import Frame
from openff_chargefit.options.checks import is_charges
from openff_chargefit.options.settings import Settings
from openff_chargefit.topologies.families import warn_of_family
from openff_chargefit.topologies.groups import ChosenRun, SharedFit, check_changeable, groups_of
from openff_chargefit.topologies.isomers import isomers_of
from openff_chargefit.topologies.large_models import LargeModel, large_model, sources_of_part
from openff_chargefit.topologies.model import FARTHEST, ROUNDING, Topology, Unit
from openff_chargefit.topologies.molecules import PerceivedMolecule, placer_of, understood
from openff_chargefit.topologies.scaling import Rescaled, Scaling, is_single_ion, scaling_of
from openff_chargefit.topologies.selection import Cluster, chosen_clusters
from openff_chargefit.workflow.fragments.holds import classes_keeping
from openff_chargefit.workflow.request import Request, checked_request

_OF_ONE_ISOMER = ("esp", "solvated_esp")
_OF_ONE_MOLECULE = ("charge", "template", *_OF_ONE_ISOMER)


@dataclass(frozen=True, eq=False)
class Fit:
    group: SharedFit
    understood: PerceivedMolecule
    model: LargeModel | None = None
    """What is fitted in the place of the molecule, if `esp` is of a part of it."""

    @property
    def site(self) -> ChosenRun:
        return self.group.sites[0]

    @property
    def is_ion(self) -> bool:
        return bool(Chem.GetFormalCharge(self.understood.molecule))

    @property
    def scale(self) -> float:
        """The factor on the new charges."""
        return self.site.factors.new if self.is_ion else 1.0

    @property
    def total(self) -> float:
        """Of the first site's new charges."""
        return round(self.understood.total * self.scale, 9)

    @property
    def places(self) -> Indices:
        """Where the first site's atoms are in the molecule that is fitted."""
        return self.understood.places(self.site.atoms) if self.model is None else self.model.places

    @property
    def held(self) -> Array:
        """For the first site's atoms: the charges that they keep, and NaN on the others."""
        return self.understood.held[self.places] if self.model is None else self.model.held

    def keep(self, settings: Settings) -> Array:
        """For the whole molecule: all the charges that stay, with those that the user holds."""
        held, own = self.understood.held, settings.keep
        if self.understood.keep is None or own is None:
            return held
        return np.where(np.isnan(self.understood.keep) & ~np.isnan(own), own, held)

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
class Work:
    fits: Sequence[Fit]
    rescaled: Sequence[Rescaled]


def request_for_topology(method: Any, options: Mapping[str, Any]) -> Request:
    request = checked_request(method, options)
    request.method.check_charges_alone("A topology")
    if request.settings.virtual_sites is not None:
        raise InputError(
            "Recharging adds no particles to a topology, so it takes no `virtual_sites`. Build a new system "
            "with create_interchange."
        )
    return request


def plan_work(topology: Topology, choice: Sequence[str], frame: Frame | None, request: Request) -> Work:
    settings = request.settings
    clusters = chosen_clusters(topology, choice, or_nothing=settings.charge_scale is not None)
    scaling = scaling_of(topology, fitted := [own for own in clusters if not is_single_ion(own)], settings)
    # Where ions are scaled, a single one may be chosen, though it has nothing to fit.
    if settings.charge_scale is not None or any(own.new != 1 for own in scaling.factors.values()):
        clusters = fitted
    for ions in scaling.rescaled:
        with ions.explained():
            check_changeable(ions.unit, np.concatenate(ions.atoms))
    fits = _plan_fits(topology, clusters, scaling, frame, request)
    _check_neutrality(topology, fits, settings)
    for fit in fits:
        _check_scale(fit)
        _warn_of_total(fit)
    work = Work(fits, scaling.rescaled)
    _warn_of_scale(topology, work, settings)
    if fits:
        warn_of_family(topology, request.method.name)
    return work


def _plan_fits(
    topology: Topology, clusters: list[Cluster], scaling: Scaling, frame: Frame | None, request: Request
) -> list[Fit]:
    settings = request.settings
    part = sources_of_part(clusters[0][0], settings) if clusters else []
    if part and frame is None and clusters[0][0].unit.positions is None:
        raise clusters[0][0].error(
            "`esp` does not hold this whole molecule. If it is a model of a part, give the system's "
            "coordinates with -c (coordinates=), which tell where that lies."
        )
    groups = groups_of(_by_molecule(clusters) if part else clusters, settings.charge, scaling)
    _check_one_kind(groups, settings, _OF_ONE_MOLECULE)
    beside = defaultdict(list)
    for site in (site for group in groups for site in group.sites):
        beside[site.unit, site.part].append(site)
    # With a model, the constraints count its atoms.
    of_whole = settings.changed(constraints=()) if part else settings

    def fit_of(group: SharedFit) -> Fit:
        site = group.sites[0]
        return Fit(group, understood(topology, site, beside[site.unit, site.part], frame, of_whole))

    fits, placer = [], placer_of(topology, frame)
    for group in groups:
        _check_kept(fit := fit_of(group), request)
        first, *others = isomers_of(group, fit.understood, placer, own_coordinates=frame is None)
        fits += [Fit(first, fit.understood), *map(fit_of, others)]
    _check_one_kind([fit.group for fit in fits], settings, _OF_ONE_ISOMER)
    if part:
        (fit,) = fits
        return [replace(fit, model=large_model(fit.site, fit.understood, fit.keep(settings), part, settings))]
    return fits


def _by_molecule(clusters: list[Cluster]) -> list[Cluster]:
    """A model may hold residues of a metal's second shell, which share charge with it without a bond."""
    if len({frozenset(own.name for piece in cluster for own in piece.residues) for cluster in clusters}) == 1:
        return clusters
    joined: dict[tuple[Unit, int], Cluster] = defaultdict(list)
    for cluster in clusters:
        unit = cluster[0].unit
        joined[unit, unit.molecules.part_of[cluster[0].atoms[0]]] += cluster
    return list(joined.values())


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
        (site, site.total * site.factors.old - site.unit.charges[site.atoms].sum())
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


def _check_scale(fit: Fit) -> None:
    site = fit.site
    is_capped = fit.understood.molecule.GetNumAtoms() > len(fit.understood.atoms)
    # The rest of a molecule is scaled with it only if that was an ion before.
    makes_ion = fit.understood.keep is not None and abs(site.unit.molecule_charges[site.part]) <= FARTHEST
    if fit.scale != 1 and (is_capped or makes_ion):
        raise site.whole.error(
            f"{site.whole.title} is a residue of a chain, and `charge_scale` is for whole ions. "
            "Recharge it with whole charges first, and scale the system then."
        )
    if fit.scale != 1 and fit.model is not None:
        raise site.whole.error(
            f"the molecule of {site.whole.title} is a scaled ion, and a model of its part cannot be fitted "
            "for that. Recharge it with whole charges first, and scale it then."
        )


def _warn_of_total(fit: Fit) -> None:
    site, total = fit.site, fit.understood.total
    old = site.unit.charges[site.atoms].sum()
    if abs(step := old / site.factors.old - total) > ROUNDING:
        ions = " Check the system's counter-ions." if abs(step) > 0.5 else ""
        warn(f"The total charge of {site.whole.title} changes from {old:z.3f} to {fit.total:zg}.{ions}")


def _warn_of_scale(topology: Topology, work: Work, settings: Settings) -> None:
    scaled = [fit for fit in work.fits if fit.scale != 1]
    if settings.charge_scale is None:
        for fit in scaled:
            warn(
                f"{topology.name}: its ions are scaled, so the new charges of {fit.site.whole.title} are "
                f"scaled by {fit.scale:g} too, to a total of {fit.total:+g}. For whole charges on every ion, "
                "give --charge-scale 1 (charge_scale=1)."
            )
        return
    changed = [fit for fit in work.fits if fit.is_ion and fit.site.factors.old != fit.scale]
    totals = [Chem.GetFormalCharge(fit.understood.molecule) for fit in changed]
    totals += [ions.total for ions in work.rescaled]
    if topology.size is None and not topology.unread and len({total > 0 for total in totals}) == 1:
        warn(
            f"{topology.name} describes no system. Its counter-ions are in other files: give them "
            f"--charge-scale {settings.charge_scale:g} too, or the system will have a net charge."
        )
