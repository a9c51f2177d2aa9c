"""The quantum mechanical data that a fit is to reproduce. Atomic units."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from openff_chargefit.core.potentials import SampledPotential
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.sampling.base import Probe, Scene

if TYPE_CHECKING:
    from openff_chargefit.qm.wavefunction import Wavefunction


class Source(Protocol):
    """Anything that has a potential and multipole moments."""

    def potential(self, points: Array) -> Array: ...

    def moments(self, origin: Array, rank: int) -> Array: ...


@dataclass(frozen=True, eq=False)
class ConformerData:
    """One conformer of one component, in the frame of the result's conformers.

    Its methods give one column a phase: `resp2` has the gas and the solvent, other methods one.
    """

    atoms: Indices
    """The component's atoms in the molecule."""
    conformer: int
    weight: float
    """The weights of a component's conformers add up to 1."""
    numbers: tuple[int, ...]
    coordinates: Array
    shares: Array
    """(phases,): what each counts in the result."""
    wavefunctions: "tuple[Wavefunction, ...]" = ()
    """One a phase, or none where `sampled` or `estimates` are all that there is."""
    sampled: SampledPotential | None = None
    order: Indices | None = None
    """Atom i of the component is atom order[i] of the first wavefunction."""
    shift: float = 0.0
    """How far along x the component lies from the wavefunctions' frame."""
    estimates: tuple[Source, ...] = ()
    """One a phase, in the result's frame, for a conformer of an ensemble that has no SCF."""

    def scene(self, probe: Probe | None = None) -> Scene:
        """`probe` has the parameters of the whole molecule."""
        if probe is not None:
            probe = Probe(probe.radii[self.atoms], probe.depths[self.atoms], probe.radius, probe.depth)
        return Scene(
            self.numbers, self.coordinates, self._electron_density if self.wavefunctions else None, probe
        )

    def potential(self, points: Array) -> Array:
        """(points, phases)."""
        return np.column_stack([phase.potential(self._back(points)) for phase in self._phases])

    def moments(self, origin: Array, rank: int) -> Array:
        """((rank + 1)², phases)."""
        return np.column_stack([phase.moments(self._back(origin), rank) for phase in self._phases])

    def mulliken_charges(self) -> Array:
        """(atoms, phases)."""
        charges = np.column_stack([phase.mulliken_charges() for phase in self.wavefunctions])
        return charges if self.order is None else charges[self.order]

    @property
    def _phases(self) -> tuple[Source, ...]:
        return self.wavefunctions or self.estimates

    def _electron_density(self, points: Array) -> Array:
        return self.wavefunctions[0].electron_density(self._back(points))

    def _back(self, points: Array) -> Array:
        return points - [self.shift, 0, 0]
