"""The quantum mechanical data that a fit is to reproduce. Atomic units."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import recorded, warn
from openff_chargefit.qm.cache import Cache, Entry, release
from openff_chargefit.sampling.base import Probe, Scene

if TYPE_CHECKING:
    from openff_chargefit.qm.level import Job, Level
    from openff_chargefit.qm.wavefunction import Wavefunction

RECIPE = 1
"""Part of the cache's key. Raise it with any change that gives other wavefunctions."""


@dataclass(frozen=True, eq=False)
class Reference:
    """One conformer of one piece, in the frame of the result's conformers.

    Its methods give one column a phase: `resp2` has the gas and the solvent, other methods one.
    """

    atoms: Indices
    """The piece's atoms in the molecule."""
    conformer: int
    weight: float
    """The weights of a piece's conformers add up to 1."""
    numbers: tuple[int, ...]
    coordinates: Array
    shares: Array
    """(phases,): what each counts in the result."""
    wavefunctions: "tuple[Wavefunction, ...]" = ()
    """One a phase, or none where `sampled` is all that there is."""
    sampled: SampledPotential | None = None
    order: Indices | None = None
    """Atom i of the piece is atom order[i] of the first wavefunction."""
    shift: float = 0.0
    """How far along x the piece lies from the wavefunctions' frame."""

    def scene(self, probe: Probe | None = None) -> Scene:
        """`probe` has the parameters of the whole molecule."""
        if probe is not None:
            probe = Probe(probe.radii[self.atoms], probe.depths[self.atoms], probe.radius, probe.depth)
        return Scene(
            self.numbers, self.coordinates, self._electron_density if self.wavefunctions else None, probe
        )

    def potential(self, points: Array) -> Array:
        """(points, phases)."""
        return np.column_stack([phase.potential(self._back(points)) for phase in self.wavefunctions])

    def moments(self, origin: Array, rank: int) -> Array:
        """((rank + 1)², phases)."""
        return np.column_stack([phase.moments(self._back(origin), rank) for phase in self.wavefunctions])

    def mulliken_charges(self) -> Array:
        """(atoms, phases)."""
        charges = np.column_stack([phase.mulliken_charges() for phase in self.wavefunctions])
        return charges if self.order is None else charges[self.order]

    def _electron_density(self, points: Array) -> Array:
        return self.wavefunctions[0].electron_density(self._back(points))

    def _back(self, points: Array) -> Array:
        return points - [self.shift, 0, 0]


def check_job(molecule: Chem.Mol, multiplicity: int, level: "Level", budget: float) -> None:
    """Refuses a job that cannot be done, before any long work."""
    from openff_chargefit.qm.engine.integrals import check_memory
    from openff_chargefit.qm.level import checked_molecule

    check_memory(
        checked_molecule(level, atomic_numbers(molecule), Chem.GetFormalCharge(molecule), multiplicity),
        budget,
    )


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
