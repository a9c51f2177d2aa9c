"""A molecule's energy as its atoms move, and the way from a start to a true minimum."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.backbones import (
    Torsion,
    backbone_torsions,
    is_highly_charged,
    side_chain_torsions,
    torsion_penalty,
)
from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core import progress
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.core.units import BOHR, Array
from openff_chargefit.errors import ChargeFitError, ConvergenceError
from openff_chargefit.geometry.chart import Chart
from openff_chargefit.geometry.minimiser import Goal, settle
from openff_chargefit.geometry.stiffness import Springs
from openff_chargefit.qm.curvature import FLAT, Effort, Surface, way_down

if TYPE_CHECKING:
    from openff_chargefit.qm.forces import QmSurface
    from openff_chargefit.qm.level import Level, ScfJob

_WATER = 78.3553
_PUSH = 0.5
"""Bohr: how far the atom that moves most is pushed off a saddle point."""
_LOWER = 2e-6
"""Hartree: a smaller gain does not show that the start was a saddle point."""
_DESCENTS = 20
_PRECISE = 0.05
_SETTLED = Goal(1e-4)
"""Hartree/bohr. At the usual tolerance, a soft torsion can stop 40° short, and elsewhere in each ligand."""
_TIGHT = Goal(3e-5)
"""At the usual tolerance, a methyl group would stay wherever it was pushed."""
_QM = Goal(shift=3.6e-3 / BOHR, steps=150)
"""That last step is still taken, and leaves less than geomeTRIC's default of 0.0018 Å."""
_NEARER = 0.3
"""xTB's probes take this share of the usual step, at which anharmonicity can hide a methyl's saddle point."""
_SPRING = 0.3
"""Hartree/radian²: it holds a backbone angle to about 2°."""


@dataclass(frozen=True, eq=False)
class Landscape(ABC):
    """Its public methods take and return ångström. The others work in bohr."""

    molecule: Chem.Mol
    multiplicity: int
    in_water: bool

    @abstractmethod
    def stationary(self, start: Array) -> Array:
        """Where the optimiser stops. From a symmetric start, that can be a saddle point."""

    def settled(self, start: Array) -> Array:
        """Like `stationary`, but followed further down soft torsions, where that is cheap."""
        return self.stationary(start)

    def minimum(self, stationary: Array) -> Array:
        """`stationary` itself if it is a minimum, else the minimum below it."""
        if len(stationary) < 3:
            return stationary
        table = Chem.GetPeriodicTable()
        masses = np.array([table.GetAtomicWeight(number) for number in atomic_numbers(self.molecule)])
        found, positions = stationary, stationary / BOHR
        surface = self._surface(positions)
        with self._threads():
            energy, gradient = surface(positions)
            for _ in range(_DESCENTS):
                progress.report("checking that the geometry is a minimum")
                probed = self._probed(surface, positions, gradient)
                chart = self._chart(positions)
                motion = way_down(probed, positions, gradient, chart.model(), masses, self._effort())
                if motion is None:
                    return found
                positions = self._descend(surface, chart.moved(positions, _PUSH * motion))
                before, (energy, gradient) = energy, surface(positions)
                if energy > before - _LOWER:
                    return found
                found = BOHR * positions
        raise ConvergenceError(
            "The optimisation went from one saddle point to another, and found no minimum. "
            "Give coordinates, with optimize=None."
        )

    def _springs(self, positions: Array) -> Springs:
        return {}

    def _chart(self, positions: Array) -> Chart:
        return Chart(self.molecule, positions, self._springs(positions))

    def _xtb(self, positions: Array, accuracy: float) -> Surface:
        from openff_chargefit.qm.xtb import xtb_surface

        numbers, charge = atomic_numbers(self.molecule), Chem.GetFormalCharge(self.molecule)
        return xtb_surface(
            numbers, positions, charge, self.multiplicity, water=self.in_water, accuracy=accuracy
        )

    def _probed(self, surface: Surface, centre: Array, gradient: Array) -> Surface:
        """The surface whose gradients near `centre` give the curvature."""
        return surface

    @abstractmethod
    def _threads(self) -> AbstractContextManager[Any]: ...

    @abstractmethod
    def _effort(self) -> Effort:
        """That of the search for a downward curvature."""

    @abstractmethod
    def _surface(self, positions: Array) -> Surface:
        """Precise enough for differences of gradients."""

    @abstractmethod
    def _descend(self, surface: Surface, start: Array) -> Array: ...


