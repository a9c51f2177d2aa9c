"""The wavefunctions of one geometry, from the cache or from an SCF."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from openff_chargefit import migrations
from openff_chargefit.cache.store import Cache, Entry, release, standard_order
from openff_chargefit.chemistry.elements import is_transition_metal
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import recorded, warn
from openff_chargefit.qm.engine import scf
from openff_chargefit.qm.level import ScfJob
from openff_chargefit.qm.wavefunction import Wavefunction

RECIPE = 1
"""Part of the cache's key. Raise it with any change that moves charges past the fast SCF's bound."""
_OPEN_SHELL_RECIPE = 3
"""An open shell can have several stable states, and the way that the SCF takes decides among them."""
_METAL_RECIPE = 2
"""So can a transition metal's closed shell, where the first guess decides."""
_RUNNERS: dict[str, Callable[[ScfJob, float, scf.Shared, Array | None], Wavefunction]] = {
    "fast": lambda job, budget, shared, guess: scf.run_scf(job, budget, shared, guess),
    "exact": lambda job, budget, shared, guess: scf.run_exact_scf(job, budget),
}


def wavefunctions_of(
    jobs: Sequence[ScfJob], kind: str, budget: float, cache: Cache
) -> tuple[Wavefunction, ...]:
    """The jobs differ only in their medium. `kind` is the value of the option `scf`.

    They are run and stored with their atoms in a standard order, so that one entry serves every order.
    """
    order = standard_order(jobs[0].numbers, jobs[0].coordinates)
    standard: dict[str, Any] = {
        "numbers": tuple(jobs[0].numbers[i] for i in order),
        "coordinates": jobs[0].coordinates[order],
    }
    functions = _functions(jobs[0], order)
    entries: list[Entry] = []

    def compute(job: ScfJob, ordered: ScfJob) -> Entry:
        if earlier := migrations.unordered_wavefunction(cache, _key(job, kind), functions):
            return earlier
        with recorded(notes := list[str]()):
            found = _RUNNERS[kind](ordered, budget, shared, entries[-1]["density"] if entries else None)
        return {
            "density": found.density_matrix,
            "energy": found.energy,
            "spin_square": found.spin_square,
            "warnings": np.array(notes, dtype=str),
        }

    with closing(scf.Shared(solvent=any(job.dielectric is not None for job in jobs))) as shared:
        for job in jobs:
            ordered = replace(job, **standard)
            entries.append(cache.recall("wavefunction", _key(ordered, kind), partial(compute, job, ordered)))
    back = np.ix_(*[np.argsort(functions)] * 2)
    return tuple(
        _wavefunction(job, entry, entry["density"][back]) for job, entry in zip(jobs, entries, strict=True)
    )


def _key(job: ScfJob, kind: str) -> dict[str, Any]:
    # Adding 0 turns -0.0 into 0.0. The last digits differ between a geometry and its copy in another unit.
    key: dict[str, Any] = {"numbers": job.numbers, "coordinates": (job.coordinates.round(9) + 0).tolist()}
    key |= {**job.describe(), "recipe": RECIPE, "pyscf": release("pyscf")}
    key |= {"open_shell": _OPEN_SHELL_RECIPE} if job.multiplicity > 1 else {}
    key |= {"metal": _METAL_RECIPE} if kind == "fast" and any(map(is_transition_metal, job.numbers)) else {}
    return key | ({} if kind == "fast" else {"scf": kind})


def _functions(job: ScfJob, order: Indices) -> Indices:
    """The basis functions of the atoms in `order`."""
    return np.concatenate([np.arange(*ends) for ends in job.molecule().aoslice_by_atom()[order, 2:]])


def _wavefunction(job: ScfJob, entry: Entry, density: Array) -> Wavefunction:
    wavefunction = Wavefunction(
        job.molecule(), density, float(entry["energy"]), "", float(entry["spin_square"])
    )
    for note in entry["warnings"].tolist():
        warn(note)
    scf.warn_of_spin(wavefunction)
    return wavefunction
