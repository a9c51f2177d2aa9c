"""From the fragments' charges to the molecule's.

Each core takes its charges from its fragment. Two fragments that span a bond between cores disagree a little
about the charge that crosses it. The bond's two atoms move so that both have the mean. The total is then
exact, and no correction leaves its bond.
"""

from collections.abc import Hashable, Mapping

import numpy as np

from openff_chargefit.chemistry.fragments.graph import Graph, Pair
from openff_chargefit.chemistry.selections import atom_ranges
from openff_chargefit.core import progress
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import InputError, about, warn
from openff_chargefit.fitting.space import class_means
from openff_chargefit.models.basis import Basis, Distribution
from openff_chargefit.provenance import KEPT_TOLERANCE, FitDetails, FragmentUse, Provenance
from openff_chargefit.result import ChargeResult, Record
from openff_chargefit.workflow.fragments.jobs import FragmentJob
from openff_chargefit.workflow.fragments.layout import Layout, Occurrence
from openff_chargefit.workflow.fragments.strain import check_strain
from openff_chargefit.workflow.recording import citation_of, versions
from openff_chargefit.workflow.scaling import scaled

_SATISFIED = 1e-6


def assemble(layout: Layout, fitted: Mapping[FragmentJob, ChargeResult]) -> ChargeResult:
    given, fragments = layout.input, tuple(fitted[job] for job in layout.jobs)
    with about(given.name, notes := list(layout.warnings)), progress.timed("joining the fragments"):
        _check_kept(layout, fitted)
        charges = _corrected(layout, *_copied(layout, fitted))
        fixed = layout.holds.fixed
        charges = np.where(np.isnan(fixed), _evened(class_means(layout.holds.classes, charges)), fixed)
        _check_groups(layout, charges)
        for fragment in fragments:
            for note in fragment._record.provenance.warnings:
                warn(f"In its fragment {fragment.name}: {note}")
    places = layout.conformers or (np.full((len(charges), 3), np.nan),)
    models = tuple(Distribution(Basis.on_atoms(positions / BOHR), charges) for positions in places)
    provenance = _provenance(layout, fragments, notes)
    record = Record(given.name, given.molecule, layout.conformers, models, provenance, fragments=fragments)
    return scaled(ChargeResult(record), layout.request.settings)


def _check_kept(layout: Layout, fitted: Mapping[FragmentJob, ChargeResult]) -> None:
    if layout.holds.source is None:
        return
    first = {site.job: site for sites in reversed(layout.sites) for site in sites}
    for job, site in first.items():
        places = {atom: int(site.order[place]) for atom, place in site.capped.places.items()}
        fixed = {group.atoms[0] for group in job.groups if len(group.atoms) == 1 and not group.asked}
        held = {atom: place for atom, place in places.items() if place in fixed}
        check_strain(layout.input.molecule, held, fitted[job], fitted[job.free()])


def _copied(layout: Layout, fitted: Mapping[FragmentJob, ChargeResult]) -> tuple[Array, dict[Pair, float]]:
    """The cores' charges as their fragments have them, and what each takes there through its bonds."""
    charges, flows = np.nan_to_num(layout.holds.kept), dict[Pair, float]()
    known: dict[Hashable, tuple[Array, Array]] = {}
    for core, sites in zip(layout.cores, layout.sites, strict=True):
        bonds, own, taken = layout.graph.border(core), [], []
        for site in sites:
            if (key := (site.job, site.capped.shape, site.order.tobytes())) not in known:
                values = fitted[site.job].charges[site.order]
                known[key] = values, _levels(site, values)
            (values, levels), places = known[key], site.capped.places
            own.append(values[[places[atom] for atom in core]])
            taken.append([levels[places[inner]] - levels[places[outer]] for inner, outer in bonds])
        charges[core] = np.mean(own, axis=0)
        flows.update(zip(bonds, np.mean(taken, axis=0).tolist(), strict=True))
    return charges, flows


def _levels(site: Occurrence, charges: Array) -> Array:
    """Their difference along a bond is the charge that crosses it. Around a ring, the flows are the least."""
    shape = site.capped.shape
    laplacian = np.zeros((len(charges), len(charges)))
    for atom, around in enumerate(shape.neighbours()):
        laplacian[atom, around], laplacian[atom, atom] = -1, len(around)
    # The constant makes the matrix regular. It changes nothing, as the charges add up to the formal ones.
    return np.linalg.solve(laplacian + 1, charges - [atom[1] for atom in shape.atoms])


