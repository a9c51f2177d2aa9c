"""The provenance of a result, from the steps that led to it."""

import platform
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import rdkit
from rdkit import Chem

from openff_chargefit._version import __version__
from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.methods import BaseMethod, options_taken
from openff_chargefit.options.table import OPTIONS
from openff_chargefit.provenance import FitDetails, LennardJones, Provenance
from openff_chargefit.workflow.esp.attach import source_name
from openff_chargefit.workflow.geometries import Geometries
from openff_chargefit.workflow.plan import Plan

_XTB = "Bannwarth, Ehlert and Grimme, J. Chem. Theory Comput. 15, 1652 (2019)"


def provenance_of(
    plan: Plan,
    geometries: Geometries,
    warnings: Sequence[str],
    quantum: Sequence[Mapping[str, Any]] = (),
    **details: Any,
) -> Provenance:
    """`details` are fields of `FitDetails`."""
    probe = plan.probe
    terms = None if probe is None else LennardJones(tuple(probe.radii.tolist()), tuple(probe.depths.tolist()))
    fit = FitDetails(
        len(geometries.components) > 1,
        tuple(tuple(pose.in_water for pose in component.poses) for component in geometries.components),
        lennard_jones=terms,
        **details,
    )
    return Provenance(
        method=plan.method.name,
        citation=citation_of(plan.method, bool(fit.estimates)),
        settings=_settings(plan, fit),
        parts=_parts(plan),
        quantum=tuple(quantum),
        fit=fit,
        warnings=tuple(warnings),
        versions=versions(),
    )


def citation_of(method: BaseMethod, estimated: bool) -> str:
    """`estimated` says that some conformers had no SCF."""
    added = f"one SCF extended to an ensemble of conformers by GFN2-xTB: {_XTB}"
    return "; ".join(filter(None, (method.citation, added * estimated)))


def _parts(plan: Plan) -> dict[str, Any]:
    parts = plan.method.parts(atomic_numbers(plan.molecule))
    sources = [item.source for item in plan.input.attached]
    own_points = any(isinstance(source, SampledPotential) and not source.volume for source in sources)
    return parts | ({"sampling": {"part": "the points of esp"}} if parts and own_points else {})


def _settings(plan: Plan, fit: FitDetails) -> dict[str, Any]:
    method, settings, numbers = plan.method, plan.request.settings, atomic_numbers(plan.molecule)
    external = bool(plan.input.attached)
    resolved = {
        **method.resolved(numbers),
        "conformers": plan.conformers,
        "fragments": False,
        "charge_scale": 1.0,  # until `scaling` applies the option
        "optimize": plan.optimize,
        "charge": Chem.GetFormalCharge(plan.molecule),
        "multiplicity": 1 + sum(component.multiplicity - 1 for component in plan.components),
        "template": plan.input.template,
        "level": None if external else method.level.lower(),
        "solvent": None if external else method.solvent,
        "scf": None if external else settings.scf,
        "delta": method.delta,
        "constraints": [applied.constraint for applied in fit.constraints or ()],
        "esp": [source_name(item.source) for item in plan.input.attached] or None,
        "solvated_esp": [source_name(item.source) for item in plan.input.solvated] or None,
        "virtual_sites": plan.sites and plan.sites.source,
    }
    if (probe := plan.probe) is not None:
        resolved |= {"force_field": probe.source, "probe": [probe.radius, probe.depth]}
    return {
        name: resolved.get(name, getattr(settings, name))
        for name in sorted(options_taken(method, settings))
        if OPTIONS[name].changes_numbers
    }


@cache
def versions() -> dict[str, str]:
    found = {
        "openff-chargefit": __version__,
        "python": platform.python_version(),
        "rdkit": rdkit.__version__,
    }
    for name in ("numpy", "scipy", "pyscf", "tblite", "numba"):
        try:
            found[name] = version(name)
        except ImportError:
            # Conda's packages do not all carry the metadata.
            found[name] = "unknown"
    return found
