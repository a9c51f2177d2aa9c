"""Step 6: the wavefunctions of the geometries, computed here, or the data that came with them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import about, recorded, warn
from openff_chargefit.options.settings import Settings
from openff_chargefit.qm.cache import Cache, Entry, release
from openff_chargefit.sampling.conformer_data import ConformerData
from openff_chargefit.workflow.components import Component, Pose
from openff_chargefit.workflow.external import source_name
from openff_chargefit.workflow.geometries import Geometries
from openff_chargefit.workflow.theory import Theory

if TYPE_CHECKING:
    from openff_chargefit.qm.level import Job
    from openff_chargefit.qm.wavefunction import Wavefunction

RECIPE = 1
"""Part of the cache's key. Raise it with any change that gives other wavefunctions."""


@dataclass(frozen=True, eq=False)
class QuantumData:
    geometries: Geometries
    components: tuple[tuple[ConformerData, ...], ...]
    """For each component, its conformers."""
    described: tuple[dict[str, Any], ...]
    """For the provenance."""
    warnings: tuple[str, ...]
    """All so far."""

    @property
    def all(self) -> tuple[ConformerData, ...]:
        return tuple(data for conformers in self.components for data in conformers)

    @property
    def weights(self) -> tuple[tuple[float, ...], ...]:
        return tuple(tuple(data.weight for data in conformers) for conformers in self.components)


def find_quantum_data(
    geometries: Geometries, theory: Theory, settings: Settings, cache: Cache
) -> QuantumData:
    components, described = [], []
    with about(geometries.name, notes := list(geometries.warnings)):
        for component in geometries.components:
            numbers, found = atomic_numbers(component.molecule), []
            for index, pose in enumerate(component.poses):
                coordinates = geometries.conformers[index][component.atoms] / BOHR
                blank = ConformerData(component.atoms, index, 1.0, numbers, coordinates, theory.shares)
                if items := pose.external[: len(theory.shares)]:
                    found.append(_external(blank, items))
                    described += [_described(item.source) for item in items]
                    continue
                jobs = _jobs(component, pose, theory)
                phases = tuple(wavefunction_of(job, settings.memory_budget, cache) for job in jobs)
                found.append(replace(blank, wavefunctions=phases, shift=component.shift / BOHR))
                if not index:
                    described += [{"source": "PySCF, density-fitted", **job.describe()} for job in jobs]
            weights = component.normalised_weights(_energies(found))
            components.append(tuple(replace(d, weight=w) for d, w in zip(found, weights, strict=True)))
    return QuantumData(geometries, tuple(components), tuple(described), tuple(notes))


def _described(source: Any) -> dict[str, Any]:
    kind = {} if isinstance(source, SampledPotential) else {"density": source.density_kind}
    return {"source": source_name(source), **kind}


def _external(blank: ConformerData, items: tuple[Any, ...]) -> ConformerData:
    if isinstance(items[0].source, SampledPotential):
        return replace(blank, sampled=items[0].source)
    return replace(blank, wavefunctions=tuple(item.source for item in items), order=items[0].order)


def _jobs(component: Component, pose: Pose, theory: Theory) -> "list[Job]":
    from openff_chargefit.qm.level import Job

    numbers, charge = atomic_numbers(component.molecule), Chem.GetFormalCharge(component.molecule)
    return [
        Job(numbers, pose.positions / BOHR, charge, component.multiplicity, theory.parsed_level, dielectric)
        for dielectric in theory.dielectrics
    ]


def _energies(conformers: list[ConformerData]) -> Array | None:
    energies = [[phase.energy for phase in data.wavefunctions] for data in conformers]
    if not all(phases and None not in phases for phases in energies):
        return None
    return np.array(energies, dtype=float) @ conformers[0].shares


def wavefunction_of(job: "Job", budget: float, cache: Cache) -> "Wavefunction":
    from openff_chargefit.qm.engine.scf import run_scf, warn_of_spin
    from openff_chargefit.qm.wavefunction import Wavefunction

    def compute() -> Entry:
        notes: list[str] = []
        with recorded(notes):
            found = run_scf(job, budget)
        return {
            "density": found.density_matrix,
            "energy": found.energy,
            "spin_square": found.spin_square,
            "warnings": np.array(notes, dtype=str),
        }

    # Adding 0 turns -0.0 into 0.0. The last digits differ between a geometry and its copy in another unit.
    key: dict[str, Any] = {"numbers": job.numbers, "coordinates": (job.coordinates.round(9) + 0).tolist()}
    key |= {**job.describe(), "recipe": RECIPE, "pyscf": release("pyscf")}
    entry = cache.recall("wavefunction", key, compute)
    wavefunction = Wavefunction(
        job.molecule(), entry["density"], float(entry["energy"]), "", float(entry["spin_square"])
    )
    for note in entry["warnings"].tolist():
        warn(note)
    warn_of_spin(wavefunction)
    return wavefunction
