"""The wavefunctions of a result that does not hold them: one of `gdac`, from a file, or from a worker."""

from pathlib import Path
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.units import BOHR
from openff_chargefit.errors import ChargeFitError
from openff_chargefit.methods import METHODS
from openff_chargefit.options.settings import Settings
from openff_chargefit.qm.cache import Cache
from openff_chargefit.result import Record
from openff_chargefit.workflow.inputs import fragments_of, multiplicity_of
from openff_chargefit.workflow.quantum_data import Reference, check_job, wavefunction_of


def given_data(provenance: dict[str, Any]) -> list[str]:
    """The names of the files that were fitted. `gdac` takes only its geometry from `esp`."""
    settings = provenance["settings"]
    return (
        [*(settings.get("esp") or []), *(settings.get("solvated_esp") or [])] if provenance["parts"] else []
    )


def reference_name(provenance: dict[str, Any]) -> str:
    """What a result is judged against."""
    if names := given_data(provenance):
        return files_name(names)
    settings = provenance["settings"]
    return level_name(
        settings.get("level") or METHODS["gdac"].level, settings.get("solvent"), settings.get("delta")
    )


def files_name(names: list[str]) -> str:
    """Without their folders, since a page gets passed on."""
    unique = [
        Path(name).name if name != "given" else "the data given as esp" for name in dict.fromkeys(names)
    ]
    return ", ".join(unique[:3]) + (f" and {len(unique) - 3} more" if len(unique) > 3 else "")


def level_name(level: str, solvent: str | float | None, delta: float | None = None) -> str:
    if solvent is None:
        return level
    medium = solvent if isinstance(solvent, str) else f"a dielectric of {solvent:g}"
    return (
        f"{level} in {medium}"
        if delta is None
        else f"{level}, {delta:.0%} in {medium} and the rest in vacuum"
    )


def recomputed_references(record: Record, provenance: dict[str, Any]) -> list[Reference]:
    """At the recorded level. Everything that can be refused is refused before the first SCF."""
    from openff_chargefit.qm.level import Job, parse_level
    from openff_chargefit.qm.solvent import dielectric_constant

    if given_data(provenance):
        raise ChargeFitError(
            f"It was fitted to {reference_name(provenance)}, which a stored result does not keep. "
            "Fit it again with the same `esp` for the other figures."
        )
    settings, defaults = provenance["settings"], Settings()
    level = parse_level(settings.get("level") or METHODS["gdac"].level)
    dielectric, delta = dielectric_constant(settings.get("solvent")), settings.get("delta")
    dielectrics, shares = ([dielectric], [1.0]) if delta is None else ([None, dielectric], [1 - delta, delta])

    if provenance["fit"]["fragments_apart"]:
        pieces = fragments_of(record.molecule)
        stated = [job["multiplicity"] for job in provenance["quantum"][:: len(shares)]] or [None] * len(
            pieces
        )
    else:
        pieces = [(np.arange(record.molecule.GetNumAtoms()), record.molecule)]
        stated = [settings["multiplicity"]]
    spins = [multiplicity_of(piece, spin) for (_, piece), spin in zip(pieces, stated, strict=True)]
    for (_, piece), spin in zip(pieces, spins, strict=True):
        check_job(piece, spin, level, defaults.memory_budget)

    cache, references = Cache(defaults.cache_folder), []
    for (atoms, piece), spin, weights in zip(pieces, spins, provenance["fit"]["weights"], strict=True):
        numbers, charge = atomic_numbers(piece), Chem.GetFormalCharge(piece)
        for conformer, weight in enumerate(weights):
            coordinates = record.conformers[conformer][atoms] / BOHR
            jobs = [Job(numbers, coordinates, charge, spin, level, own) for own in dielectrics]
            phases = tuple(wavefunction_of(job, defaults.memory_budget, cache) for job in jobs)
            references.append(
                Reference(atoms, conformer, weight, numbers, coordinates, np.array(shares), phases)
            )
    return references
