"""One ligand of a series, from its plan to its equations. None of this needs another ligand's SCF."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from rdkit import Chem

from openff_chargefit.cache.store import Cache
from openff_chargefit.chemistry.canonical import canonical_form
from openff_chargefit.chemistry.series.common import Match, ligands_among
from openff_chargefit.chemistry.series.core import Placed, place_core
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import ConvergenceError, InputError, about, recorded
from openff_chargefit.fitting.rows import Rows
from openff_chargefit.fitting.solver import Problem
from openff_chargefit.fitting.space import Space
from openff_chargefit.geometry.held import CoreOptimiser, Exemplar
from openff_chargefit.workflow.components import Component, is_made, separated
from openff_chargefit.workflow.fit import Sampled, rows_of, sampled_of, targets_of
from openff_chargefit.workflow.inputs import Input
from openff_chargefit.workflow.plan import Plan, optimiser_for, plan_fit
from openff_chargefit.workflow.posing import posed
from openff_chargefit.workflow.quantum_data import QuantumData
from openff_chargefit.workflow.request import Request
from openff_chargefit.workflow.rules import Rules, rules_of
from openff_chargefit.workflow.steps import quantum_data_of


@dataclass(frozen=True, eq=False)
class Prepared:
    """A ligand's own least-squares problem."""

    sampled: Sampled
    problem: Problem
    space: Space
    labels: Indices
    rows: Rows
    targets: Array
    without_sites: "Prepared | None" = None


def check_request(request: Request) -> None:
    method, settings = request.method, request.settings
    if not method.fits_point_charges:
        raise InputError(
            f"A series shares point charges that are fitted to a potential, which {method.name!r} does not "
            "give. Use a method such as 'resp', or fit the molecules apart."
        )
    obstacles = {
        "`esp` is one molecule's. Give the quantum chemistry files as the molecules": settings.esp
        is not None,
        "coordinates as `conformers` are one molecule's. Use conformers='input'": isinstance(
            settings.conformers, tuple
        ),
        "conformers='backbones' gives the core two shapes of its own": settings.conformers == "backbones",
        "its molecules are fitted whole. Leave `fragments` out": settings.fragments is True,
        "its molecules are fitted whole. Leave `keep` out": settings.keep is not None,
        "its joint fit is one of least squares. Leave `loss` out": settings.loss == "absolute",
        "the bonds decide which atoms share a charge. Leave `symmetrize` out": not settings.symmetrize,
    }
    for reason in (reason for reason, applies in obstacles.items() if applies):
        raise InputError(f"In a series, {reason}.")


@dataclass(frozen=True, eq=False)
class Ligand:
    input: Input
    atoms: Indices
    """Those of the ion that has the core: all, unless it is a salt."""
    placed: Placed
    """In that ion."""

    @property
    def core(self) -> Match:
        """The molecule's atom at each site."""
        return tuple(self.atoms[list(self.placed.atoms)].tolist())


def ligands_of(inputs: Sequence[Input], pattern: Chem.Mol | None) -> list[Ligand | None]:
    """`None` for a molecule that lacks the core."""
    salts = [separated(given.molecule) for given in inputs]
    chosen = ligands_among([[ion for _, ion in salt] for salt in salts], pattern)
    atoms, ions = zip(*(salt[index] for salt, index in zip(salts, chosen, strict=True)), strict=True)
    return [
        Ligand(given, own, placed) if placed else None
        for given, own, placed in zip(inputs, atoms, place_core(ions, pattern), strict=True)
    ]


def exemplar_of(given: Input, request: Request, core: Match) -> Exemplar:
    """`core` has the molecule's atom at each site. Its conformers must be ones that are made."""
    with recorded([]), about(given.name):
        plan, cache = plan_fit(given, request), Cache(request.settings.cache_folder)
        component, match = _with_core(plan, core)
        first = replace(component, isomers=component.isomers[:1], final=False)
        poses = posed(first, plan.conformers, optimiser_for(plan.optimize, request, cache)).poses
    return Exemplar.of(first.isomers[0], match, [pose.positions for pose in poses])


def prepared_ligand(given: Input, request: Request, core: Match, exemplar: Exemplar | None) -> Prepared:
    plan, cache = plan_fit(given, request), Cache(request.settings.cache_folder)
    if exemplar is not None and is_made(plan.conformers):
        plan = _in_shape(plan, core, exemplar, cache)
    rules = rules_of([plan])
    data = quantum_data_of(plan, cache)
    found = _prepared(rules, data)
    if plan.sites is not None:
        # As in any fit, the sites may be what makes it sound.
        with suppress(InputError, ConvergenceError), recorded([]):
            return replace(found, without_sites=_prepared(rules_of([replace(plan, sites=None)]), data))
    return found


def _with_core(plan: Plan, core: Match) -> tuple[Component, Match]:
    component = next(own for own in plan.components if core[0] in own.atoms)
    return component, tuple(np.searchsorted(component.atoms, core).tolist())


def _in_shape(plan: Plan, core: Match, exemplar: Exemplar, cache: Cache) -> Plan:
    ligand, match = _with_core(plan, core)
    form = canonical_form(ligand.molecule)
    sites, components = np.argsort(form.order)[list(match)], []
    plain = vars(optimiser_for(plan.optimize, plan.request, cache))
    with about(plan.name, notes := list(plan.warnings)):
        for component in plan.components:
            # A salt may hold its ligand twice.
            if (own := canonical_form(component.molecule)).smiles == form.smiles:
                optimiser = CoreOptimiser(**plain, exemplar=exemplar, match=tuple(own.order[sites].tolist()))
                component = posed(replace(component, final=False), plan.conformers, optimiser)
            components.append(component)
    given = replace(plan.input, warnings=tuple(notes))
    return plan_fit(given, plan.request, like=replace(plan, components=tuple(components)))


def _prepared(rules: Rules, data: QuantumData) -> Prepared:
    problem, space, sampled = sampled_of(rules, [data])
    rows, targets = rows_of(sampled, problem.count), targets_of(sampled, problem.count)
    return Prepared(_light(sampled[0]), problem, space, rules.labels, rows, targets)


def _light(sampled: Sampled) -> Sampled:
    """A wavefunction's copy lacks the large tables that were derived from it."""
    components = tuple(
        tuple(replace(data, wavefunctions=tuple(map(copy, data.wavefunctions))) for data in own)
        for own in sampled.data.components
    )
    equations = tuple(
        replace(own, conformers=conformers)
        for own, conformers in zip(sampled.equations, components, strict=True)
    )
    return replace(sampled, data=replace(sampled.data, components=components), equations=equations)
