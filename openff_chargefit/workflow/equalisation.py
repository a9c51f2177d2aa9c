"""GDAC's step, in the place of the quantum data and the fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from openff_chargefit.errors import about
from openff_chargefit.fitting.space import class_means
from openff_chargefit.gdac import GdacModel
from openff_chargefit.methods import Equalisation
from openff_chargefit.models.basis import Distribution
from openff_chargefit.result import ChargeResult, Record
from openff_chargefit.workflow.geometries import Geometries
from openff_chargefit.workflow.plan import Plan
from openff_chargefit.workflow.recording import provenance_of


def typed(plan: Plan) -> tuple[Plan, GdacModel]:
    """Before any geometry is made, as most refusals come from the typing."""
    with about(plan.name, notes := list(plan.warnings)):
        assert isinstance(plan.method, Equalisation)
        model = GdacModel(plan.molecule, plan.method.parameters)
    return replace(plan, warnings=tuple(notes)), model


def equalised(
    plan: Plan, model: GdacModel, geometries: Geometries, weights: Sequence[Sequence[float]] | None = None
) -> ChargeResult:
    """`weights` are each component's, if its conformers have energies from elsewhere."""
    with about(plan.name, notes := list(dict.fromkeys((*plan.warnings, *geometries.warnings)))):
        frames, charges = model.charges(np.array(geometries.conformers)), np.zeros(len(model.types))
        weights = weights or [component.normalised_weights() for component in geometries.components]
        for component, own in zip(geometries.components, weights, strict=True):
            charges[component.atoms] = np.array(own) @ frames[: len(own), component.atoms]
        charges = class_means(plan.classes, charges)
    models = tuple(Distribution(plan.basis(xyz), charges) for xyz in geometries.conformers)
    provenance = provenance_of(plan, geometries, notes, types=model.types, weights=tuple(map(tuple, weights)))
    return ChargeResult(Record(plan.name, plan.molecule, geometries.conformers, models, provenance))