def _corrected(layout: Layout, charges: Array, flows: dict[Pair, float]) -> Array:
    graph, holds, charges = layout.graph, layout.holds, charges.copy()
    free = set(np.flatnonzero(np.isnan(holds.fixed)).tolist()).difference(*(g.atoms for g in holds.groups))
    cores = [set(core) for core in layout.cores if not free.isdisjoint(core)]
    core_of = {atom: core for core in cores for atom in core}

    def add(atom: int, change: float) -> None:
        takers = _nearest(graph, atom, core_of[atom], free)
        charges[takers] += change / len(takers)

    # The fragments had these charges rounded.
    for atom in np.flatnonzero(~np.isnan(holds.fixed)).tolist():
        if atom in core_of:
            add(atom, charges[atom] - holds.fixed[atom])
        charges[atom] = holds.fixed[atom]
    for (inner, outer), flow in flows.items():
        if inner in core_of and outer in core_of:
            add(inner, -(flow + flows[outer, inner]) / 2)
    # What cannot move decides how much crosses its border in all.
    for rigid in graph.parts(set(range(len(charges))) - core_of.keys()):
        bonds = graph.border(rigid)
        excess = charges[rigid].sum() - sum(graph.formal_charges[atom] for atom in rigid)
        allowed = _SATISFIED if np.isnan(holds.kept[rigid]).any() else KEPT_TOLERANCE
        if not bonds and abs(excess) > allowed:
            raise InputError(
                f"The constraints hold all of the atoms {atom_ranges(rigid)}, whose charges then miss their "
                f"total by {excess:.2g} e. Leave some atoms free."
            )
        missing = excess + sum(flows[outer, inner] for inner, outer in bonds)
        for _, outer in bonds:
            add(outer, -missing / len(bonds))
    return charges


def _nearest(graph: Graph, atom: int, core: set[int], free: set[int]) -> list[int]:
    seen = edge = {atom}
    while free.isdisjoint(edge):
        edge = {other for own in edge for other in graph.neighbours[own] if other in core} - seen
        seen = seen | edge
    return sorted(edge & free)


def _evened(charges: Array) -> Array:
    """Rounding errors must not show between repeats."""
    order = np.argsort(charges)
    labels = np.cumsum(np.diff(charges[order], prepend=charges[order[0]]) > 1e-13, dtype=np.intp)
    return class_means(labels[np.argsort(order)], charges)


def _check_groups(layout: Layout, charges: Array) -> None:
    for group in layout.holds.groups:
        own = charges[list(group.atoms)]
        if (np.ptp(own) if group.total is None else abs(own.sum() - group.total)) > _SATISFIED:
            raise InputError(
                f"{group.name} cannot be met on atoms {atom_ranges(group.atoms)} together with the kept "
                "charges and the molecule's symmetry. Change it, or pass symmetrize=False."
            )


def _provenance(layout: Layout, fragments: tuple[ChargeResult, ...], notes: list[str]) -> Provenance:
    graph, method, settings = layout.graph, layout.request.method, layout.request.settings
    uses = tuple(
        FragmentUse(fragment.name, *use)
        for fragment, use in zip(fragments, layout.uses().values(), strict=True)
    )
    # What differs between the fragments, such as the radii of their elements, is in their own provenance.
    own = [fragment._record.provenance.settings for fragment in fragments] or [{}]
    common = {name: value for name, value in own[0].items() if all(other[name] == value for other in own)}
    conformers = settings.conformers
    common |= {
        "charge": sum(graph.formal_charges),
        "multiplicity": layout.input.multiplicity,
        "conformers": "given"
        if isinstance(conformers, tuple)
        else "input"
        if layout.conformers
        else conformers,
        "constraints": [applied.constraint for applied in layout.holds.applied],
        "fragments": True,
        "template": layout.input.template,
        "keep": layout.holds.source,
    }
    apart = not graph.contacts and len(graph.parts(range(len(graph.numbers)))) > 1
    return Provenance(
        method=method.name,
        citation=citation_of(method, any(own._record.provenance.fit.estimates for own in fragments)),
        settings=dict(sorted(common.items())),
        fit=FitDetails(apart, constraints=layout.holds.applied, fragments=uses),
        warnings=tuple(notes),
        versions=versions(),
    )
