"""The last step of a method that fits nothing."""

import numpy as np

from openff_chargefit.errors import about
from openff_chargefit.fitting.space import class_means
from openff_chargefit.methods.base import DirectMethod
from openff_chargefit.models.basis import Distribution
from openff_chargefit.result import ChargeResult, Record
from openff_chargefit.workflow.plan import Plan
from openff_chargefit.workflow.quantum_data import QuantumData
from openff_chargefit.workflow.recording import provenance_of
from openff_chargefit.workflow.scaling import scaled


def direct_charges(plan: Plan, data: QuantumData) -> ChargeResult:
    method, geometries = plan.method, data.geometries
    assert isinstance(method, DirectMethod)
    # In a comparison, the data may be there only for the others, and for the conformers' weights.
    quantum, described = (data.all, data.described) if method.needs_quantum_data else ((), ())
    with about(plan.name, notes := list(dict.fromkeys((*plan.warnings, *data.warnings)))):
        frames = method.charges(plan.molecule, np.array(geometries.conformers), quantum)
    charges = np.zeros(plan.molecule.GetNumAtoms())
    for component, weights in zip(geometries.components, data.weights, strict=True):
        charges[component.atoms] = np.array(weights) @ frames[: len(weights), component.atoms]
    charges = class_means(plan.classes, charges)
    models = tuple(Distribution(plan.basis(xyz), charges) for xyz in geometries.conformers)
    details = {"types": method.atom_types, "weights": data.weights}
    provenance = provenance_of(plan, geometries, notes, described, **details)
    record = Record(plan.name, plan.molecule, geometries.conformers, models, provenance, quantum=quantum)
    return scaled(ChargeResult(record), plan.request.settings)
