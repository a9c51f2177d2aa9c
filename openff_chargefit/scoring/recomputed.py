"""The wavefunctions of a result that does not hold them: one of `gdac`, from a file, or from a worker."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from openff_chargefit.cache.store import Cache
from openff_chargefit.core.units import Indices
from openff_chargefit.errors import InputError, first_few
from openff_chargefit.options.settings import Settings
from openff_chargefit.provenance import Provenance
from openff_chargefit.result import Record
from openff_chargefit.workflow.components import Component, Pose, multiplicity_of, separated
from openff_chargefit.workflow.geometries import Geometries
from openff_chargefit.workflow.plan import check_size
from openff_chargefit.workflow.quantum_data import QuantumData, find_quantum_data
from openff_chargefit.workflow.theory import Theory


def reference_name(provenance: Provenance) -> str:
    """What a result is judged against."""
    names = provenance.fitted_files
    return files_name(names) if names else str(Theory.recorded(provenance))


def files_name(names: list[str]) -> str:
    """Without their folders, since a page gets passed on."""
    unique = [
        Path(name).name if name != "given" else "the data given as esp" for name in dict.fromkeys(names)
    ]
    return first_few(unique, 3)


def as_whole(record: Record) -> Record:
    """A result from fragments on its first geometry, where it is judged against one SCF of all its atoms."""
    positions, model = record.placed()
    fit = replace(record.provenance.fit, fragments_apart=False, weights=((1.0,),))
    provenance = replace(record.provenance, fit=fit)
    return replace(record, conformers=(positions,), distributions=(model,), provenance=provenance)


def recomputed(record: Record) -> QuantumData:
    """At the recorded level. Everything that can be refused is refused before the first SCF."""
    if record.provenance.fitted_files:
        raise InputError(
            f"It was fitted to {reference_name(record.provenance)}, which a stored result does not keep. "
            "Fit it again with the same `esp` for the other figures."
        )
    theory = Theory.recorded(record.provenance)
    settings = Settings.from_options({"scf": record.provenance.settings.get("scf")})
    geometries = Geometries(record.name, _components(record, len(theory.shares)), record.conformers)
    check_size(geometries.components, theory, settings)
    return find_quantum_data(geometries, theory, settings, Cache(settings.cache_folder))


def _components(record: Record, phases: int) -> tuple[Component, ...]:
    provenance = record.provenance
    if provenance.fit.components_apart:
        parts = separated(record.molecule)
        stated = [job["multiplicity"] for job in provenance.quantum[::phases]] or [None] * len(parts)
    else:
        parts = [(np.arange(record.molecule.GetNumAtoms()), record.molecule)]
        stated = [provenance.settings.get("multiplicity")]
    return tuple(
        Component(
            atoms,
            molecule,
            multiplicity_of(molecule, spin, record.conformers[0][atoms]),
            _poses(record, place, atoms),
        )
        for place, ((atoms, molecule), spin) in enumerate(zip(parts, stated, strict=True))
    )


def _poses(record: Record, component: int, atoms: Indices) -> tuple[Pose, ...]:
    """Of an ensemble, only those that had an SCF, with equal weights."""
    fit = record.provenance.fit
    estimated = fit.estimated(component)
    return tuple(
        Pose(record.conformers[index][atoms], None if estimated else weight)
        for index, weight in enumerate((fit.weights or ())[component])
        if index not in estimated
    )