class XtbLandscape(Landscape):
    def stationary(self, start: Array) -> Array:
        return self._optimised(start, Goal())

    def settled(self, start: Array) -> Array:
        return self._optimised(start, _SETTLED)

    def _optimised(self, start: Array, goal: Goal) -> Array:
        progress.report("optimising with GFN2-xTB")
        surface = self._surface(start / BOHR, accuracy=1.0)
        with self._threads():
            return BOHR * self._descend(surface, start / BOHR, goal)

    def _threads(self) -> AbstractContextManager[Any]:
        # Threads would sum in an order that varies, and the minimum would not be the same every time.
        return native_threads(1)

    def _effort(self) -> Effort:
        # The probes can make a frequency a tenth too small, and a false alarm costs little here.
        return Effort(24 if self.molecule.GetNumAtoms() <= 16 else 12, 0.003, 0.8 * FLAT)

    def _probed(self, surface: Surface, centre: Array, gradient: Array) -> Surface:
        def nearer(positions: Array) -> tuple[float, Array]:
            energy, found = surface(centre + _NEARER * (positions - centre))
            return energy, gradient + (found - gradient) / _NEARER

        return nearer

    def _surface(self, positions: Array, accuracy: float = _PRECISE) -> Surface:
        return self._xtb(positions, accuracy)

    def _descend(self, surface: Surface, start: Array, goal: Goal = _TIGHT) -> Array:
        from openff_chargefit.qm.xtb import failure

        if (found := settle(surface, start, self._chart, goal)) is None:
            raise failure("it did not converge")
        return found


@dataclass(frozen=True, eq=False)
class BackboneLandscape(XtbLandscape):
    """With springs that hold φ and ψ, since neither shape is a minimum of a lone residue.

    A highly charged residue's side chain is held too, in the open shape that it starts from.
    """

    shape: str

    def _surface(self, positions: Array, accuracy: float = _PRECISE) -> Surface:
        free = super()._surface(positions, accuracy)
        torsions = self._torsions(positions)

        def held(positions: Array) -> tuple[float, Array]:
            (energy, gradient), (penalty, pull) = free(positions), torsion_penalty(torsions, positions)
            return energy + _SPRING * penalty, gradient + _SPRING * pull

        return held

    def _springs(self, positions: Array) -> Springs:
        return {tuple(atoms): _SPRING for atoms, _ in self._torsions(positions)}

    def _torsions(self, positions: Array) -> list[Torsion]:
        sides = side_chain_torsions(self.molecule, positions) if is_highly_charged(self.molecule) else []
        return backbone_torsions(self.molecule, positions, self.shape) + sides


@dataclass(frozen=True, eq=False)
class QmLandscape(Landscape):
    level: "Level"
    budget: float
    _surfaces: list["QmSurface"] = field(default_factory=list, init=False)
    """One for each optimisation."""

    def stationary(self, start: Array) -> Array:
        surface = self._surface(start / BOHR)
        with self._threads():
            return BOHR * self._descend(surface, start / BOHR)

    def minimum(self, stationary: Array) -> Array:
        """The check is made at the optimiser's last gradient, which has converged too."""
        known = self._known(stationary / BOHR)
        centre = BOHR * known[1] if known else stationary
        return stationary if (found := super().minimum(centre)) is centre else found

    def _known(self, positions: Array) -> tuple[Surface, Array] | None:
        """A surface that was computed all but there, and where."""
        for surface in self._surfaces:
            near = surface.nearest(positions)
            if near is not None and np.abs(near - positions).max() <= _QM.shift:
                return surface, near
        return None

    def _threads(self) -> AbstractContextManager[Any]:
        return native_threads(thread_count())

    def _effort(self) -> Effort:
        # Each costs an SCF. A small molecule has few soft motions, so its saddle points show early.
        return Effort(min(12, max(6, self.molecule.GetNumAtoms() // 2)), 0.01)

    def _surface(self, positions: Array) -> Surface:
        from openff_chargefit.qm.forces import QmSurface

        if known := self._known(positions):
            return known[0]
        self._surfaces.append(QmSurface(self._job(positions), self.budget))
        return self._surfaces[-1]

    def _chart(self, positions: Array) -> Chart:
        """With GFN2-xTB's Hessian, which costs less than one quantum chemical gradient, and saves many."""
        chart = super()._chart(positions)
        with suppress(ChargeFitError):
            guide = self._xtb(positions, _PRECISE)
            with native_threads(1):
                chart.follow(guide)
        return chart

    def _descend(self, surface: Surface, start: Array) -> Array:
        from openff_chargefit.qm.forces import WAY_OUT

        if (found := settle(surface, start, self._chart, _QM)) is None:
            raise ConvergenceError(f"The optimisation at {self.level} did not converge. {WAY_OUT}")
        return found

    def _job(self, positions: Array) -> "ScfJob":
        from openff_chargefit.qm.level import ScfJob

        numbers, charge = atomic_numbers(self.molecule), Chem.GetFormalCharge(self.molecule)
        return ScfJob(
            numbers, positions, charge, self.multiplicity, self.level, _WATER if self.in_water else None
        )
