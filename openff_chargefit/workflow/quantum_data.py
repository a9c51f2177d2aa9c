"""Step 6: the wavefunctions of the geometries, computed here, or the data that came with them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from rdkit import Chem

from openff_chargefit.cache.store import Cache
from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import about
from openff_chargefit.options.settings import Settings
from openff_chargefit.provenance import Estimate
from openff_chargefit.sampling.conformer_data import ConformerData
from openff_chargefit.workflow.components import Component, Pose
from openff_chargefit.workflow.esp.attach import source_name
from openff_chargefit.workflow.geometries import Geometries
from openff_chargefit.workflow.theory import Theory

if TYPE_CHECKING:
    from openff_chargefit.qm.level import ScfJob
    from openff_chargefit.qm.wavefunction import Wavefunction

_SOURCES = {"fast": "PySCF, density-fitted", "exact": "PySCF, exact integrals"}


@dataclass(frozen=True, eq=False)
class QuantumData:
    geometries: Geometries
    components: tuple[tuple[ConformerData, ...], ...]
    """For each component, its conformers. Empty if the method needs no quantum data."""
    described: tuple[dict[str, Any], ...]
    """For the provenance."""
    warnings: tuple[str, ...]
    """All so far."""
    estimates: tuple[Estimate, ...] = ()
    """For the provenance of an ensemble."""

    @property
    def all(self) -> tuple[ConformerData, ...]:
        """All that is quantum mechanical. An ensemble's estimates serve only the fit, and are left out."""
        found = []
        for conformers in self.components:
            kept = [data for data in conformers if not data.estimates]
            found += (
                kept if len(kept) == len(conformers) else [replace(d, weight=1 / len(kept)) for d in kept]
            )
        return tuple(found)

    @property
    def weights(self) -> tuple[tuple[float, ...], ...]:
        if not self.components:
            return tuple(tuple(own.normalised_weights()) for own in self.geometries.components)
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
                if pose.estimated:
                    found.append(blank)
                    continue
                if items := pose.external[: len(theory.shares)]:
                    found.append(_external(blank, items))
                    described += [_described(item.source) for item in items]
                    continue
                jobs = _jobs(component, pose, theory)
                phases = _computed(jobs, settings, cache)
                found.append(replace(blank, wavefunctions=phases, shift=component.shift / BOHR))
                if not index:
                    described += [{"source": _SOURCES[settings.scf], **job.describe()} for job in jobs]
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


def _jobs(component: Component, pose: Pose, theory: Theory) -> "list[ScfJob]":
    from openff_chargefit.qm.level import ScfJob

    numbers, charge = atomic_numbers(component.molecule), Chem.GetFormalCharge(component.molecule)
    return [
        ScfJob(
            numbers, pose.positions / BOHR, charge, component.multiplicity, theory.parsed_level, dielectric
        )
        for dielectric in theory.dielectrics
    ]


def _computed(jobs: "list[ScfJob]", settings: Settings, cache: Cache) -> "tuple[Wavefunction, ...]":
    from openff_chargefit.workflow.wavefunctions import wavefunctions_of

    return wavefunctions_of(jobs, settings.scf, settings.memory_budget, cache)


def _energies(conformers: list[ConformerData]) -> Array | None:
    energies = [[phase.energy for phase in data.wavefunctions] for data in conformers]
    if not all(phases and None not in phases for phases in energies):
        return None
    return np.array(energies, dtype=float) @ conformers[0].shares
