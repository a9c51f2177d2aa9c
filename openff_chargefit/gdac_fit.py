"""`gdac.fit_parameters`: from a user's molecules, through their wavefunctions, to GDAC parameters."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.cache.store import Cache
from openff_chargefit.core.checks import between, one_of, refusal
from openff_chargefit.core.harmonics import solid_harmonics
from openff_chargefit.core.units import BOHR, DEBYE
from openff_chargefit.equalisation.graph import TypedGraph
from openff_chargefit.equalisation.model import TypedMolecule
from openff_chargefit.equalisation.objective import Case
from openff_chargefit.equalisation.optimisation import PROCEDURES, optimised
from openff_chargefit.equalisation.parameter_sets import Parameters
from openff_chargefit.equalisation.reference import Reference
from openff_chargefit.equalisation.schemes import SCHEMES
from openff_chargefit.errors import ConvergenceError, InputError, about, recorded, unknown
from openff_chargefit.methods.base import BaseMethod
from openff_chargefit.options.table import OPTIONS
from openff_chargefit.sampling.shells import MerzKollman
from openff_chargefit.workflow.inputs import read_if_named, read_input
from openff_chargefit.workflow.plan import Plan, plan_fit
from openff_chargefit.workflow.request import Request, checked_settings, with_own_options
from openff_chargefit.workflow.steps import quantum_data_of

LEVEL = "b3lyp/6-31g**"
_OPTIONS = {
    "charge",
    "template",
    "conformers",
    "optimize",
    "level",
    "solvent",
    "scf",
    "esp",
    "max_memory",
    "cache",
}


class _Observed(BaseMethod):
    """What the parameters are fitted to."""

    name = "fit_parameters"
    level = LEVEL
    uses_own_coordinates = True

    @property
    def needs_past_points(self) -> str:
        return "Mulliken charges"


def fit_parameters(
    molecules: Iterable[Any], types: str = "gdac", *, potential_weight: float | None = None, **options: Any
) -> Parameters:
    """Fit a and b to dipoles and Mulliken charges, as the paper does with its eq. 5. See docs/gdac.md.

    An item of `molecules` is what `fit_charges` takes, a pair of that and a dict of its own options, or a
    `Reference`. `types` is "gdac" or "gdac-extended". The `options` are those of `fit_charges` that decide
    geometries and wavefunctions, and the default `level` is the paper's. `potential_weight` adds each
    structure's mean square error of the potential, in (kcal/mol/e)², to the objective.
    """
    scheme = SCHEMES[one_of(*SCHEMES)("types", types)]
    procedure = PROCEDURES[scheme.name]
    if potential_weight is not None:
        procedure = replace(procedure, potential_weight=between(0, 1e3)("potential_weight", potential_weight))
    if isinstance(molecules, str | Chem.Mol) or not isinstance(molecules, Iterable):
        raise refusal("molecules", molecules, "a list")
    _check_names(options)

    def case(name: str, reference: Reference) -> tuple[str, Case]:
        with about(name):
            return name, Case(reference, scheme, procedure.potential_weight > 0)

    # Whatever can be refused is refused before the first SCF.
    cases, plans = [], []
    with recorded([]):  # The doubts about the paper's initial charges concern the paper's parameters.
        for index, item in enumerate(molecules):
            if isinstance(item, Reference):
                cases.append(
                    case(f"molecules[{index}]", replace(item, molecule=read_if_named(item.molecule)))
                )
            else:
                plans.append(planned(item, options))
                with about(plans[-1].name):
                    TypedGraph(plans[-1].molecule, scheme)
    computed = [(plan.name, reference) for plan in plans for reference in references_of(plan)]
    with recorded([]):
        cases += [case(*one) for one in computed]
        if not any(len(one.graph.bonds) for _, one in cases):
            raise InputError("`molecules` must hold at least one molecule with a bond.")
        parameters = optimised([one for _, one in cases], scheme, procedure)
        for name, one in cases:
            try:
                TypedMolecule(one.graph.molecule, parameters).charges(one.xyz)
            except InputError as error:
                raise ConvergenceError(f"The fitted parameters fail on {name}. {error}") from None
    return parameters


def _check_names(options: Mapping[str, Any]) -> None:
    for name in sorted(set(options) - (_OPTIONS & set(OPTIONS))):
        raise unknown("option of fit_parameters", name, sorted(_OPTIONS & set(OPTIONS)))


def planned(item: Any, options: Mapping[str, Any]) -> Plan:
    molecule, own = with_own_options(item)
    _check_names(own)
    settings = checked_settings({**options, **own})
    return plan_fit(read_input(molecule, settings), Request(_Observed().with_options(settings), settings))


def references_of(plan: Plan) -> Iterator[Reference]:
    """One for each conformer of each component."""
    found = quantum_data_of(plan, Cache(plan.request.settings.cache_folder))
    for component, conformers in zip(found.geometries.components, found.components, strict=True):
        for data in conformers:
            scene = data.scene()
            points = MerzKollman().samples(scene).points
            dipole = np.linalg.solve(solid_harmonics(np.eye(3), 1)[1:], data.moments(scene.centre, 1)[1:, 0])
            observed = data.mulliken_charges()[:, 0], points * BOHR, data.potential(points)[:, 0]
            yield Reference(component.molecule, scene.positions, dipole * DEBYE, *observed)
